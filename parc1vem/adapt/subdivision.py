"""The first split of any polygon, into the triangles and convex quadrilaterals that later split in four."""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from
from parc1vem.mesh.polygons import Mesh, groups_by_size, next_half_edges, twin_half_edges

# A quadrilateral's descendants at a corner keep its angle, so one that is flatter than 160° is avoided,
# unless the whole cell is as sheared.
_FLATTEST = np.cos(np.radians(160))
# A cell is split around its centroid if that is this far inside every edge, in units of 2 area / perimeter.
_LEAST_CLEARANCE = 0.2


@dataclass(frozen=True, eq=False)
class Subdivision:
    """A conforming mesh of *patches*, in which each edge of a coarse mesh is halved.

    Attributes:
        mesh: the patches. Its first points are those of the coarse mesh.
        cells: the coarse cell of each patch, (n_patches,).
        middles: the point in the middle of each coarse half-edge.
    """

    mesh: Mesh
    cells: Array
    middles: Array


def subdivide(coarse: Mesh, order: Array) -> Subdivision:
    """Split each cell. The patches follow the `order` of the cells."""
    pieces, piece_cells = _star_shaped_pieces(coarse)
    tails, heads = pieces.connectivity, pieces.connectivity[next_half_edges(pieces)]
    twins = twin_half_edges(pieces)
    first = np.flatnonzero(twins < np.arange(len(twins)))
    middles = np.empty(len(twins), dtype=np.int64)
    middles[first] = coarse.n_points + np.arange(len(first))
    middles = np.where(twins < np.arange(len(twins)), middles, middles[twins])
    points = np.concatenate([coarse.points, (coarse.points[tails[first]] + coarse.points[heads[first]]) / 2])

    parts = []
    for members, half_edges in groups_by_size(pieces):
        vertex, after = tails[half_edges], middles[half_edges]
        before, cells = np.roll(after, 1, axis=1), piece_cells[members]
        if half_edges.shape[1] == 3:
            patches = np.concatenate([np.stack([vertex, after, before], axis=2), after[:, None]], axis=1)
            parts.append((patches.reshape(-1, 3), cells.repeat(4)))
            continue
        centre = np.broadcast_to(len(points) + np.arange(len(members))[:, None], vertex.shape)
        points = np.concatenate([points, _centres(points[vertex])])
        fan = np.stack([vertex, after, centre, before], axis=2).reshape(-1, 4)
        cells, good = cells.repeat(vertex.shape[1]), _is_plump(points[fan])
        halves = fan[~good][:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
        parts += [(fan[good], cells[good]), (halves, cells[~good].repeat(2))]

    patches, cells = _joined(points, parts, np.argsort(order))
    edges = coarse.connectivity * np.int64(coarse.n_points) + coarse.connectivity[next_half_edges(coarse)]
    piece_edges = tails * np.int64(coarse.n_points) + heads
    rising = np.argsort(piece_edges)
    return Subdivision(patches, cells, middles[rising[np.searchsorted(piece_edges[rising], edges)]])


def _joined(points: Array, parts: list[tuple[Array, Array]], places: Array) -> tuple[Mesh, Array]:
    """One mesh from lists of polygons (n, k) with their coarse cells, sorted by the `places` of those."""
    cells = np.concatenate([cells for _, cells in parts])
    counts = np.concatenate([np.full(len(cells), polygons.shape[1]) for polygons, cells in parts])
    vertices = np.concatenate([polygons.ravel() for polygons, _ in parts]).astype(np.int64)
    order = np.argsort(places[cells], kind="stable")
    vertices = vertices[np.argsort(places[cells].repeat(counts), kind="stable")]
    return Mesh(points, offsets_from(counts[order]), vertices), cells[order]


def _star_shaped_pieces(coarse: Mesh) -> tuple[Mesh, Array]:
    """The cells, with triangles in place of those that their centre does not see well, and their origins."""
    parts = []
    for cells, half_edges in groups_by_size(coarse):
        vertices = coarse.connectivity[half_edges]
        spokes = coarse.points[vertices] - _centres(coarse.points[vertices])[:, None]
        edges = np.roll(spokes, -1, axis=1) - spokes
        areas, lengths = cross(spokes, edges), np.linalg.norm(edges, axis=2)
        star = (areas / lengths).min(axis=1) > _LEAST_CLEARANCE * areas.sum(axis=1) / lengths.sum(axis=1)
        parts.append((vertices[star], cells[star]))
        parts += [(ears, cells[~star]) for ears in _triangulated(coarse.points, vertices[~star])]
    return _joined(coarse.points, parts, np.arange(coarse.n_cells))


def _centres(corners: Array) -> Array:
    """Of polygons (n, k, 2): where the middle lines of a plump quadrilateral cross, else the centroid."""
    offsets = corners - corners[:, :1]
    following = np.roll(offsets, -1, axis=1)
    areas = cross(offsets, following)[..., None]
    centres = corners[:, 0] + np.sum(areas * (offsets + following), axis=1) / (3 * areas.sum(axis=1))
    if corners.shape[1] == 4:
        crossing = ((corners[:, 0] + corners[:, 2]) + (corners[:, 1] + corners[:, 3])) / 4
        centres = np.where(_is_plump(corners)[:, None], crossing, centres)
    return centres


def _is_plump(corners: Array) -> Array:
    """Whether quadrilaterals (n, 4, 2) are convex, with no corner much flatter than the others."""
    forward, back = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    areas = cross(forward, back)
    cosines = np.sum(forward * back, axis=2) / np.linalg.norm(forward, axis=2) / np.linalg.norm(back, axis=2)
    return ((areas > 0) & ((cosines > _FLATTEST) | (areas > areas.max(axis=1, keepdims=True) / 2))).all(
        axis=1
    )


def _triangulated(points: Array, vertices: Array) -> list[Array]:
    """The k − 2 triangles, each (n, 3), of polygons (n, k): the best-shaped ear is cut off each time."""
    triangles, rows = [], np.arange(len(vertices))[:, None]
    while len(vertices) and (k := vertices.shape[1]) > 3:
        ears = (np.arange(k)[:, None] + [-1, 0, 1]) % k
        corners = points[vertices[:, ears]]
        sides = np.roll(corners, -1, axis=2) - corners
        areas = cross(sides[:, :, 0], sides[:, :, 1])
        # The least barycentric coordinate, times the area, of each vertex in each ear: (n, ear, vertex).
        depths = cross(sides[:, :, None], points[vertices][:, None, :, None] - corners[:, :, None]).min(
            axis=3
        )
        depths[:, np.arange(k)[:, None], ears] = -np.inf
        # An ear counts for less if it is thin, or if another vertex comes close and would leave a sliver.
        scores = np.minimum(areas, -4 * depths.max(axis=2)) / np.sum(sides**2, axis=(2, 3))
        best = np.argmax(scores, axis=1)
        triangles.append(vertices[rows, ears[best]])
        vertices = vertices[rows, (best[:, None] + np.arange(1, k)) % k]
    return [*triangles, vertices] if len(vertices) else []
