"""A case, discretised in space and spread over the ranks."""

from dataclasses import dataclass

from mpi4py import MPI

from parc1vem.case import Case
from parc1vem.mesh.polygons import Mesh
from parc1vem.parallel.collective import on_root
from parc1vem.parallel.layout import distribute
from parc1vem.parallel.measures import Measures
from parc1vem.parallel.system import System
from parc1vem.parallel.transfer import Transfer
from parc1vem.simulation.geometry import Outline, divide_mesh
from parc1vem.timing import Timers


@dataclass(frozen=True, eq=False)
class Problem:
    """The parts of a run that do not change with time."""

    outline: Outline
    system: System
    measures: Measures
    transfer: Transfer

    @classmethod
    def build(cls, comm: MPI.Comm, case: Case, mesh: Mesh | None, timers: Timers) -> "Problem":
        """Collective. Only rank 0 has the `mesh`."""
        with timers("partition"):
            divided = on_root(comm, lambda: mesh and divide_mesh(mesh, case, comm.size))
            outline, parts = divided or (None, None)
            outline, layout = comm.bcast(outline), distribute(comm, parts)
            del divided, parts
        with timers("elements"):
            system = System(comm, layout, case.model, case.method)
            return cls(outline, system, Measures(system), Transfer(system))

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        self.transfer.destroy()
        self.system.destroy()
