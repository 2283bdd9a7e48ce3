"""The finite-volume reference against exact solutions and the spectral reference."""

import finite_volume
import numpy as np
import pytest
import spectral
from scipy.integrate import quad
from scipy.optimize import brentq

QUARTIC = {"potential": lambda u: (1 - u**2) ** 2 / 4, "derivative": lambda u: u**3 - u}


def test_a_small_mode_follows_the_linear_rate_to_second_order():
    mean, kappa, k2 = 0.3, 0.01, np.pi**2 * (1 + 4)
    exact = np.exp(-0.05 * (1 - mean**2) * k2 * (3 * mean**2 - 1 + kappa * k2))

    def mode(x, y):
        return 1e-4 * np.cos(np.pi * x) * np.cos(2 * np.pi * y)

    def error(n):
        (field,) = finite_volume.solve(
            lambda x, y: mean + mode(x, y),
            size=(1.0, 0.5),
            cells=(n, 3 * n // 4),
            kappa=kappa,
            mobility=lambda u: 1 - u**2,
            times=[0.05],
            tolerance=1e-11,
            **QUARTIC,
        )
        shape = mode(*field.points.T)
        assert field.mass == pytest.approx(mean / 2, rel=1e-12)
        return (field.values - mean) @ shape / (shape @ shape) / exact - 1

    coarse, fine = error(8), error(16)
    assert abs(fine) < 3e-3 and coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("chi", [3, 10])
def test_a_blend_reaches_its_exact_phases_and_tension(chi):
    kappa, length = 2 * chi - 4, 20.0

    def f(u):
        return u * np.log(u) + (1 - u) * np.log(1 - u) + chi * u * (1 - u)

    def slope(u):
        return np.log(u) - np.log(1 - u) + chi * (1 - 2 * u)

    (field,) = finite_volume.solve(
        lambda x, y: 0.5 + 0.4 * np.tanh((x - length / 2) / 2),
        size=(length, 1.0),
        cells=(200, 1),
        potential=f,
        derivative=slope,
        kappa=kappa,
        mobility=lambda u: u * (1 - u),
        times=[1e4],
    )
    dilute = brentq(slope, 1e-9, 0.4)
    tension, _ = quad(lambda u: np.sqrt(2 * kappa * abs(f(u) - f(dilute))), dilute, 1 - dilute)
    assert field.values[0] == pytest.approx(dilute, rel=1e-3)
    assert field.energy - length * f(dilute) == pytest.approx(tension, rel=1e-3)


def test_a_degenerate_mobility_gives_the_exact_spreading_drop():
    """With f = u²/2 and M = 2u, and without κ, this is the porous medium equation u_t = (u²)_xx."""

    def barenblatt(x, t):
        return np.maximum(1 - x**2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3)

    (field,) = finite_volume.solve(
        lambda x, y: barenblatt(y, 1.0),
        size=(1.0, 6.0),
        cells=(1, 120),
        potential=lambda u: u**2 / 2,
        derivative=lambda u: u,
        kappa=0.0,
        mobility=lambda u: 2 * u,
        times=[2.0],
    )
    assert np.abs(field.values - barenblatt(field.points[:, 1], 3.0)).mean() < 2e-4


def test_separation_agrees_with_the_spectral_solver():
    def start(x, y):
        return 0.2 * np.cos(np.pi * x / 4) * np.cos(np.pi * y / 6) + 0.1 * np.cos(np.pi * y / 3)

    problem = {"size": (8.0, 6.0), "kappa": 1.0, "times": [30.0], **QUARTIC}
    (field,) = finite_volume.solve(start, cells=(24, 18), **problem)
    (reference,) = spectral.solve(start, n=24, step=0.1, **problem)
    assert field.energy == pytest.approx(reference.energy, rel=3e-3)
    assert field.values == pytest.approx(reference.at(field.points), abs=0.02)
