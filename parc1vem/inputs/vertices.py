"""A field that is given at the vertices of a mesh, by the user or by an earlier run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parc1vem.arrays import Array, turned_right
from parc1vem.element.cubics import Cubics
from parc1vem.errors import InputError
from parc1vem.inputs.interpolants import cell_boxes, overlapping
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh, cell_areas, half_edge_cells, next_half_edges, submesh


@dataclass(frozen=True, eq=False)
class VertexField:
    """A polynomial on each cell, from a value and a gradient at each point: `rows` (n_points, 3).

    Two meshes of one curved domain differ by slivers, so each polynomial reaches a diameter beyond its cell.
    Further out, the error names `key`.

    Attributes:
        polynomials: finds them from the mesh and the rows.
    """

    mesh: Mesh
    rows: Array
    key: str
    polynomials: Callable[[Mesh, Array], Cubics] = Cubics.of_vertex_data

    @classmethod
    def of_values(cls, mesh: Mesh, values: Array, key: str) -> "VertexField":
        """With the mean gradient around each vertex of a function that is linear along the edges.

        Periodic images of one vertex get the mean of their `values` (n_points,).
        """
        images = periodic_images(mesh)
        values = np.bincount(images, values)[images] / np.bincount(images)[images]
        tails, heads = mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]
        cells, edges = half_edge_cells(mesh), mesh.points[heads] - mesh.points[tails]
        fluxes = (values[tails] + values[heads])[:, None] / 2 * turned_right(edges)
        integrals = np.add.reduceat(fluxes, mesh.offsets[:-1])[cells]
        nodes = images[tails]
        sums = np.column_stack([np.bincount(nodes, component) for component in integrals.T])
        areas = np.bincount(nodes, cell_areas(mesh)[cells])
        return cls(mesh, np.column_stack([values, sums[images] / areas[images, None]]), key)

    def __call__(self, points: Array) -> Array:
        locator, cubics = self._cells
        cells, distances = locator.nearest(points)
        outside = distances > (cubics.diameters[cells] if self.mesh.n_cells else 0.0)
        if outside.any():
            x, y = points[np.argmax(outside)]
            raise InputError(
                f"{self.key}: the earlier result does not cover the point ({x:.6g}, {y:.6g}) of this mesh."
            )
        return cubics.at(cells, points)[:, :1]

    def within(self, boxes: Array) -> "VertexField":
        part, points, _ = submesh(self.mesh, overlapping(self._reaches, boxes))
        return replace(self, mesh=part, rows=self.rows[points])

    @cached_property
    def _cells(self) -> tuple[CellLocator, Cubics]:
        return CellLocator(self.mesh), self.polynomials(self.mesh, self.rows)

    @cached_property
    def _reaches(self) -> Array:
        boxes = cell_boxes(self.mesh)
        diagonals = np.linalg.norm(boxes[:, 1] - boxes[:, 0], axis=1)
        return boxes + diagonals[:, None, None] * np.array([[-1], [1]])
