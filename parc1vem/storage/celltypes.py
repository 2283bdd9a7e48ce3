"""The kinds of cell that ParaView tells apart."""

import numpy as np

from parc1vem.arrays import Array, cross
from parc1vem.mesh.polygons import Mesh, corner_counts


def cell_types(mesh: Mesh, *, triangle: int, quadrilateral: int, polygon: int) -> Array:
    """A file format's code for each cell, (n_cells,).

    VTK assumes that a quadrilateral is convex, so the other four-sided cells count as polygons.
    """
    sizes = corner_counts(mesh)
    types = np.full(mesh.n_cells, polygon, dtype=np.uint8)
    types[sizes == 3] = triangle
    cells = np.flatnonzero(sizes == 4)
    a, b, c, d = (mesh.points[mesh.connectivity[mesh.offsets[cells] + i]] for i in range(4))
    convex = np.ones(len(cells), dtype=bool)
    for before, at, after in ((d, a, b), (a, b, c), (b, c, d), (c, d, a)):
        convex &= cross(at - before, after - at) > 0
    types[cells[convex]] = quadrilateral
    return types
