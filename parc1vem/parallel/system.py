"""The equation after discretisation in space: M du/dt + R(t, u) = 0, spread over ranks."""

from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.case import MethodSettings
from parc1vem.element.batch import Batch, make_batch
from parc1vem.element.grouping import group_cells
from parc1vem.errors import SolverError
from parc1vem.model import Model
from parc1vem.parallel.assembly import Assembler, Placement
from parc1vem.parallel.layout import Layout


class System:
    """The matrices that never change, and the batches that compute the rest.

    A state is a NumPy array of this rank's owned unknowns, three to a node. Every method is collective.

    Attributes:
        mass: M. Unknowns that a wall condition fixes at zero have only a diagonal entry.
        bending: the form a.
        mass_weights: the integral of each owned basis function.
        failure: an exception from a user's function on this rank. It is kept, and NaN computed in its
            place, so that all ranks leave the solver together before it is raised.
    """

    def __init__(self, comm: MPI.Comm, layout: Layout, model: Model, method: MethodSettings) -> None:
        self.comm, self.layout, self.model = comm, layout, model
        self.failure: Exception | None = None
        self.assembler = assembler = Assembler(comm, layout)
        groups = list(group_cells(layout.domain))
        local_numbers = layout.local_numbering()
        placements = [Placement(layout, local_numbers(group.nodes)) for group in groups]
        self.mass = assembler.matrix(placements)
        self.bending = self.mass.duplicate()
        self.batches: list[tuple[Placement, Batch]] = []
        for placement, group in zip(placements, groups, strict=True):
            batch, element = make_batch(layout.domain, group, model, method)
            assembler.add_matrices(self.mass, placement, element.mass)
            assembler.add_matrices(self.bending, placement, element.bending)
            self.batches.append((placement, batch))
        self.mass.assemble()
        self.bending.assemble()
        self._work, self._product = assembler.vector(), assembler.vector()
        self._regularise_mass()
        # With a variable mobility the fourth-order term is not constant, and the batches compute it.
        self._bending_factor = model.kappa * (model.mobility.constant or 0.0)

        self.is_vertex = layout.natural_numbers[: layout.n_owned] < layout.domain.first_corner_node
        self.mass_weights = self.multiply(self.mass, np.outer(self.is_vertex, [1.0, 0.0, 0.0]).ravel())

    def multiply(self, matrix: PETSc.Mat, u: Array) -> Array:
        """The product of one of the matrices with a state."""
        self._work.array[:] = u
        matrix.mult(self._work, self._product)
        return self._product.array_r.copy()

    def on_batches(self, u: Array) -> Iterator[tuple[Batch, Array]]:
        """Each batch with its unknowns (d, c). The call is collective; the iteration is not."""
        local = self.assembler.with_ghosts(u)
        return ((batch, self.assembler.gather(local, placement)) for placement, batch in self.batches)

    def residual(self, t: float, u: PETSc.Vec, rate: Array, result: PETSc.Vec) -> None:
        """Put M rate + R(t, u) into `result`."""
        sums = self.assembler.sum_vectors(self._compute(Batch.residual, t, u, matrices=False))
        self._work.array[:] = rate
        self.mass.mult(self._work, self._product)
        result.array[:] = sums
        result.axpy(1.0, self._product)
        if self._bending_factor:
            self.bending.mult(u, self._work)
            result.axpy(self._bending_factor, self._work)

    def inertia(self) -> float:
        """The norm of M rate, right after `residual`."""
        return self._product.norm()

    def jacobian(self, t: float, u: PETSc.Vec, shift: float, result: PETSc.Mat) -> None:
        """Put shift M + ∂R/∂u into `result`, which has the sparsity of M."""
        result.zeroEntries()
        for placement, values in self._compute(Batch.jacobian, t, u, matrices=True):
            self.assembler.add_matrices(result, placement, values)
        result.assemble()
        same = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        result.axpy(shift, self.mass, same)
        if self._bending_factor:
            result.axpy(self._bending_factor, self.bending, same)

    def diagonal_norm(self, matrix: PETSc.Mat) -> float:
        """The Euclidean norm of a matrix's diagonal."""
        matrix.getDiagonal(self._work)
        return self._work.norm()

    def divide_by_mass(self, load: Array) -> Array:
        """Solve M u = load."""
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(self.mass)
        ksp.setType(PETSc.KSP.Type.CG)
        ksp.getPC().setType(PETSc.PC.Type.PBJACOBI)
        ksp.setTolerances(rtol=1e-13, atol=0.0, max_it=20_000)
        self._work.array[:] = load
        ksp.solve(self._work, self._product)
        reason = ksp.getConvergedReason()
        ksp.destroy()
        if reason <= 0:
            raise SolverError(
                f"The mass matrix could not be inverted (PETSc's KSP reason {reason}). The mesh may have "
                "extremely thin cells, or the paper scheme a mass weight of zero."
            )
        return self._product.array_r.copy()

    def total(self, *values: float) -> Array:
        """The sums of numbers over all ranks."""
        sums = np.array(values, dtype=np.float64)
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self.mass, self.bending, self._work, self._product, self.assembler):
            used.destroy()

    def _compute(
        self, method: Callable[[Batch, float, Array], Array], t: float, u: PETSc.Vec, matrices: bool
    ) -> Iterator[tuple[Placement, Array]]:
        local = self.assembler.with_ghosts(u.array_r)
        for placement, batch in self.batches:
            unknowns = self.assembler.gather(local, placement)
            try:
                with np.errstate(all="ignore"):
                    values = method(batch, t, unknowns)
            except Exception as failure:
                self.failure = self.failure or failure
                values = np.full((1, len(unknowns), len(unknowns)) if matrices else unknowns.shape, np.nan)
            yield placement, values

    def _regularise_mass(self) -> None:
        """Give each fixed unknown, whose row is empty, the diagonal entry of its node's first unknown."""
        self.mass.getDiagonal(self._work)
        diagonal = self._work.array.reshape(-1, 3)
        diagonal[:] = np.where(diagonal == 0, diagonal[:, :1], 0.0)
        del diagonal
        self.mass.setDiagonal(self._work, PETSc.InsertMode.ADD)
