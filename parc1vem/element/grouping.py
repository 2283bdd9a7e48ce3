"""Sorts the cells of a domain into batches that can be treated alike."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parc1vem.arrays import Array, turned_right
from parc1vem.element.singular import Patches
from parc1vem.mesh.domain import Domain
from parc1vem.mesh.polygons import groups_by_size

# Batches are sized so that their work arrays stay in cache: these count unknowns, summed over cells.
_SHARED_BATCH = 36_000
_GENERAL_BATCH = 18_000
# Fewer congruent cells than this do not repay the overhead of a batch of their own.
_LEAST_SHARED = 300
# Cells are congruent if they agree to this fraction of their size, which is a little above round-off.
_RESOLUTION = 2.0**-36


@dataclass(frozen=True, eq=False)
class Group:
    """Cells with equally many vertices and patches.

    Attributes:
        cells: (c,).
        half_edges: (c, k).
        nodes: those of the vertices, then those of the m singular corners, (c, k + m).
        patches: describes the corners, if m > 0.
        frames, walls: those of the domain, (c, k, 2, 2) and (c, k), or the same for all cells, with c = 1.
        congruent: all are translates of the first, and one element serves them.
        fixed: the unknowns (c, d) that this element has and a wall takes away.
        curved: the cells have an edge on a curved wall.
    """

    cells: Array
    half_edges: Array
    nodes: Array
    patches: Patches | None
    frames: Array
    walls: Array
    congruent: bool
    fixed: Array
    curved: bool


def group_cells(domain: Domain, *, advection: bool = False) -> Iterator[Group]:
    """The batches of the domain's cells.

    A wall along an axis only takes an unknown away, so its cells can share the element of those inside.
    That fails with `advection`, whose term treats a wall's edges differently.
    """
    on_axes = (domain.frames[:, 0, 1] == 0) & (domain.frames[:, 1, 0] == 0)
    opened = replace(
        domain,
        frames=np.where(
            on_axes[:, None, None], np.eye(2) / domain.vertex_sizes[:, None, None], domain.frames
        ),
        walls=domain.walls & advection,
    )
    patch_counts = np.bincount(domain.corners.cells, minlength=domain.mesh.n_cells)
    for cells, half_edges in groups_by_size(domain.mesh):
        kinds = 2 * patch_counts[cells] + _on_curved_wall(domain, half_edges)
        for kind in np.flatnonzero(np.bincount(kinds)):
            m, curved = divmod(int(kind), 2)
            chosen = np.flatnonzero(kinds == kind)
            classes = (
                _congruence_classes(opened, half_edges[chosen]) if kind == 0 else np.full(len(chosen), -1)
            )
            for label in np.unique(classes):
                members = chosen[classes == label]
                unknowns = 3 * (half_edges.shape[1] + m) * len(members)
                parts = -(-unknowns // (_GENERAL_BATCH if label < 0 else _SHARED_BATCH))
                for part in np.array_split(members, min(parts, len(members))):
                    shared = opened if label >= 0 else None
                    yield _group(domain, shared, cells[part], half_edges[part], m, bool(curved))


def _group(
    domain: Domain, shared: Domain | None, cells: Array, half_edges: Array, m: int, curved: bool
) -> Group:
    """Congruent cells take their element from the first of them in `shared`."""
    points, k = domain.mesh.connectivity[half_edges], half_edges.shape[1]
    corners, patches = _patches(domain, cells, k, m)
    nodes = np.concatenate([domain.nodes[points], domain.first_corner_node + corners], axis=1)
    frames, walls = domain.frames[points], domain.walls[half_edges]
    fixed = np.zeros((*nodes.shape, 3), dtype=bool)
    if shared:
        fixed[..., 1:] = (frames[:, :, 0] == 0) & (frames[:, :, 1] == 0)
        frames, walls = shared.frames[points[:1]], shared.walls[half_edges[:1]]
    fixed = fixed.reshape(len(cells), -1)
    return Group(cells, half_edges, nodes, patches, frames, walls, shared is not None, fixed, curved)


def _on_curved_wall(domain: Domain, half_edges: Array) -> Array:
    """Whether each cell has a wall edge on which the wall conditions leave some normal derivative."""
    curved = np.zeros(len(half_edges), dtype=bool)
    cell, edge = np.nonzero(domain.walls[half_edges])
    ends = domain.mesh.connectivity[half_edges[cell, [edge, (edge + 1) % half_edges.shape[1]]]]
    along = np.diff(domain.mesh.points[ends], axis=0)[0]
    normals = turned_right(along) / np.linalg.norm(along, axis=1, keepdims=True)
    leak = np.einsum("ex,zexy->zey", normals, domain.frames[ends]) * domain.vertex_sizes[ends][..., None]
    curved[cell[np.abs(leak).max(axis=(0, 2), initial=0.0) > 1e-14]] = True
    return curved


def _congruence_classes(domain: Domain, half_edges: Array) -> Array:
    """A label for each large class of congruent cells, and -1 for all other cells."""
    labels = np.full(len(half_edges), -1)
    if len(half_edges) < _LEAST_SHARED:
        return labels
    # Two independent 64-bit hashes of the rounded description: both agree by chance about once in 2¹²⁸.
    hashes = np.zeros((2, len(half_edges)), dtype=np.uint64)
    for column in _description(domain, half_edges):
        hashes += np.rint(column / _RESOLUTION).astype(np.int64).view(np.uint64)
        hashes *= np.array([[0x9E3779B97F4A7C15], [0xC2B2AE3D27D4EB4F]], dtype=np.uint64)
        hashes ^= hashes >> np.uint64(31)
    _, first, classes, counts = np.unique(
        hashes[0], return_index=True, return_inverse=True, return_counts=True
    )
    shared = (counts[classes] >= _LEAST_SHARED) & (hashes[1] == hashes[1, first[classes]])
    labels[shared] = classes[shared]
    return labels


def _description(domain: Domain, half_edges: Array) -> Iterator[Array]:
    """Numbers of order one, an array (c,) at a time, that determine a cell's matrices."""
    first = domain.mesh.connectivity[half_edges[:, 0]]
    exponent = np.rint(np.log2(domain.vertex_sizes[first]) + 0.123)
    unit = 2.0**exponent
    yield exponent
    for half_edge in half_edges.T:
        vertex = domain.mesh.connectivity[half_edge]
        yield from (domain.mesh.points[vertex] - domain.mesh.points[first]).T / unit
        yield from domain.frames[vertex].reshape(-1, 4).T * unit
        yield domain.vertex_sizes[vertex] / unit + 1024 * domain.walls[half_edge]


def _patches(domain: Domain, cells: Array, k: int, m: int) -> tuple[Array, Patches | None]:
    corners = domain.corners
    pairs = np.searchsorted(corners.cells, cells)[:, None] + np.arange(m)
    owners = corners.owners[pairs]
    if m == 0:
        return owners, None
    _, bisectors, openings, _, sizes = np.moveaxis(corners.table[owners], -1, 0)
    inside = corners.inside[corners.edge_offsets(domain.mesh)[pairs][..., None] + np.arange(k)]
    return owners, Patches(corners.positions[owners], bisectors, openings, sizes, inside)
