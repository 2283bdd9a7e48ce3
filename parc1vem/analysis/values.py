"""A field's values between the vertices."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.cubics import Cubics
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.polygons import Mesh, submesh


def values_at(mesh: Mesh, rows: Array, points: Array, locator: CellLocator | None = None) -> Array:
    """The value and gradient (m, 3) at `points` (m, 2), from the polynomial of the cell that holds each.

    They are NaN outside the mesh, but a periodic direction has no outside. A `locator` saves making one.
    """
    points = np.array(points, dtype=float)
    for axis in (axis for axis, name in enumerate("xy") if name in mesh.periodic):
        along, low, high = points[:, axis], mesh.points[:, axis].min(), mesh.points[:, axis].max()
        beyond = np.isfinite(along) & ((along < low) | (along > high))
        along[beyond] = low + (along[beyond] - low) % (high - low)
    cells = (locator or CellLocator(mesh)).find(points)
    found = cells >= 0
    values = np.full((len(points), 3), np.nan)
    if found.any():
        needed, cells = np.unique(cells[found], return_inverse=True)
        part, vertices, _ = submesh(mesh, needed)
        values[found] = Cubics.of_vertex_data(part, rows[vertices]).at(cells, points[found])
    return values
