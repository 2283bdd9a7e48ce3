"""An independent reference for PFHub's benchmark 2, Ostwald ripening, by the method of spectral.py.

A conserved concentration c and four order parameters η, which are not conserved, share one free energy.

As a program it prints the energies: ``python scripts/spectral_ripening.py 2b 1 10 100``.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from spectral import Array, Basis, advance

KAPPA = 3.0
MOBILITY = 5.0
SIDE = 200.0
# These parts of ∂²f/∂c² and ∂²f/∂η² are integrated exactly. The first is all of it. The second is half of
# its largest value, that of one η inside another's grain, which keeps steps of any length stable.
CURVATURES = np.array([4.0, 10.0, 10.0, 10.0, 10.0])[:, None, None]
# Up to each of these times the step is this part of the longest, since the grains form quickly.
STEP_PARTS = {1.0: 1 / 8, 10.0: 1 / 2, math.inf: 1.0}


def initial(field: int, x: Array, y: Array) -> Array:
    """The start of c (field 0) or of one η."""
    if field == 0:
        return 0.5 + 0.05 * (
            np.cos(0.105 * x) * np.cos(0.11 * y)
            + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
            + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
        )
    a, b = 0.01 * field, 0.001 * field
    first = np.cos(a * x - 4) * np.cos((0.007 + a) * y)
    second = np.cos((0.11 + a) * x) * np.cos((0.11 + a) * y)
    third = np.cos((0.046 + b) * x + (0.0405 + b) * y) * np.cos((0.031 + b) * x - (0.004 + b) * y)
    return 0.1 * (first + second + 1.5 * third**2) ** 2


def potential(values: Array) -> Array:
    """f, of the stacked values of c and the four η."""
    c, eta = values[0], values[1:]
    h = np.sum(eta**3 * (6 * eta**2 - 15 * eta + 10), axis=0)
    wells = np.sum(eta**2 * (1 - eta) ** 2, axis=0)
    overlaps = np.sum(eta**2, axis=0) ** 2 - np.sum(eta**4, axis=0)
    return 2 * (c - 0.3) ** 2 * (1 - h) + 2 * (0.7 - c) ** 2 * h + wells + 5 * overlaps


def slopes(values: Array) -> Array:
    """The derivatives of f, stacked like the values."""
    c, eta = values[0], values[1:]
    square = eta * eta
    well = eta - square
    h = np.sum(square * eta * (6 * square - 15 * eta + 10), axis=0)
    by_eta = well * (24 * (1 - 2 * c) * well + 2 - 4 * eta) + 20 * eta * (square.sum(axis=0) - square)
    return np.concatenate([[4 * (c - 0.3) - 1.6 * h], by_eta])


def solve(
    basis: Basis, start: Callable[[int, Array, Array], Array], times: Sequence[float], step: float
) -> list[float]:
    """The free energy at each of the increasing `times`, by steps no longer than `step`."""
    eigenvalues = basis.eigenvalues
    rates = -MOBILITY * np.stack([eigenvalues, *[np.ones_like(eigenvalues)] * 4])
    linear = rates * (KAPPA * eigenvalues + CURVATURES)

    def nonlinear(coefficients: Array) -> Array:
        return rates * (basis.from_grid(slopes(basis.to_grid(coefficients))) - CURVATURES * coefficients)

    coefficients = np.stack([basis.project(partial(start, field)) for field in range(5)])
    now, energies = 0.0, []
    for time in times:
        for limit, part in STEP_PARTS.items():
            if (until := min(time, limit)) > now:
                coefficients, now = advance(coefficients, linear, nonlinear, until - now, part * step), until
        bulk = basis.grid_weight * np.sum(potential(basis.to_grid(coefficients)))
        energies.append(float(bulk + KAPPA / 2 * np.sum(eigenvalues * np.abs(coefficients) ** 2)))
    return energies


def pfhub(variant: str, times: Sequence[float], n: int = 256, step: float = 0.025) -> list[float]:
    """The free energies of PFHub's benchmark "2a" (periodic) or "2b" (no flux)."""
    if variant not in ("2a", "2b"):
        raise ValueError(f"the variant must be '2a' or '2b', not {variant!r}")
    return solve(Basis((SIDE, SIDE), n, variant == "2a"), initial, times, step)


def main() -> None:
    """Print the free energy of a PFHub benchmark as CSV."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("variant", choices=["2a", "2b"])
    parser.add_argument("times", type=float, nargs="+")
    parser.add_argument("--n", type=int, default=256, help="modes in each direction")
    parser.add_argument("--step", type=float, default=0.025)
    arguments = parser.parse_args()
    times = sorted(arguments.times)
    print("time,free_energy")
    for time, energy in zip(times, pfhub(arguments.variant, times, arguments.n, arguments.step), strict=True):
        print(f"{time:g},{energy:.4f}")


if __name__ == "__main__":
    main()
