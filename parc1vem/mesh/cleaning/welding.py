"""Merge vertices that are in the same place."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, offsets_from
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.cleaning.tolerances import coincidence, contact
from parc1vem.mesh.polygons import linked_sets

_NEIGHBOURS = 6  # larger clusters take another round


def drop_repeated_vertices(draft: Draft) -> Draft:
    """List only once a vertex that follows itself, as in a closed ring or a collapsed quadrilateral."""
    repeated = draft.connectivity == draft.heads
    if not repeated.any():
        return draft
    draft.repairs.append(
        f"Removed a repeated vertex from {counted(len(np.unique(draft.cells[repeated])), 'cell')}."
    )
    return _without_empty_edges(draft)


def weld_vertices(draft: Draft) -> Draft:
    """Collapse near-zero edges, and join the outline to itself where it has two vertices in one place."""
    n_points = len(draft.points)
    for find_pairs in (_identical_pairs, _near_zero_edges, _touching_pairs):
        while (pairs := find_pairs(draft)).size:
            draft = _merged(draft, pairs)
    if n_merged := n_points - len(draft.points):
        draft.repairs.append(
            f"Welded away {counted(n_merged, 'vertex', 'vertices')} that coincided with another "
            "or ended a near-zero edge."
        )
    return draft


def report_near_zero_edges(draft: Draft) -> None:
    """With welding off: say that there are near-zero edges, and refuse those of no length at all."""
    if (empty := draft.edge_lengths == 0).any():
        edge = np.argmax(empty)
        raise InputError(
            f"{draft.name(draft.cells[edge])} has an edge of zero length at "
            f"{draft.place(draft.connectivity[edge])}; switch welding on to remove it"
        )
    if count := np.unique(np.sort(_near_zero_edges(draft), axis=0), axis=1).shape[1]:
        draft.repairs.append(f"Kept {counted(count, 'near-zero edge')}, because welding is off.")


def _on_outline(draft: Draft) -> Array:
    marked = np.zeros(len(draft.points), dtype=bool)
    marked[draft.connectivity[draft.outline]] = marked[draft.heads[draft.outline]] = True
    return marked


def _identical_pairs(draft: Draft) -> Array:
    """Pairs (2, n) of outline vertices with equal coordinates: the usual case, and the quick one."""
    vertices = np.flatnonzero(_on_outline(draft))
    vertices = vertices[np.lexsort(draft.points[vertices].T)]
    same = (np.diff(draft.points[vertices], axis=0) == 0).all(axis=1)
    return np.stack([vertices[:-1][same], vertices[1:][same]])


def _near_zero_edges(draft: Draft) -> Array:
    return _edges_within(draft, coincidence(draft))


def _edges_within(draft: Draft, reach: Array) -> Array:
    """The ends (2, n) of the half-edges that are shorter than the reach (n_points,) of both."""
    short = np.flatnonzero(draft.edge_lengths <= reach[draft.connectivity])
    short = short[draft.edge_lengths[short] <= reach[draft.heads[short]]]
    return np.stack([draft.connectivity[short], draft.heads[short]])


def _touching_pairs(draft: Draft) -> Array:
    """Pairs (2, n) of outline vertices in contact, other than those that real short edges connect."""
    from scipy.spatial import KDTree

    vertices = np.flatnonzero(_on_outline(draft))
    if not len(vertices):
        return np.zeros((2, 0), dtype=np.int64)
    reach = contact(draft)
    points = draft.points[vertices]
    distances, neighbours = KDTree(points, balanced_tree=False).query(
        points, k=_NEIGHBOURS, distance_upper_bound=reach[vertices].max()
    )
    rows, columns = np.nonzero(distances <= reach[vertices, None])
    a, b = vertices[rows], vertices[neighbours[rows, columns]]
    chains = linked_sets(len(draft.points), *_edges_within(draft, 2 * reach))
    touching = (distances[rows, columns] <= reach[b]) & (chains[a] != chains[b])
    return np.stack([a[touching], b[touching]])


def _merged(draft: Draft, pairs: Array) -> Draft:
    """Replace each cluster by its first vertex, or its first on the outline, so that sides stay straight."""
    clusters = linked_sets(len(draft.points), *pairs)
    preferred = np.argsort(~_on_outline(draft), kind="stable")[::-1]
    keepers = np.empty(len(draft.points), dtype=np.int64)
    keepers[clusters[preferred]] = preferred
    merged = replace(draft, connectivity=keepers[clusters][draft.connectivity])
    return _without_empty_edges(merged).without_unused_points()


def _without_empty_edges(draft: Draft) -> Draft:
    kept = draft.connectivity != draft.heads
    sizes = np.bincount(draft.cells[kept], minlength=len(draft.offsets) - 1)
    if sizes.min() < 3:
        raise InputError(f"{draft.name(int(np.argmin(sizes)))} has zero area: its vertices coincide")
    return replace(
        draft, offsets=offsets_from(sizes), connectivity=draft.connectivity[kept], origins=draft.origins[kept]
    )
