"""The corners at which the solution is singular, and the patch of cells that carries each singularity."""

from dataclasses import dataclass, replace

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from, ranges
from parc1vem.mesh.boundary import Boundary
from parc1vem.mesh.polygons import Mesh, cell_centres, cell_sizes, half_edge_cells, next_half_edges

MODES = 3
"""The most singular functions that one corner can have: r^λ cos λθ for λ = π/ω, 2π/ω and 3π/ω."""

# Above this exponent the C¹ space alone approximates r^λ at nearly its full order.
_SMOOTH_EXPONENT = 1.85
# A patch reaches this many times the geometric mean of the cell size and the size of the domain.
_REACH = {"re-entrant": 0.8, "obtuse": 0.5}
# Many corners close together share this many layers of patches over the mesh.
_OVERLAP = 2.0
# A re-entrant corner needs this many cell diameters free of other corners and walls.
_LEAST_ROOM = 2.0


def singular_exponents(openings: Array) -> Array:
    """The exponents λ for corners of interior angles (n,), as (n, MODES), zero where one is not needed."""
    exponents = np.pi / openings[:, None] * np.arange(1, MODES + 1)
    return np.where(exponents < _SMOOTH_EXPONENT, exponents, 0.0)


@dataclass(frozen=True, eq=False)
class Corners:
    """The singular corners of the whole domain, and their patches on some of its cells.

    Attributes:
        table: per corner its vertex, bisector, interior angle, patch radius and cell size, (n, 5).
        positions: (n, 2).
        cells, owners: the pairs of a cell and a corner whose patch holds it, sorted by cell, (m,).
        inside: for the edges of those cells, pair after pair, whether the patch goes on beyond the
            edge or the edge is a wall.
    """

    table: Array
    positions: Array
    cells: Array
    owners: Array
    inside: Array

    def __len__(self) -> int:
        return len(self.table)

    def edge_offsets(self, mesh: Mesh) -> Array:
        """Where each pair's entries start in `inside`, (m + 1,)."""
        return offsets_from(mesh.offsets[self.cells + 1] - mesh.offsets[self.cells])

    def restrict(self, mesh: Mesh, cells: Array) -> "Corners":
        """The patches on the given cells of `mesh`, which are renumbered in the order given."""
        first = np.searchsorted(self.cells, cells)
        counts = np.searchsorted(self.cells, cells, side="right") - first
        pairs, offsets = ranges(first, counts), self.edge_offsets(mesh)
        inside = self.inside[ranges(offsets[pairs], np.diff(offsets)[pairs])]
        renumbered = np.repeat(np.arange(len(cells)), counts)
        return replace(self, cells=renumbered, owners=self.owners[pairs], inside=inside)


def find_corners(mesh: Mesh, boundary: Boundary, vertex_sizes: Array, *, enrich: bool = True) -> Corners:
    """Choose the corners that need singular functions, and grow a patch around each."""
    singular = boundary.is_corner & (singular_exponents(boundary.openings)[:, 0] > 0) & enrich
    vertices, openings = boundary.vertices[singular], boundary.openings[singular]
    none = np.zeros(0, dtype=np.int64)
    if len(vertices) == 0:
        return Corners(np.zeros((0, 5)), np.zeros((0, 2)), none, none, np.zeros(0, dtype=bool))

    sizes, area = vertex_sizes[vertices], mesh.area
    reach = np.where(openings > np.pi, _REACH["re-entrant"], _REACH["obtuse"])
    radii = reach * np.sqrt(sizes * np.sqrt(area))
    radii *= min(1.0, np.sqrt(_OVERLAP * area / np.sum(openings * radii**2 / 2)))
    # The odd factor keeps the cell centres of regular meshes off the rim, where round-off would decide.
    radii = 1.0003 * np.maximum(radii, 2 * sizes)
    table = np.column_stack([vertices, boundary.bisectors[singular], openings, radii, sizes])
    corners = Corners(table, mesh.points[vertices], none, none, none)

    keys = _grow_patches(mesh, boundary, corners)
    cells, owners = np.divmod(keys, len(corners))
    counts = cell_sizes(mesh)[cells]
    half_edges = ranges(mesh.offsets[cells], counts)
    twins = boundary.twins[half_edges]
    beyond = half_edge_cells(mesh)[twins] * len(corners) + np.repeat(owners, counts)
    inside = np.where(twins < 0, boundary.walls[half_edges], np.isin(beyond, keys))
    return replace(corners, cells=cells, owners=owners, inside=inside)


def _grow_patches(mesh: Mesh, boundary: Boundary, corners: Corners) -> Array:
    """Spread from each corner, a layer of cells at a time; returns the sorted keys cell * n + corner."""
    n = len(corners)
    cell_of, counts, centres = half_edge_cells(mesh), cell_sizes(mesh), cell_centres(mesh)
    following = next_half_edges(mesh)
    corner_at = np.full(mesh.n_points, -1)
    corner_at[corners.table[:, 0].astype(np.int64)] = np.arange(n)
    touching = np.flatnonzero(corner_at[mesh.connectivity] >= 0)
    layers = [np.zeros(0, dtype=np.int64)]
    layers.append(np.unique(cell_of[touching] * n + corner_at[mesh.connectivity[touching]]))
    while len(layers[-1]):
        cells, owners = np.divmod(layers[-1], n)
        twins = boundary.twins[ranges(mesh.offsets[cells], counts[cells])]
        reached = (cell_of[twins] * n + np.repeat(owners, counts[cells]))[twins >= 0]
        keys = np.setdiff1d(reached, np.concatenate(layers[-2:]))
        cells, owners = np.divmod(keys, n)
        near = np.linalg.norm(centres[cells] - corners.positions[owners], axis=1) < corners.table[owners, 3]
        layers.append(keys[near & ~_meets_branch_cut(mesh, following, corners, cells, owners)])
    return np.sort(np.concatenate(layers))


def _meets_branch_cut(mesh: Mesh, following: Array, corners: Corners, cells: Array, owners: Array) -> Array:
    """Whether each cell meets the ray that leaves its corner away from the domain, where θ jumps."""
    counts = mesh.offsets[cells + 1] - mesh.offsets[cells]
    half_edges, owner = ranges(mesh.offsets[cells], counts), np.repeat(owners, counts)
    _, bisectors, openings, _, sizes = corners.table[owner].T
    ray = -np.column_stack([np.cos(bisectors), np.sin(bisectors)])
    tails = mesh.points[mesh.connectivity[half_edges]] - corners.positions[owner]
    heads = mesh.points[mesh.connectivity[following[half_edges]]] - corners.positions[owner]
    side_a, side_b = cross(ray, tails), cross(ray, heads)
    # The walls of a slit lie on the ray itself, and the cells along them are wanted.
    margin = np.where(openings > 2 * np.pi - 1e-3, -1e-3, 1e-6) * sizes
    straddles = (np.minimum(side_a, side_b) < margin) & (np.maximum(side_a, side_b) > -margin)
    crossing = (
        tails * np.abs(side_b)[:, None] + heads * np.abs(side_a)[:, None] + 1e-12 * sizes[:, None] * tails
    )
    meets = straddles & (np.sum(crossing * ray, axis=1) > 0)
    return np.bincount(np.repeat(np.arange(len(cells)), counts), meets, len(cells)) > 0


def cramped_corners(mesh: Mesh, boundary: Boundary, corners: Corners) -> list[str]:
    """A warning, if some re-entrant corners have another corner or wall within a few cells."""
    reentrant = np.flatnonzero(corners.table[:, 2] > np.pi)
    if len(reentrant) == 0:
        return []
    rooms = _rooms(mesh, boundary, corners)[reentrant] / corners.table[reentrant, 4]
    order = np.argsort(rooms, kind="stable")[: np.count_nonzero(rooms < _LEAST_ROOM)]
    if len(order) == 0:
        return []
    places = ", ".join(f"({x:.6g}, {y:.6g})" for x, y in corners.positions[reentrant[order[:5]]])
    return [
        f"{len(order)} of {len(reentrant)} re-entrant corners have another corner or wall within "
        f"{_LEAST_ROOM:g} cell diameters, which is too little room to resolve their singularity. Refine the "
        f"mesh around {places}{' and the others' * (len(order) > 5)}. If they are points of a smooth curve, "
        "raise mesh.corner_angle instead."
    ]


def _rooms(mesh: Mesh, boundary: Boundary, corners: Corners) -> Array:
    """Each corner's distance to the nearest other corner, periodic side or wall that it is not an end of."""
    counts = cell_sizes(mesh)[corners.cells]
    half_edges, owners = ranges(mesh.offsets[corners.cells], counts), np.repeat(corners.owners, counts)
    on_outline = boundary.twins[half_edges] < 0
    half_edges, owners = half_edges[on_outline], owners[on_outline]
    tails, heads = mesh.connectivity[half_edges], mesh.connectivity[next_half_edges(mesh)[half_edges]]
    start, along = mesh.points[tails] - corners.positions[owners], mesh.points[heads] - mesh.points[tails]
    lengths = np.linalg.norm(along, axis=1)
    fraction = np.clip(-np.sum(start * along, axis=1) / lengths**2, 0, 1)
    distances = np.linalg.norm(start + fraction[:, None] * along, axis=1)
    # The corner's own two sides point at it, and go on to the next corners.
    own_side = boundary.walls[half_edges] & (
        np.abs(cross(start, along)) <= (distances / 2 + 1e-9 * lengths) * lengths
    )
    rooms = np.full(len(corners), np.inf)
    np.minimum.at(rooms, owners[~own_side], distances[~own_side])
    for ends, offsets in ((tails, start), (heads, start + along)):
        other = np.isin(ends, boundary.vertices[boundary.is_corner]) & (ends != corners.table[owners, 0])
        np.minimum.at(rooms, owners[other], np.linalg.norm(offsets[other], axis=1))
    return rooms
