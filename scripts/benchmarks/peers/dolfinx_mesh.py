"""The mesh and the result file of the DOLFINx peers."""

import argparse

import numpy as np
import ufl
from dolfinx import fem, mesh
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
    geometry = ufl.Mesh(ufl.VectorElement("Lagrange", ufl.triangle if triangles else ufl.quadrilateral, 1))
    return mesh.create_mesh(MPI.COMM_WORLD, cells, points, geometry, mesh.GhostMode.none)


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
