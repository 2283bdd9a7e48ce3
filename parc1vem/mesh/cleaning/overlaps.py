"""Find cells that lie on top of each other.

Once every cell is simple and counter-clockwise and every inner edge has a cell on each side, the number
of cells over a point is the winding number of the outline. It is then enough to look along the outline:
either that crosses itself, or a doubly covered region has a corner at one of its vertices.
"""

import numpy as np

from parc1vem.arrays import Array, cross, turned_right
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft
from parc1vem.mesh.cleaning.search import BATCH, cells_near, meeting_boxes, rings
from parc1vem.mesh.cleaning.tolerances import contact


def _is_simple_outline(draft: Draft) -> bool:
    """Whether the outline is one loop that never meets itself, which rules out all overlap."""
    import shapely
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads = draft.connectivity[draft.outline], draft.heads[draft.outline]
    links = csr_matrix((np.ones(len(tails)), (tails, heads)), shape=(len(draft.points),) * 2)
    loop = breadth_first_order(links, tails[0], return_predecessors=False)
    return len(loop) == len(tails) and bool(shapely.is_simple(shapely.linearrings(draft.points[loop])))


def check_deep_crossings(draft: Draft) -> None:
    """Refuse edges that cross by more than any repair could mend, before a tangle makes the repairs slow."""
    if not _is_simple_outline(draft):
        _refuse(draft, _crossing(draft, 4 * _depths(draft)))


def check_overlaps(draft: Draft) -> None:
    """Refuse overlapping cells. Cells may touch, as the lips of a slit do."""
    if not _is_simple_outline(draft):
        depths = _depths(draft)
        _refuse(draft, _crossing(draft, depths) or _covering(draft, depths))


def _depths(draft: Draft) -> Array:
    """How far another cell may reach over each edge of the outline, (n,)."""
    reach = contact(draft)
    return np.minimum(reach[draft.connectivity[draft.outline]], reach[draft.heads[draft.outline]]) / 2


def _refuse(draft: Draft, overlap: tuple[int, int, Array] | None) -> None:
    if overlap:
        first, second, (x, y) = overlap
        raise InputError(f"{draft.name(first)} and {draft.name(second)} overlap near ({x:.9g}, {y:.9g})")


def _crossing(draft: Draft, depths: Array) -> tuple[int, int, Array] | None:
    """Two cells whose outline edges cross by more than the edges' depths (n,), and where."""
    starts, ends = draft.segments(draft.outline)
    directions = (ends - starts) / draft.edge_lengths[draft.outline, None]
    boxes = np.stack([starts, ends], axis=1)
    for i, j in meeting_boxes(boxes, boxes):
        for _ in range(2):
            before = cross(directions[i], starts[j] - starts[i])
            after = cross(directions[i], ends[j] - starts[i])
            depth = np.maximum(depths[i], depths[j])
            straddles = (np.minimum(before, after) < -depth) & (np.maximum(before, after) > depth)
            i, j = j[straddles], i[straddles]
        if len(i):
            a, b = i[0], j[0]
            along = cross(starts[b] - starts[a], directions[b]) / cross(directions[a], directions[b])
            return (
                draft.cells[draft.outline[a]],
                draft.cells[draft.outline[b]],
                starts[a] + along * directions[a],
            )
    return None


def _covering(draft: Draft, depths: Array) -> tuple[int, int, Array] | None:
    """Two cells that both hold a point just inside the outline, near an end of an edge, and that point."""
    import shapely

    starts, ends = draft.segments(draft.outline)
    edge_lengths = draft.edge_lengths[draft.outline, None]
    directions = (ends - starts) / edge_lengths
    inwards = -turned_right(directions) * depths[:, None]
    # Odd factors keep the probes off the edges of regular meshes.
    along = directions * np.minimum(0.3719 * edge_lengths, 17.31 * depths[:, None])
    probes = np.concatenate([starts + along + inwards, ends - along + inwards])
    tree = shapely.STRtree(shapely.points(probes))
    near = cells_near(draft, probes)
    holders = np.full(len(probes), -1)
    for start in range(0, len(near), BATCH):
        batch = near[start : start + BATCH]
        positions, held = tree.query(shapely.polygons(rings(draft, batch)), predicate="contains")
        cells = batch[positions]
        holders[held] = np.where(holders[held] < 0, cells, holders[held])
        if (shared := holders[held] != cells).any():
            hit = np.argmax(shared)
            first, second = sorted((holders[held[hit]], cells[hit]))
            return first, second, probes[held[hit]]
    return None
