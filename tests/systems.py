"""Domains, and the discrete system itself, for tests that look below the public API."""

import os
from pathlib import Path

import numpy as np
from mpi4py import MPI

import parc1vem
from parc1vem.case import load_case
from parc1vem.simulation.problem import Problem
from parc1vem.timing import Timers

L_SHAPE = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]
DISC = {"centre": [0, 0], "radius": 1}
PUBLIC = Path(os.environ.get("PARC1VEM_MESHES", Path(__file__).resolve().parents[2] / "shared" / "meshes"))


def public_meshes():
    """The public mesh files, if they are beside the repository."""
    return [path for path in sorted(PUBLIC.glob("*")) if path.suffix not in (".md", ".tsv", ".node")]


def problem(mesh, **tables):
    """The discretised case on one rank."""
    return Problem.build(MPI.COMM_SELF, load_case(None, tables), mesh, Timers())


def residual(system, t, u, rate):
    """M rate + R(t, u)."""
    state, result = system.assembler.vector(), system.assembler.vector()
    state.array[:] = u
    system.residual(t, state, rate, result)
    return result.array.copy()


def sector(opening, n):
    """A sector of the unit disc, in a polar grid with n rings; a slit disc if `opening` is 2π."""
    rays = round(opening * n / 2)
    radii, angles = np.arange(1, n + 1)[:, None] / n, np.linspace(0, opening, rays + 1)
    points = np.vstack([[0, 0], np.column_stack([(radii * f(angles)).ravel() for f in (np.cos, np.sin)])])
    number = 1 + np.arange(n * (rays + 1)).reshape(n, -1)
    fan = [[0, a, b] for a, b in zip(number[0], number[0, 1:], strict=False)]
    quads = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1)
    return parc1vem.make_mesh(points, fan + quads.reshape(-1, 4).tolist(), weld=False)


def cells_of(mesh):
    """Each cell's vertex numbers."""
    return np.split(mesh.connectivity, mesh.offsets[1:-1])
