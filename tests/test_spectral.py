"""The spectral reference against exact solutions and known energies."""

import numpy as np
import pytest
import spectral

POINTS = np.random.default_rng(0).random((50, 2)) * [2.0, 1.0]


def double_well(initial, **settings):
    return spectral.solve(
        initial,
        size=(2.0, 1.0),
        potential=lambda u: (1 - u**2) ** 2 / 4,
        derivative=lambda u: u**3 - u,
        kappa=0.01,
        **settings,
    )


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("kx", [np.pi, 3 * np.pi], ids=["growing", "decaying"])
def test_a_small_mode_follows_the_linear_rate(periodic, kx):
    ky, shift, mean = 2 * np.pi, 0.7 * periodic, 0.1

    def mode(x, y):
        return 1e-7 * np.cos(kx * x + shift) * np.cos(ky * y - shift)

    (field,) = double_well(
        lambda x, y: mean + mode(x, y), n=16, mobility=2.0, times=[0.02], step=1e-4, periodic=periodic
    )
    k2 = kx**2 + ky**2
    rate = -2.0 * k2 * (3 * mean**2 - 1 + 0.01 * k2)
    assert field.at(POINTS) - mean == pytest.approx(np.exp(0.02 * rate) * mode(*POINTS.T), abs=1e-12)
    assert field.mass == pytest.approx(2 * mean, abs=1e-14)


def test_the_time_error_is_of_fourth_order():
    def final(step):
        fields = double_well(
            lambda x, y: 0.6 * np.cos(np.pi * x) * np.cos(np.pi * y), n=12, times=[0.02], step=step
        )
        return fields[0].at(POINTS)

    coarse, medium, fine = final(5e-5), final(2.5e-5), final(1.25e-5)
    order = np.log2(np.linalg.norm(coarse - medium) / np.linalg.norm(medium - fine))
    assert order == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_start_that_ignores_the_boundary_condition_keeps_its_mass(periodic):
    (field,) = double_well(lambda x, y: np.exp(x) * y, n=16, times=[0], step=1, periodic=periodic)
    assert field.mass == pytest.approx((np.e**2 - 1) / 2, rel=1e-12)


def test_pfhub_1b_has_the_converged_energies():
    fields = spectral.pfhub("1b", [0, 5, 10, 20, 100], n=160, step=0.125)
    assert [field.energy for field in fields] == pytest.approx(
        [319.043, 317.018, 304.12, 209.43, 129.88], rel=2e-4
    )


def test_the_droplet_expression_is_the_droplet_start():
    x, y = POINTS[:, 0] / 2, POINTS[:, 1]
    expected = eval(spectral.DROPLET, {"tanh": np.tanh, "sqrt": np.sqrt, "x": x, "y": y})
    assert spectral.droplet([0], n=256)[0].at(np.column_stack([x, y])) == pytest.approx(expected, abs=1e-5)
