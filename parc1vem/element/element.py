"""The element: the local space and forms, expressed in the unknowns of the global system."""

from functools import cached_property

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.forms import curvature_form, improved_forms, paper_forms, quadratic_form
from parc1vem.element.geometry import Polygons
from parc1vem.element.singular import Patches, enrich
from parc1vem.element.space import laplacian_projection, virtual_space


class Element:
    """What the two schemes share, on polygons with vertex `frames` (c, k, 2, 2) and `walls` (c, k).

    Attributes:
        space: the traces and Π of the d basis functions.
        mass, bending: the forms m and a, (c, d, d).
    """

    mass: Array
    bending: Array

    def __init__(self, cells: Polygons, frames: Array, walls: Array, patches: Patches | None) -> None:
        self.cells, self.walls = cells, walls
        self._virtual, self._hessian = virtual_space(cells)
        c, k = walls.shape
        space = self._virtual
        if patches is not None:
            space, virtual_part = enrich(cells, space, patches, walls)
        d = space.projection.shape[-1]
        change = np.tile(np.eye(d), (c, 1, 1))
        for vertex in range(k):
            gradient = slice(3 * vertex + 1, 3 * vertex + 3)
            change[:, gradient, gradient] = frames[:, vertex]
        self.space = space.combine(change)
        self._to_vertex_unknowns = change[:, : 3 * k]
        self._to_virtual_part = self._to_vertex_unknowns if patches is None else virtual_part @ change

    @cached_property
    def laplacian(self) -> Array:
        """L, (c, 3, d)."""
        return laplacian_projection(self.cells, self.space)

    def _curvature(self, edges: Array) -> Array:
        return quadratic_form(self._to_vertex_unknowns, curvature_form(self.cells, edges))


class PaperElement(Element):
    """The paper's element, which also has `dirichlet`, the form k, (c, d, d)."""

    def __init__(
        self, cells: Polygons, frames: Array, walls: Array, vertex_sizes: Array, weights: tuple[float, ...]
    ) -> None:
        super().__init__(cells, frames, walls, None)
        forms = paper_forms(cells, self._virtual, vertex_sizes, weights)
        self.mass, self.dirichlet, self.bending = (quadratic_form(self._to_vertex_unknowns, f) for f in forms)
        self.bending += self._curvature(walls)


class ImprovedElement(Element):
    """The improved scheme's element, with the singular functions of any `patches`."""

    def __init__(self, cells: Polygons, frames: Array, walls: Array, patches: Patches | None = None) -> None:
        super().__init__(cells, frames, walls, patches)
        stabilisation, self._virtual_bending = improved_forms(cells, self._virtual, self._hessian)
        self.mass = quadratic_form(self.space.projection, cells.gram)
        self.mass += quadratic_form(self._to_virtual_part, stabilisation)
        if patches is not None:
            self.bending = self._laplacian_form(self.laplacian) + self.excess - self._curvature(~walls)
        else:
            self.bending = quadratic_form(self._to_vertex_unknowns, self._virtual_bending)
            if walls.any():
                self.bending += self._curvature(walls)

    @cached_property
    def excess(self) -> Array:
        """The form n for which a, summed over cells, is ∫ Lv Lw + n(v, w), (c, d, d).

        It vanishes on polynomials, so it may be weighted cell by cell, and be applied to the virtual
        part alone.
        """
        form: Array = self._virtual_bending + curvature_form(self.cells, np.ones_like(self.walls))
        form -= self._laplacian_form(laplacian_projection(self.cells, self._virtual))
        return quadratic_form(self._to_virtual_part, form)

    def _laplacian_form(self, laplacian: Array) -> Array:
        return quadratic_form(laplacian, self.cells.gram[:, :3, :3])
