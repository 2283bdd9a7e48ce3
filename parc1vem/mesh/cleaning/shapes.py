"""Checks of each cell by itself, and orientation."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, cross, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted, dot, lengths
from parc1vem.mesh.cleaning.search import BATCH, rings

_FLAT = 1e-11  # width over length of a cell, or the angle of a spike, that counts as zero


def check_shapes(draft: Draft) -> None:
    """Refuse cells that have no area, or that cross or touch themselves."""
    resolution = 2 * np.finfo(float).eps * np.abs(draft.points).max(axis=1)
    least = _FLAT * draft.perimeters / 4 + resolution[draft.connectivity[draft.offsets[:-1]]]
    flat = np.abs(draft.areas) <= least * draft.perimeters
    if flat.any():
        cell = int(np.argmax(flat))
        spokes = draft.spokes()[draft.offsets[cell] : draft.offsets[cell + 1]]
        unsigned = np.abs(cross(spokes, np.roll(spokes, -1, axis=0))).sum()
        # The two halves of a symmetric bow tie cancel.
        fault = "crosses itself" if unsigned > 100 * least[cell] * draft.perimeters[cell] else "has zero area"
        raise InputError(f"{draft.name(cell)} {fault}")
    doubtful = _not_star_shaped(draft)
    for start in range(0, len(doubtful), BATCH):
        cells = doubtful[start : start + BATCH]
        if (faulty := _tangled(draft, cells)).any():
            raise InputError(f"{draft.name(cells[np.argmax(faulty)])} crosses itself or touches itself")


def orient(draft: Draft) -> Draft:
    """Reverse the clockwise cells, each keeping its first vertex."""
    clockwise = np.flatnonzero(draft.areas < 0)
    if not len(clockwise):
        return draft
    draft.repairs.append(f"Reversed the orientation of {counted(len(clockwise), 'clockwise cell')}.")
    starts, ends = draft.offsets[clockwise], draft.offsets[clockwise + 1]
    moved = ranges(starts + 1, ends - starts - 1)
    connectivity = draft.connectivity.copy()
    connectivity[moved] = draft.connectivity[np.repeat(starts + ends, ends - starts - 1) - moved]
    turned = ranges(starts, ends - starts)
    origins = draft.origins.copy()
    origins[turned] = draft.origins[np.repeat(starts + ends - 1, ends - starts) - turned]
    return replace(draft, connectivity=connectivity, origins=origins)


def _not_star_shaped(draft: Draft) -> Array:
    """The cells that do not go once and steadily round their centre. All others are simple."""
    spokes = draft.spokes()
    ahead = spokes.take(draft.following, axis=0)
    sweeps = cross(spokes, ahead) * np.sign(draft.areas)[draft.cells]
    steady = np.logical_and.reduceat(sweeps > 1e-9 * dot(spokes, spokes), draft.offsets[:-1])
    turns = np.bincount(draft.cells[(spokes[:, 1] < 0) & (ahead[:, 1] >= 0)], minlength=len(steady))
    return np.flatnonzero(~(steady & (turns == 1)) & (np.diff(draft.offsets) > 3))


def _tangled(draft: Draft, cells: Array) -> Array:
    """Whether each of the cells meets itself, also where rounding has just opened a spike."""
    import shapely

    edges = ranges(draft.offsets[cells], draft.offsets[cells + 1] - draft.offsets[cells])
    before, corner = draft.segments(edges)
    back, ahead = before - corner, draft.segments(draft.following[edges])[1] - corner
    shorter, longer = np.sort([lengths(back), lengths(ahead)], axis=0)
    opening = np.clip(4 * draft.rounding, _FLAT * shorter, 1e-4 * shorter)
    spikes = (dot(back, ahead) > 0) & (np.abs(cross(back, ahead)) <= opening * longer)
    return ~shapely.is_simple(rings(draft, cells)) | np.isin(cells, draft.cells[edges[spikes]])
