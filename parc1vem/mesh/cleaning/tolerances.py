"""How close counts as touching.

Every tolerance is capped by the width of the cells on the spot, so no real cell is ever too small.
"""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.cleaning.draft import Draft

_SAMPLE = 5000


def diameter(points: Array) -> float:
    """The size of a point set (n, d), to a factor of two, whichever way it is turned."""
    centred = points - points.mean(axis=0)
    return 2 * float(np.sqrt(np.einsum("ij,ij->i", centred, centred).max()))


def rounding_error(points: Array) -> float:
    """How far saving may have moved a coordinate, judged by the digits that the points (n, d) have."""
    largest = float(np.abs(points).max())
    values = np.unique(np.abs(points[:: len(points) // _SAMPLE + 1]))
    values = values[values > 1e-20 * largest]
    if not len(values):
        return 2.0**-50 * largest
    decade = 10 ** np.floor(np.log10(largest * (1 - 1e-12)))
    mantissas = values / 10 ** np.floor(np.log10(values))
    single = 2.0**-24 * largest
    for digits in (4, 5):
        # Round numbers look like this too: believe in so few digits only if the last one takes most values.
        steps = values / decade * 10 ** (digits - 1)
        if _whole(steps) and len(np.unique(np.rint(steps) % 10)) >= 8:
            return decade * 10.0 ** (1 - digits) / 2
    for digits in range(6, 10):
        if _whole(mantissas * 10 ** (digits - 1)):
            return max(decade * 10.0 ** (1 - digits) / 2, single)
    fractions = np.frexp(values)[0]
    if np.abs(fractions - fractions.astype(np.float32)).max() < 1e-9:
        return max(single, _decimal_step(values, decade) / 2)
    return 2.0**-50 * largest


def coincidence(draft: Draft) -> Array:
    """The distance within which another vertex is the same vertex, (n_points,)."""
    return np.minimum(max(1e-8 * diameter(draft.points), 3 * draft.rounding), 1e-3 * draft.widths)


def contact(draft: Draft) -> Array:
    """The distance within which a vertex of the outline touches another part of it, (n_points,)."""
    return np.clip(
        max(1e-8 * diameter(draft.points), 6 * draft.rounding), 1e-4 * draft.widths, 2e-2 * draft.widths
    )


def _whole(values: Array) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-5)


def _decimal_step(values: Array, decade: float) -> float:
    """The last of six decimal digits, if the values are such numbers stored in single precision; else 0."""
    step = 10 ** np.floor(np.log10(values)) * 1e-5
    return (
        decade * 1e-5 if (np.abs(values - np.rint(values / step) * step) <= 2.0**-23 * values).all() else 0.0
    )
