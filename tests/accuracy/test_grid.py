"""Every kind of cell with every energy and the mobilities that suit it, on cells of the recommended size.

Lengths are in units of √(κ / max(−f″)), so κ is max(−f″). Times are in units of 1 / (κ max M).
Energies are compared above that of the two bulk phases, which would otherwise flatter the deep quenches.
"""

from dataclasses import dataclass
from functools import cache

import finite_volume
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import parc1vem

pytestmark = pytest.mark.slow

CELL_SIZE = 1.3
SMOOTH_SIDE, NOISY_SIDE = 13.0, 26.0  # the wavelength that grows fastest is 8.9
SMOOTH_TIMES = np.array([5.0, 10.0, 20.0, 50.0])
SEPARATED, COARSENED = 50.0, 1e4


def function(expression):
    names = {"log": np.log, "cos": np.cos, "pi": np.pi, "max": np.maximum}
    return eval(f"lambda u=None, x=None, y=None: {expression}", names)


@dataclass(frozen=True)
class Mixture:
    """A symmetric energy, whose values span `middle` ± `half`, and a mobility."""

    name: str
    energy: str
    slope: str
    mobility: str
    kappa: float
    middle: float
    half: float

    @property
    def time_unit(self):
        return 1 / (self.kappa * function(self.mobility)(self.middle))

    @property
    def lower_phase(self):
        low = self.middle - self.half
        return brentq(function(self.slope), low + 1e-9, self.middle - 0.1) if low == 0 else low

    @property
    def bulk_energy(self):
        return function(self.energy)(self.lower_phase)

    @property
    def tension(self):
        f, bulk = function(self.energy), self.bulk_energy
        return (
            2 * quad(lambda u: np.sqrt(2 * self.kappa * abs(f(u) - bulk)), self.lower_phase, self.middle)[0]
        )

    @property
    def smooth_start(self):
        k = f"pi / {SMOOTH_SIDE}"
        waves = f"cos(2 * {k} * x) * cos({k} * y) + cos(2 * {k} * y) + 0.5 * cos(3 * {k} * x)"
        return f"{self.middle} + {self.half} * (0.2 * ({waves}) - 0.15)"


def quartic(mobility):
    return Mixture("quartic", "(1 - u**2)**2 / 4", "u**3 - u", mobility, 1.0, 0.0, 1.0)


def blend(chi, mobility):
    energy = f"u * log(u) + (1 - u) * log(1 - u) + {chi} * u * (1 - u)"
    slope = f"log(u) - log(1 - u) + {chi} * (1 - 2 * u)"
    return Mixture(f"chi{chi}", energy, slope, mobility, 2.0 * chi - 4, 0.5, 0.5)


MIXTURES = [quartic(mobility) for mobility in ("1", "1 - u**2", "(1 - u**2)**2")]
MIXTURES += [blend(chi, mobility) for chi in (3, 6, 10) for mobility in ("1", "u * (1 - u)")]
every_kind = pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
every_mixture = pytest.mark.parametrize(
    "mixture", MIXTURES, ids=lambda mixture: f"{mixture.name}-{mixture.mobility.replace(' ', '')}"
)


@cache
def reference_energies(mixture):
    """On 48² cells they are within 0.2% of their limits."""
    fields = finite_volume.solve(
        lambda x, y: function(mixture.smooth_start)(x=x, y=y),
        size=(SMOOTH_SIDE, SMOOTH_SIDE),
        cells=(48, 48),
        potential=function(mixture.energy),
        derivative=function(mixture.slope),
        kappa=mixture.kappa,
        mobility=function(f"max({mixture.mobility} + 0 * u, 0)"),
        times=SMOOTH_TIMES * mixture.time_unit,
    )
    return np.array([field.energy for field in fields]) - mixture.bulk_energy * SMOOTH_SIDE**2


def run(mixture, kind, side, initial, times, directory):
    """The history, with the energy counted from the bulk phases', and that energy at `times`."""
    times = np.asarray(times) * mixture.time_unit
    with parc1vem.Simulation(
        mesh={"kind": kind, "h": CELL_SIZE, "size": [side, side]},
        model={"kappa": mixture.kappa, "free_energy": mixture.energy, "mobility": mixture.mobility},
        initial=initial,
        time={"end": times[-1]},
        output={"times": list(times), "picture": False},
        directory=directory,
    ) as simulation:
        assert simulation.run() == "end"
    history = dict(parc1vem.load(directory).history)
    history["energy"] = history["energy"] - mixture.bulk_energy * side**2
    return history, np.interp(times, history["time"], history["energy"])


@every_kind
@every_mixture
def test_a_smooth_start_follows_the_finite_volume_energies(mixture, kind, tmp_path, figures):
    _, energies = run(mixture, kind, SMOOTH_SIDE, {"u": mixture.smooth_start}, SMOOTH_TIMES, tmp_path)
    errors = energies / reference_energies(mixture) - 1
    figures(errors=errors)
    assert np.abs(errors).max() < 0.0045


@every_kind
@every_mixture
def test_noise_separates_and_coarsens(mixture, kind, tmp_path, figures):
    noise = {"u": mixture.middle - 0.1 * mixture.half, "noise": 0.1 * mixture.half}
    history, (separated, coarsened) = run(mixture, kind, NOISY_SIDE, noise, [SEPARATED, COARSENED], tmp_path)
    energy = history["energy"]
    rise = np.max(np.diff(energy) / energy[1:])
    overshoot = (
        max(history["max"].max() - mixture.middle, mixture.middle - history["min"].min()) / mixture.half
    )
    figures(steps=len(energy) - 1, left=coarsened / separated, rise=rise, overshoot=overshoot - 1)
    # Flat stripes cannot coarsen further. Their energy is that of a whole number of interfaces.
    interfaces = coarsened / (mixture.tension * NOISY_SIDE)
    assert coarsened < 0.75 * separated or interfaces == pytest.approx(round(interfaces), rel=0.003)
    assert np.ptp(history["mass"]) < 1e-10 * NOISY_SIDE**2 and overshoot < 1.1
    assert rise < 1e-3
