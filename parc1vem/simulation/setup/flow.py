"""Turns a velocity that is in a file into functions on each rank's cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.expressions.callables import CentralDifference
from parc1vem.expressions.function import Function
from parc1vem.inputs.interpolants import Interpolant
from parc1vem.mesh.polygons import Mesh
from parc1vem.model.flow import FileComponent
from parc1vem.model.physics import Physics
from parc1vem.parallel.collective import on_root
from parc1vem.simulation.setup.sharing import own_part


@dataclass(frozen=True, eq=False)
class Flow:
    """The velocity of a case's file, if it has one. Every method is collective.

    Attributes:
        whole: on rank 0 only, the velocity everywhere.
        notes, warnings: for the user, on all ranks.
    """

    comm: MPI.Comm
    whole: Interpolant | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(cls, comm: MPI.Comm, physics: Physics, mesh: Mesh | None) -> "Flow":
        """Only rank 0 has the `mesh`, which is the user's own and not a refinement of it."""
        first = physics.velocity and physics.velocity[0]
        if not isinstance(first, FileComponent):
            return cls(comm)

        def read() -> "Flow":
            from parc1vem.inputs.flow import read_flow

            assert mesh is not None
            reading = read_flow(first.file, first.key, mesh, axisymmetric=physics.axisymmetric)
            assert not isinstance(reading.data, np.ndarray)
            subject = f"{first.key}, {first.file.path.name}"
            warnings = tuple(f"{subject}: {warning}" for warning in reading.warnings)
            return cls(comm, reading.data, (f"{subject}: read as {reading.account}.",), warnings)

        flow = on_root(comm, read)
        notes, warnings = comm.bcast(flow and (flow.notes, flow.warnings))
        return flow or cls(comm, None, notes, warnings)

    def bound(self, physics: Physics, cells: Mesh) -> Physics:
        """The `physics` with a velocity that can be evaluated on this rank's `cells`, and only there."""
        if not physics.velocity or not isinstance(physics.velocity[0], FileComponent):
            return physics
        part = own_part(self.comm, self.whole, cells)
        x, y = (SampledComponent(given, part, axis) for axis, given in enumerate(physics.velocity))
        return replace(physics, velocity=(x, y))


class SampledComponent(Function):
    """One component of a velocity that is interpolated between a file's points."""

    def __init__(self, given: Function, velocity: Interpolant, axis: int) -> None:
        super().__init__(given.key, given.variables)
        self._given, self._velocity, self._axis = given, velocity, axis

    @property
    def description(self) -> Any:
        return self._given.description

    def _evaluate(self, arrays: dict[str, Array]) -> Array:
        x, y = np.broadcast_arrays(np.atleast_1d(arrays["x"]), arrays["y"])
        if not x.size:
            return np.zeros(x.shape)
        return self._velocity(np.column_stack([x.ravel(), y.ravel()]))[:, self._axis].reshape(x.shape).copy()

    def _differentiate(self, name: str) -> Function:
        return CentralDifference.of(self, name)
