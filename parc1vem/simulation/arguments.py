"""Checks what a script passes to `Simulation` and to its methods."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from parc1vem.arrays import Array
from parc1vem.case import Case, load_case
from parc1vem.case.settings import RUN_MESH_KEYS
from parc1vem.errors import InputError
from parc1vem.expressions.conversion import as_number
from parc1vem.mesh.polygons import Mesh, cell_areas
from parc1vem.parallel.runtime import check_launch, start_petsc

if TYPE_CHECKING:
    from mpi4py import MPI

Table = Mapping[str, Any]


def checked_comm(comm: MPI.Comm | None) -> MPI.Comm:
    """The communicator, by default that of all ranks. This starts MPI and PETSc."""
    start_petsc()
    from mpi4py import MPI

    if comm is None:
        check_launch()
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError("comm must be an mpi4py communicator that this rank belongs to.")
    return comm


def mesh_and_keys(mesh: Mesh | Table | None) -> tuple[Mesh | None, Table | None]:
    """The `Mesh` in the argument `mesh`, if it has one, and its keys of `[mesh]`."""
    if isinstance(mesh, Mesh):
        return mesh, None
    if not isinstance(mesh, Mapping) or "object" not in mesh:
        return None, mesh
    if not isinstance(mesh["object"], Mesh | None) or not mesh.keys() <= {"object", *RUN_MESH_KEYS}:
        raise InputError(
            f'mesh["object"] must be a Mesh, with no keys beside it but {" and ".join(RUN_MESH_KEYS)}.'
        )
    return mesh["object"], {key: mesh[key] for key in RUN_MESH_KEYS if key in mesh}


def checked_case(source: object, tables: Mapping[str, Any], mesh: Mesh | None) -> Case:
    """The case of `source`, with those of the `tables` that are not None."""
    if not isinstance(source, Case | str | os.PathLike | None):
        raise InputError(
            f"case must be a TOML file or a built-in name, not a {type(source).__name__}. Give the rest by "
            "keyword, as in Simulation(mesh=mesh, model=model)."
        )
    if mesh and not (cell_areas(mesh) > 0).all():
        raise InputError("mesh has clockwise or empty cells. Build it with make_mesh, which checks it.")
    overrides = {name: table for name, table in tables.items() if table is not None}
    case = (
        source
        if isinstance(source, Case)
        else load_case(None if source is None else os.fspath(source), overrides)
    )
    if mesh and case.mesh.axisymmetric and "x" in mesh.periodic:
        raise InputError("mesh.axisymmetric makes x the radius, so the mesh cannot be periodic in x.")
    return case


def checked_points(points: ArrayLike) -> Array:
    """A copy (..., 2), with NaN for what is not finite."""
    places = np.array(points, dtype=np.float64)
    if places.shape == (0,):
        return places.reshape(0, 2)
    if places.shape[-1:] != (2,):
        raise InputError(f"points must have the shape (..., 2), not {places.shape}.")
    return np.where(np.isfinite(places), places, np.nan)


def checked_until(case: Case, now: float, until: float) -> float:
    """`until`, or the present or saved time from which only round-off parts it."""
    until, end = as_number("until", until), case.time.end
    until = next((t for t in (now, *case.output.schedule(end)) if abs(t - until) <= 1e-12 * t), until)
    if not now <= until <= end:
        raise InputError(
            f"until = {until:g} is not between the present time, {now:g}, and time.end = {end:g}."
        )
    return until
