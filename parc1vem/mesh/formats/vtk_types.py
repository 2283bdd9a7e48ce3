"""VTK's cell types, common to the legacy and the XML format."""

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import CHAIN, LINE, POINTS, SOLID, Cells
from parc1vem.mesh.polygons import Mesh, corner_counts

POLY_VERTEX, LINE_CELL, POLY_LINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD = range(2, 10)
QUADRATIC_POLYGON = 36

_CORNERS = np.zeros(256, dtype=np.int64)
_CORNERS[[0, 1, POLY_VERTEX]] = POINTS
_CORNERS[[LINE_CELL, 21, 35, 60, 68, 75]] = LINE
_CORNERS[POLY_LINE] = CHAIN
_CORNERS[[TRIANGLE, STRIP, 22, 34, 61, 69, 76]] = 3
_CORNERS[[PIXEL, QUAD, 23, 28, 30, 62, 70, 77]] = 4
_CORNERS[[*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(64, 68)]] = SOLID
_CORNERS[[*range(71, 75), *range(78, 82)]] = SOLID


def sizes_from(offsets: Array, n_nodes: int) -> Array:
    """The cell sizes (n,) from offsets (n + 1,), which must climb from 0 to the connectivity's length."""
    sizes = np.diff(offsets.astype(np.float64))
    if (wrong := ~(sizes >= 0) | (sizes != np.floor(sizes))).any():
        raise InputError(f"the offset of cell {np.argmax(wrong)} is not valid")
    if len(offsets) and (offsets[0] != 0 or offsets[-1] != n_nodes):
        raise InputError(f"the offsets do not fit the {n_nodes} entries of the connectivity")
    return sizes.astype(np.int64)


def vtk_cells(nodes: Array, sizes: Array, types: Array, first: int = 0) -> Cells:
    """Cells numbered from `first`, from their nodes, their sizes (n,) and their types (n,)."""
    if len(types) != len(sizes):
        raise InputError(f"there are {len(sizes)} cells and {len(types)} cell types")
    corners = _CORNERS[np.where((types >= 0) & (types < 256), types, 255).astype(np.int64)]
    known = (corners != 0) | (types == POLYGON) | (types == QUADRATIC_POLYGON)
    if not known.all():
        cell = np.argmin(known)
        raise InputError(f"cell {first + cell} has the unsupported type {types[cell]:g}")
    if (wrong := np.isin(types, (TRIANGLE, PIXEL, QUAD)) & (sizes != corners)).any():
        cell = np.argmax(wrong)
        raise InputError(f"cell {first + cell} has {sizes[cell]} vertices, but its type has {corners[cell]}")
    corners = np.select([types == POLYGON, types == QUADRATIC_POLYGON], [sizes, sizes // 2], corners)
    starts = offsets_from(sizes)[:-1]
    if len(pixels := starts[types == PIXEL]):
        nodes = nodes.copy()
        nodes[pixels + 2], nodes[pixels + 3] = nodes[pixels + 3], nodes[pixels + 2]
    strips = (types == STRIP) & (sizes > 3)
    if not strips.any():
        return Cells.ragged(nodes, sizes, corners, first)
    counts = np.where(strips, sizes - 2, 1)
    parents = np.repeat(np.arange(len(sizes)), counts)
    steps = ranges(np.zeros_like(counts), counts)
    sizes = np.where(strips, 3, sizes)[parents]
    nodes = nodes[ranges(starts[parents] + steps, sizes)]
    backwards = offsets_from(sizes)[:-1][steps % 2 == 1]  # every other triangle of a strip
    nodes[backwards], nodes[backwards + 1] = nodes[backwards + 1], nodes[backwards]
    return Cells.ragged(nodes, sizes, corners[parents], first + parents)


def types_of(mesh: Mesh) -> Array:
    """The type to save for each cell, (n_cells,). VTK draws a quadrilateral rightly only if it is convex."""
    sizes = corner_counts(mesh)
    types = np.where(sizes == 3, TRIANGLE, POLYGON)
    quads = np.flatnonzero(sizes == 4)
    corners = mesh.points[mesh.connectivity[mesh.offsets[quads, None] + np.arange(4)]]
    sides = np.roll(corners, -1, axis=1) - corners
    types[quads[(cross(sides, np.roll(sides, -1, axis=1)) > 0).all(axis=1)]] = QUAD
    return types
