"""A state as a function: one polynomial, of degree three at most, on each cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.fit import Fit
from parc1vem.element.geometry import Polygons, monomial_gradients, monomials
from parc1vem.element.traces import virtual_space
from parc1vem.mesh.polygons import Mesh, groups_by_size, next_half_edges

_CHUNK = 2000


@dataclass(frozen=True, eq=False)
class Cubics:
    """The `coefficients` (n_cells, 10) of the monomials in (position − centroid) @ map.

    Attributes:
        centroids, maps, diameters: (n_cells, 2), (n_cells, 2, 2) and (n_cells,).
    """

    centroids: Array
    maps: Array
    diameters: Array
    coefficients: Array

    @classmethod
    def zeros(cls, n: int) -> "Cubics":
        """For so many cells, to be filled in."""
        return cls(np.zeros((n, 2)), np.zeros((n, 2, 2)), np.zeros(n), np.zeros((n, 10)))

    @classmethod
    def of_vertex_data(cls, mesh: Mesh, rows: Array) -> "Cubics":
        """p(u) for the function with these values and gradients at the points, (n_points, 3)."""
        result = cls.zeros(mesh.n_cells)
        for chunk, corners, unknowns in _chunks(mesh, rows):
            fit = Fit(corners)
            result.centroids[chunk], result.maps[chunk] = fit.centroids, fit.maps
            result.diameters[chunk] = np.hypot(*np.ptp(corners, axis=1).T)
            result.coefficients[chunk] = (fit.cubic @ unknowns)[..., 0]
        return result

    @classmethod
    def quadratics(cls, mesh: Mesh, rows: Array, *, paper: bool) -> "Cubics":
        """Πu for the same, which stands for u in the primal form or in the `paper` scheme."""
        result = cls.zeros(mesh.n_cells)
        for chunk, corners, unknowns in _chunks(mesh, rows):
            cells = Polygons(corners)
            result.centroids[chunk], result.diameters[chunk] = cells.centroid, cells.diameter
            result.maps[chunk] = np.eye(2) / cells.diameter[:, None, None]
            projection = virtual_space(cells, fit_vertices=paper).projection
            result.coefficients[chunk, :6] = (projection @ unknowns)[..., 0]
        return result

    def at(self, cells: Array, points: Array) -> Array:
        """The value and gradient (m, 3) of the polynomials of `cells` (m,) at `points` (m, 2)."""
        maps, coefficients = self.maps[cells], self.coefficients[cells]
        x, y = np.einsum("mi,mij->jm", points - self.centroids[cells], maps)
        slopes = np.einsum("mjn,mn->mj", monomial_gradients(x, y, 3), coefficients)
        values = np.einsum("mn,mn->m", monomials(x, y, 3), coefficients)
        return np.column_stack([values, np.einsum("mij,mj->mi", maps, slopes)])

    def along_axes(self, cells: Array) -> Array:
        """The coefficients (3, 2, m) of 1, s and s², where s goes from the centroids along x or along y."""
        a, (p, q) = self.coefficients[cells].T, self.maps[cells].transpose(2, 1, 0)
        bend = a[3] * p * p + a[4] * p * q + a[5] * q * q
        return np.array([np.broadcast_to(a[0], p.shape), a[1] * p + a[2] * q, bend])

    def hessians(self, cells: Array, points: Array) -> Array:
        """The xx, xy and yy derivatives (m, 3) at the same."""
        maps, a = self.maps[cells], self.coefficients[cells].T
        x, y = np.einsum("mi,mij->jm", points - self.centroids[cells], maps)
        mixed = a[4] + 2 * a[7] * x + 2 * a[8] * y
        local = [
            [2 * a[3] + 6 * a[6] * x + 2 * a[7] * y, mixed],
            [mixed, 2 * a[5] + 2 * a[8] * x + 6 * a[9] * y],
        ]
        return np.einsum("mia,abm,mjb->mij", maps, np.array(local), maps).reshape(-1, 4)[:, [0, 1, 3]]


def third_differences(mesh: Mesh, rows: Array) -> Array:
    """Along each half-edge, what the trapezoidal rule for the slope misses of the rise, which is h³ u‴ / 12.

    The `rows` are (n_points, m, 3), and the result (n, m).
    """
    tails = mesh.connectivity
    heads = tails[next_half_edges(mesh)]
    x, y = (mesh.points[heads] - mesh.points[tails]).T[..., None]
    start, end = rows[tails], rows[heads]
    slopes = (start[..., 1] + end[..., 1]) * x + (start[..., 2] + end[..., 2]) * y
    return end[..., 0] - start[..., 0] - slopes / 2


def _chunks(mesh: Mesh, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Cells with equally many vertices, their corners (c, k, 2) and their unknowns (c, 3k, 1)."""
    for cells, half_edges in groups_by_size(mesh):
        for start in range(0, len(cells), _CHUNK):
            points = mesh.connectivity[half_edges[start : start + _CHUNK]]
            yield cells[start : start + _CHUNK], mesh.points[points], rows[points].reshape(len(points), -1, 1)
