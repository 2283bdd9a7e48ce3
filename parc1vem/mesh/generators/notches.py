"""Repair of the cells that wrap around a re-entrant corner."""

import numpy as np
import shapely

from parc1vem.arrays import Array, cross, offsets_from
from parc1vem.mesh.generators.cells import keep_half_edges
from parc1vem.mesh.generators.region import Region
from parc1vem.mesh.polygons import Mesh, corner_counts, half_edge_cells, next_half_edges, twin_half_edges

_REFLEX = np.radians(240)
_SHARPEST = np.radians(25)


def trim_needles(mesh: Mesh, region: Region) -> Mesh:
    """Where a cell ends in a needle along the boundary, give that triangle to the cell beside it."""
    if _corner_angles(region).max() <= np.pi:
        return mesh
    twins, following, cell = twin_half_edges(mesh), next_half_edges(mesh), half_edge_cells(mesh)
    arriving = np.flatnonzero((twins < 0) != (twins[following] < 0))
    leaving = following[arriving]
    before, tip, after = (mesh.connectivity[edges] for edges in (arriving, leaving, following[leaving]))
    points = mesh.points
    sharp = _angles(points[after] - points[tip], points[before] - points[tip]) < _SHARPEST
    changed: dict[int, Array] = {}
    for i in np.flatnonzero(sharp & (corner_counts(mesh)[cell[leaving]] > 3)):
        shared, base = (
            (twins[leaving[i]], before[i]) if twins[arriving[i]] < 0 else (twins[arriving[i]], after[i])
        )
        giver, taker = cell[leaving[i]], cell[shared]
        if giver in changed or taker in changed:
            continue
        smaller = np.delete(_vertices(mesh, giver), leaving[i] - mesh.offsets[giver])
        larger = np.insert(_vertices(mesh, taker), shared - mesh.offsets[taker] + 1, base)
        rings = [shapely.LinearRing(points[vertices]) for vertices in (smaller, larger)]
        needle = shapely.Polygon(points[[before[i], tip[i], after[i]]])
        if all(r.is_simple and r.is_ccw for r in rings) and 3 * needle.area < shapely.Polygon(rings[0]).area:
            changed[giver], changed[taker] = smaller, larger
    return _replace_cells(mesh, np.array(list(changed)), list(changed.values()))


def split_notched_cells(mesh: Mesh, region: Region) -> Mesh:
    """Cut each deeply notched cell along a diagonal from the notch, where two good cells result."""
    notches = _corner_angles(region) > _REFLEX
    if not notches.any():
        return mesh
    at_notch = np.isin(mesh.points[:, 0], region.curves.end[notches, 0])
    suspects = np.unique(half_edge_cells(mesh)[at_notch[mesh.connectivity]])
    pieces = [piece for cell in suspects for piece in _pieces(mesh.points, _vertices(mesh, cell))]
    return _replace_cells(mesh, suspects, pieces)


def _vertices(mesh: Mesh, cell: int) -> Array:
    return mesh.connectivity[mesh.offsets[cell] : mesh.offsets[cell + 1]]


def _replace_cells(mesh: Mesh, cells: Array, pieces: list[Array]) -> Mesh:
    """The mesh with the vertex lists `pieces` in place of the cells numbered `cells`."""
    if not pieces:
        return mesh
    rest = keep_half_edges(mesh, ~np.isin(half_edge_cells(mesh), cells))
    sizes = np.concatenate([corner_counts(rest), [len(piece) for piece in pieces]]).astype(np.int64)
    return Mesh(mesh.points, offsets_from(sizes), np.concatenate([rest.connectivity, *pieces]))


def _pieces(points: Array, cell: Array) -> list[Array]:
    """The vertex numbers of the cells into which one cell (k,) is cut."""
    shape = shapely.Polygon(points[cell])
    for notch in np.flatnonzero(_inner_angles(points[cell]) > _REFLEX):
        turned = np.roll(cell, -notch)
        best, halves = _SHARPEST, []
        for far in range(2, len(cell) - 1):
            pair = [turned[: far + 1], np.append(turned[far:], turned[0])]
            sharpest = min(_inner_angles(points[half])[[0, -1]].min() for half in pair)
            if (
                sharpest > best
                and min(shapely.Polygon(points[half]).area for half in pair) > 0.2 * shape.area
                and shape.relate_pattern(shapely.LineString(points[turned[[0, far]]]), "1**F**F**")
            ):
                best, halves = sharpest, pair
        if halves:
            return [piece for half in halves for piece in _pieces(points, half)]
    return [cell]


def _corner_angles(region: Region) -> Array:
    """The angle inside the region at the end of each piece of its boundary; zero for a circle."""
    sides = region.curves.end - region.curves.start
    return _angles(sides[region.curves.following], -sides) * (region.curves.radius == 0)


def _inner_angles(corners: Array) -> Array:
    return _angles(np.roll(corners, -1, axis=0) - corners, np.roll(corners, 1, axis=0) - corners)


def _angles(a: Array, b: Array) -> Array:
    """The counter-clockwise angles from the vectors `a` to `b` (m, 2), between 0 and 2 pi."""
    return np.arctan2(cross(a, b), (a * b).sum(axis=1)) % (2 * np.pi)
