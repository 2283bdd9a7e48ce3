"""A case's mesh and space, spread over the ranks."""

from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

from parc1vem.case import Case
from parc1vem.mesh.polygons import Mesh
from parc1vem.parallel.collective import on_all, on_root
from parc1vem.parallel.discretisation import Discretisation
from parc1vem.parallel.layout import distribute
from parc1vem.parallel.space import Space
from parc1vem.parallel.transfer import Transfer
from parc1vem.scheme.choice import make_scheme
from parc1vem.scheme.scheme import Scheme
from parc1vem.simulation.flow import Flow
from parc1vem.simulation.geometry import Outline, divide_mesh
from parc1vem.timing import Timers


@dataclass(frozen=True, eq=False)
class Problem:
    """The parts of a run that depend on the mesh, but not on the start. The `scheme` is not calibrated."""

    outline: Outline
    scheme: Scheme
    space: Space
    transfer: Transfer

    @classmethod
    def build(
        cls, comm: MPI.Comm, case: Case, mesh: Mesh | None, timers: Timers, flow: Flow | None = None
    ) -> "Problem":
        """Collective. Only rank 0 has the `mesh`."""
        with timers("partition"):
            divided = on_root(comm, lambda: mesh and divide_mesh(mesh, case, comm.size))
            outline, parts = divided or (None, None)
            outline, layout = comm.bcast(outline), distribute(comm, parts)
            del divided, parts
        with timers("elements"):
            physics = flow.bound(case.physics, layout.domain.mesh) if flow else case.physics
            scheme = make_scheme(case, physics, outline.form)
            space = Space(comm, layout, scheme)
            return cls(outline, scheme, space, Transfer(space))

    def discretise(self, ranges: Mapping[str, tuple[float, float]]) -> Discretisation:
        """Collective. The equation for a start whose fields lie in these ranges."""
        outline = self.outline
        box = {name: (outline.lower[i], outline.upper[i]) for i, name in enumerate("xy")}
        scheme = on_all(self.space.comm, lambda: self.scheme.calibrated({**ranges, **box}, outline.cell_size))
        return Discretisation(self.space, scheme)

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        self.transfer.destroy()
        self.space.destroy()
