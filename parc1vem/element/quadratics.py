"""Πu as a function: one quadratic on each cell."""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import Polygons
from parc1vem.element.space import virtual_space
from parc1vem.mesh.polygons import Mesh, groups_by_size

_CHUNK = 2000


@dataclass(frozen=True, eq=False)
class Quadratics:
    """The `coefficients` (n_cells, 6) of the monomials about `centroids` (n_cells, 2), over `diameters`."""

    centroids: Array
    diameters: Array
    coefficients: Array

    @classmethod
    def zeros(cls, n_cells: int) -> "Quadratics":
        """To be filled in."""
        return cls(np.zeros((n_cells, 2)), np.zeros(n_cells), np.zeros((n_cells, 6)))

    @classmethod
    def of_vertex_data(cls, mesh: Mesh, rows: Array) -> "Quadratics":
        """For the virtual function with these values and gradients at the points, (n_points, 3)."""
        result = cls.zeros(mesh.n_cells)
        for cells, half_edges in groups_by_size(mesh):
            for start in range(0, len(cells), _CHUNK):
                chunk, points = (
                    cells[start : start + _CHUNK],
                    mesh.connectivity[half_edges[start : start + _CHUNK]],
                )
                polygons = Polygons(mesh.points[points])
                projection = virtual_space(polygons).projection
                result.centroids[chunk], result.diameters[chunk] = polygons.centroid, polygons.diameter
                result.coefficients[chunk] = (projection @ rows[points].reshape(len(chunk), -1, 1))[..., 0]
        return result

    def at(self, cells: Array, points: Array) -> Array:
        """The value and gradient (m, 3) of the quadratics of `cells` (m,) at `points` (m, 2)."""
        h = self.diameters[cells]
        x, y = (points - self.centroids[cells]).T / h
        a, ax, ay, axx, axy, ayy = self.coefficients[cells].T
        value = a + x * (ax + axx * x + axy * y) + y * (ay + ayy * y)
        return np.column_stack([value, (ax + 2 * axx * x + axy * y) / h, (ay + axy * x + 2 * ayy * y) / h])

    def hessians(self) -> Array:
        """The xx, xy and yy derivatives, (n_cells, 3)."""
        return self.coefficients[:, 3:] * [2, 1, 2] / self.diameters[:, None] ** 2
