"""The element: the local space and forms, expressed in the unknowns of the global system."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.forms import CubicFit, curvature_form, paper_forms, quadratic_form
from parc1vem.element.geometry import Polygons
from parc1vem.element.singular import Patches, enrich
from parc1vem.element.space import Space, laplacian_projection, virtual_space


class Element:
    """What the two schemes share, on polygons with vertex `frames` (c, k, 2, 2) and `walls` (c, k).

    Attributes:
        space: the traces and Π of the d basis functions.
        mass, bending: the forms m and a, (c, d, d).
    """

    mass: Array
    bending: Array

    def __init__(self, cells: Polygons, frames: Array, walls: Array, space: Space) -> None:
        self.cells, self.walls = cells, walls
        self._change = np.tile(np.eye(space.projection.shape[-1]), (len(walls), 1, 1))
        for vertex in range(walls.shape[1]):
            gradient = slice(3 * vertex + 1, 3 * vertex + 3)
            self._change[:, gradient, gradient] = frames[:, vertex]
        self.space = space.combine(self._change)


class PaperElement(Element):
    """The paper's element, which also has `dirichlet`, the form k, (c, d, d)."""

    def __init__(
        self, cells: Polygons, frames: Array, walls: Array, vertex_sizes: Array, weights: tuple[float, ...]
    ) -> None:
        virtual = virtual_space(cells, fit_vertices=True)
        super().__init__(cells, frames, walls, virtual)
        mass, dirichlet, bending = paper_forms(cells, virtual, vertex_sizes, weights)
        forms = mass, dirichlet, bending + curvature_form(cells, walls)
        self.mass, self.dirichlet, self.bending = (quadratic_form(self._change, form) for form in forms)


class ImprovedElement(Element):
    """The improved scheme's element, with the singular functions of any `patches`.

    Attributes:
        laplacian: L, (c, r, d). Its first three rows are the projection on linears.
        cubic_part: the two factors of what Πv lacks of a cubic at the quadrature points.
    """

    def __init__(self, cells: Polygons, frames: Array, walls: Array, patches: Patches | None = None) -> None:
        virtual = virtual_space(cells)
        space, virtual_part = (virtual, None) if patches is None else enrich(cells, virtual, patches, walls)
        super().__init__(cells, frames, walls, space)
        to_virtual = self._change if virtual_part is None else virtual_part @ self._change
        fit = CubicFit(cells, virtual)
        self.mass, self.bending = (quadratic_form(to_virtual, form) for form in fit.stabilisations())
        values, coefficients = fit.correction()
        self.cubic_part = values, coefficients @ to_virtual
        self.laplacian = laplacian_projection(cells, self.space)
        self.mass += quadratic_form(self.space.projection, cells.gram)
        self.bending += quadratic_form(self.laplacian, cells.harmonic_gram)

    @property
    def excess(self) -> Array:
        """What a has beyond the product of the linear parts of L, (c, d, d).

        It vanishes on quadratics, so it may be weighted cell by cell.
        """
        return self.bending - quadratic_form(self.laplacian[:, :3], self.cells.gram[:, :3, :3])
