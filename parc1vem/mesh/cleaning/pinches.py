"""Vertices at which cells meet without sharing an edge, and the gaps between such cells."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, cross
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.polygons import linked_sets


def split_pinches(draft: Draft) -> Draft:
    """Give each fan of cells round a vertex its own copy of it. The copies follow all other points."""
    visits = np.bincount(draft.connectivity[draft.outline], minlength=len(draft.points))
    if visits.max() < 2:
        return draft
    corners = np.flatnonzero(visits[draft.connectivity] > 1)
    inner = np.flatnonzero(draft.twins[corners] >= 0)
    beside = np.searchsorted(corners, draft.following[draft.twins[corners[inner]]])
    fans = linked_sets(len(corners), inner, beside)
    vertices = np.empty(fans.max() + 1, dtype=np.int64)
    vertices[fans] = draft.connectivity[corners]
    copied = np.ones(len(vertices), dtype=bool)
    copied[np.unique(vertices, return_index=True)[1]] = False
    points = np.concatenate([draft.points, draft.points[vertices[copied]]])
    vertices[copied] = np.arange(len(draft.points), len(points))
    connectivity = draft.connectivity.copy()
    connectivity[corners] = vertices[fans]
    pinches = counted(np.count_nonzero(visits > 1), "vertex", "vertices")
    draft.repairs.append(f"Split {pinches} at which cells met only in a point.")
    return replace(draft, points=points, connectivity=connectivity)


def check_gaps(draft: Draft) -> None:
    """Refuse a hole that is a mere crack: too wide to be rounding, yet a no-flux wall if it is kept."""
    outline = draft.outline
    starts, ends = draft.segments(outline)
    loops = linked_sets(len(outline), *_successors(draft, starts, ends))
    origins = starts[np.unique(loops, return_index=True)[1]][loops]
    areas = -np.bincount(loops, cross(starts - origins, ends - origins)) / 2
    perimeters = np.bincount(loops, draft.edge_lengths[outline])
    beside = np.bincount(loops, draft.widths[draft.connectivity[outline]]) / np.bincount(loops)
    widths = 2 * areas / perimeters
    cracks = (areas > 0) & (widths < 1e-2 * beside) & (widths < 2e-3 * perimeters)
    if cracks.any():
        loop = np.argmax(cracks)
        edge = outline[np.argmax(loops == loop)]
        raise InputError(
            f"there is a crack about {widths[loop]:.2g} wide beside {draft.name(draft.cells[edge])}, at "
            f"{draft.place(draft.connectivity[edge])}: save the mesh with more digits, or switch welding off "
            "if the crack is meant"
        )


def _successors(draft: Draft, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Each outline edge (n,) and the next one along the same empty region, as positions in the outline."""
    n_edges = len(starts)
    rays = np.concatenate([starts - ends, ends - starts])
    vertices = np.concatenate([draft.heads[draft.outline], draft.connectivity[draft.outline]])
    order = np.lexsort((np.arctan2(rays[:, 1], rays[:, 0]), vertices))
    firsts = np.flatnonzero(np.diff(vertices[order], prepend=-1))
    following = np.arange(1, 2 * n_edges + 1)
    following[np.append(firsts[1:], 2 * n_edges) - 1] = firsts
    arriving = order < n_edges
    return order[arriving], order[following[arriving]] % n_edges
