"""The meshes and the result files of the DOLFINx peers."""

import argparse
from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem, geometry, mesh
from droplet_problems import Droplet
from mpi4py import MPI
from pfhub_problem import RECTANGLES, cell_size


def make_mesh(options: argparse.Namespace, triangles: bool = False) -> mesh.Mesh:
    """The problem's domain in squares, or in their halves, distributed over all ranks."""
    cells, points = np.empty((0, 4), dtype=np.int64), np.empty((0, 2))
    if MPI.COMM_WORLD.rank == 0:
        h = cell_size(options)
        boxes = np.rint(np.array(RECTANGLES[options.problem]) / h).astype(int)
        origins = np.vstack([np.mgrid[i0:i1, j0:j1].reshape(2, -1).T for i0, j0, i1, j1 in boxes])
        corners = origins[:, None] + [(0, 0), (1, 0), (0, 1), (1, 1)]
        lattice, index = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
        cells, points = index.reshape(-1, 4), h * lattice
    if triangles:
        cells = cells[:, [0, 1, 3, 0, 2, 3]].reshape(-1, 3)
    shape = ufl.Mesh(ufl.VectorElement("Lagrange", ufl.triangle if triangles else ufl.quadrilateral, 1))
    return mesh.create_mesh(MPI.COMM_WORLD, cells, points, shape, mesh.GhostMode.none)


def make_refined_mesh(droplet: Droplet, options: argparse.Namespace) -> mesh.Mesh:
    """Triangles that are halved, level by level, where the interface will be."""
    corners, size = [(0, 0), (droplet.side, droplet.side)], droplet.side / options.n
    domain = mesh.create_rectangle(MPI.COMM_WORLD, corners, [options.n] * 2, diagonal=mesh.DiagonalType.left)
    for level in range(options.levels):
        domain.topology.create_entities(1)
        reach = options.margin + size / 2**level
        edges = mesh.locate_entities(domain, 1, lambda x, reach=reach: droplet.swept(x[0], x[1]) < reach)
        domain = mesh.refine(domain, edges)
    return domain


def symmetry_conditions(
    vectors: fem.FunctionSpace, places: Sequence[float]
) -> list[fem.DirichletBCMetaClass]:
    """The normal component is zero on the walls at which x or y is one of the `places`."""
    conditions = []
    for axis in range(2):
        walls = mesh.locate_entities_boundary(
            vectors.mesh, 1, lambda x, axis=axis: np.isclose(x[axis][:, None], places).any(axis=1)
        )
        component = vectors.sub(axis)
        conditions.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(component, 1, walls), component))
    return conditions


def save(options: argparse.Namespace, c: fem.Function, times: np.ndarray, energy: list[float]) -> None:
    """Write c at the mesh vertices, and the energy history, from rank 0."""
    domain = c.function_space.mesh
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    at_vertices = fem.Function(space)
    at_vertices.interpolate(c)
    owned = space.dofmap.index_map.size_local
    rows = np.column_stack([space.tabulate_dof_coordinates()[:owned, :2], at_vertices.x.array[:owned]])
    parts = domain.comm.gather(rows)
    if domain.comm.rank == 0:
        rows = np.vstack(parts)
        np.savez(options.output, points=rows[:, :2], c=rows[:, 2], times=times, energy=energy)


def save_samples(
    options: argparse.Namespace, c: fem.Function, samples: np.ndarray, times: list[float]
) -> None:
    """Write c at the `samples` (m, 2), from rank 0."""
    domain, points = c.function_space.mesh, np.pad(samples, ((0, 0), (0, 1)))
    boxes = geometry.compute_collisions(geometry.BoundingBoxTree(domain, 2), points)
    cells = geometry.compute_colliding_cells(domain, boxes, points)
    found, values = np.diff(cells.offsets) > 0, np.full(len(points), -np.inf)
    values[found] = c.eval(points[found], cells.array[cells.offsets[:-1][found]]).ravel()
    parts = domain.comm.gather(values)
    if domain.comm.rank == 0:
        np.savez(options.output, c=np.max(parts, axis=0), times=times)
