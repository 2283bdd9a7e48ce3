"""List each hanging node in the cell on whose side it lies."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from
from parc1vem.mesh.cleaning.draft import Draft, counted, dot
from parc1vem.mesh.cleaning.search import meeting_boxes
from parc1vem.mesh.cleaning.tolerances import contact


def insert_hanging_nodes(draft: Draft, *, weld: bool) -> Draft:
    """Split the outline's edges at the vertices of the cells that lie against them.

    Without `weld` an edge is split only if its neighbours run from one of its ends to the other, so that
    the two lips of a slit stay apart.
    """
    edges, vertices = _hanging_nodes(draft)
    if len(edges) and not weld:
        closed = ~np.isin(edges, _left_open(_inserted(draft, edges, vertices), edges))
        if n_open := np.count_nonzero(~closed):
            draft.repairs.append(
                f"Left the mesh open at {counted(n_open, 'vertex', 'vertices')} on the side of another cell, "
                "because welding is off."
            )
        edges, vertices = edges[closed], vertices[closed]
    if not len(edges):
        return draft
    draft.repairs.append(f"Added {counted(len(edges), 'hanging node')} to the cells that did not list them.")
    return _inserted(draft, edges, vertices)


def _hanging_nodes(draft: Draft) -> tuple[Array, Array]:
    """Half-edges (n,) and the vertices (n,) that lie inside them, in order along each cell."""
    outline = draft.outline
    reach = contact(draft)
    starts, ends = draft.segments(outline)
    directions = (ends - starts) / draft.edge_lengths[outline, None]
    margins = np.maximum(reach[draft.connectivity[outline]], reach[draft.heads[outline]])[:, None]
    boxes = np.stack([np.minimum(starts, ends) - margins, np.maximum(starts, ends) + margins], axis=1)
    found = []
    for side, other in meeting_boxes(boxes, boxes):
        facing = dot(directions[side], directions[other]) < -0.9
        facing &= draft.cells[outline[side]] != draft.cells[outline[other]]
        side, other = side[facing], other[facing]
        for vertices in (draft.connectivity[outline[other]], draft.heads[outline[other]]):
            arms = draft.points[vertices] - starts[side]
            along, across = dot(directions[side], arms), np.abs(cross(directions[side], arms))
            inside = np.minimum(along, draft.edge_lengths[outline[side]] - along) > np.maximum(
                across, 1e-3 * reach[vertices]
            )
            inside &= across <= np.minimum(reach[vertices], _side_reach(draft, outline[side]))
            found.append((outline[side][inside], vertices[inside], along[inside]))
    edges, vertices, along = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.lexsort((vertices, along, edges))
    edges, vertices = edges[order], vertices[order]
    new = (np.diff(edges, prepend=-1) != 0) | (np.diff(vertices, prepend=-1) != 0)
    return edges[new], vertices[new]


def _side_reach(draft: Draft, edges: Array) -> Array:
    """How far the half-edges may be bent: a small part of the width of their cells."""
    cells = draft.cells[edges]
    return 4e-2 * np.abs(draft.areas[cells]) / draft.perimeters[cells]


def _inserted(draft: Draft, edges: Array, vertices: Array) -> Draft:
    added = np.bincount(draft.cells[edges], minlength=len(draft.offsets) - 1)
    connectivity = np.insert(draft.connectivity, edges + 1, vertices)
    origins = np.insert(draft.origins, edges + 1, draft.origins[edges])
    return replace(
        draft, offsets=draft.offsets + offsets_from(added), connectivity=connectivity, origins=origins
    )


def _left_open(split: Draft, edges: Array) -> Array:
    """Those of the `edges`, numbered as before the split, of which some part has found no twin."""
    after = edges + 1 + np.arange(len(edges))
    return edges[(split.twins[after] < 0) | (split.twins[after - 1] < 0)]
