"""A mesh together with all that the discretisation must know about its surroundings."""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.boundary import Boundary
from parc1vem.mesh.corners import Corners, find_corners
from parc1vem.mesh.polygons import Mesh, cell_sizes, groups_by_size, next_half_edges, submesh


@dataclass(frozen=True, eq=False)
class Domain:
    """The whole mesh, or one rank's cells of it.

    Three unknowns sit at each *node*. Node i is point i of the whole mesh, and the nodes of the
    singular corners follow those of the points. Periodic images use their original's node.

    Attributes:
        point_numbers, nodes: each point's number in the whole mesh, and its node, (n_points,).
        first_corner_node: the node of corner 0, which is the point count of the whole mesh.
        vertex_sizes: h_ν, the largest diameter of the cells at each point, (n_points,).
        frames: per point, the matrix that takes its two gradient unknowns to (∂ₓu, ∂ᵧu). It holds
            the scaling by h_ν and the wall condition: a zero column is a fixed unknown. (n_points, 2, 2)
        walls: whether each half-edge is on a wall.
        pieces: the connected piece of the domain that each point is in, (n_points,).
    """

    mesh: Mesh
    point_numbers: Array
    nodes: Array
    first_corner_node: int
    vertex_sizes: Array
    frames: Array
    walls: Array
    pieces: Array
    corners: Corners

    def restrict(self, cells: Array) -> "Domain":
        """The part on the given cells."""
        mesh, points, half_edges = submesh(self.mesh, cells)
        return Domain(
            mesh,
            self.point_numbers[points],
            self.nodes[points],
            self.first_corner_node,
            self.vertex_sizes[points],
            self.frames[points],
            self.walls[half_edges],
            self.pieces[points],
            self.corners.restrict(self.mesh, cells),
        )


def prepare_domain(mesh: Mesh, boundary: Boundary, *, enrich: bool = True) -> Domain:
    """Work out the vertex sizes, wall conditions, pieces and, if `enrich`, the singular corners."""
    sizes = _vertex_sizes(mesh, boundary.images)
    frames = np.tile(np.eye(2), (mesh.n_points, 1, 1))
    frames[boundary.vertices] = 0.0
    # On a wall along an axis, the free unknown is the one that it would be inside the domain.
    axis = np.argmax(np.abs(boundary.tangents), axis=1)
    backwards = boundary.tangents[np.arange(len(axis)), axis] < 0
    frames[boundary.vertices, :, axis] = np.where(backwards[:, None], -boundary.tangents, boundary.tangents)
    frames = frames[boundary.images] / sizes[:, None, None]
    corners = find_corners(mesh, boundary, sizes, enrich=enrich)
    pieces = _pieces(mesh, boundary)
    numbers = np.arange(mesh.n_points)
    return Domain(
        mesh, numbers, boundary.images, mesh.n_points, sizes, frames, boundary.walls, pieces, corners
    )


def _vertex_sizes(mesh: Mesh, images: Array) -> Array:
    squares = np.zeros(mesh.n_cells)
    for cells, half_edges in groups_by_size(mesh):
        x, y = mesh.points.T[:, mesh.connectivity[half_edges.T]]
        for step in range(1, len(x) // 2 + 1):
            distances = (x - np.roll(x, step, axis=0)) ** 2 + (y - np.roll(y, step, axis=0)) ** 2
            squares[cells] = np.maximum(squares[cells], distances.max(axis=0))
    # Of repeated indices the last assignment stands, so the cells go in order of size.
    order = np.argsort(np.repeat(squares, cell_sizes(mesh)), kind="stable")
    sizes = np.zeros(mesh.n_points)
    sizes[images[mesh.connectivity[order]]] = np.repeat(squares, cell_sizes(mesh))[order]
    return np.sqrt(sizes[images])


def _pieces(mesh: Mesh, boundary: Boundary) -> Array:
    """Label the connected pieces, by joining trees of vertices until no edge links two of them."""
    tails = boundary.images[mesh.connectivity]
    heads = tails[next_half_edges(mesh)]
    roots = np.arange(mesh.n_points)
    while len(tails):
        roots[np.maximum(tails, heads)] = np.minimum(tails, heads)
        while not np.array_equal(jumped := roots[roots], roots):
            roots = jumped
        tails, heads = roots[tails], roots[heads]
        apart = tails != heads
        tails, heads = tails[apart], heads[apart]
    return np.unique(roots[boundary.images], return_inverse=True)[1]
