"""The equation after discretisation in space: M du/dt + R(t, u) = 0, spread over ranks."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.case import MethodSettings
from parc1vem.element.batch import Batch, make_batch
from parc1vem.element.derivatives import outer_products
from parc1vem.element.grouping import group_cells
from parc1vem.errors import SolverError
from parc1vem.model import Model
from parc1vem.parallel.assembly import Assembler, Placement
from parc1vem.parallel.collective import raise_together
from parc1vem.parallel.layout import Layout
from parc1vem.parallel.linear_part import AssembledPart, CellwisePart
from parc1vem.parallel.linearisation import Linearisation

T = TypeVar("T")

# With this share of congruent cells, the constant matrices are applied cell by cell.
_MOSTLY_CONGRUENT = 0.6


class System:
    """The mass matrix, and the batches that compute the rest.

    A state is a NumPy array of this rank's owned unknowns, three to a node. Every method is collective.
    If a user's function raises, NaN is computed in its place, so that all ranks reach `raise_failure`.

    Attributes:
        mass: M. Unknowns that a wall condition fixes at zero have only a diagonal entry.
        nonzeros: the entries of M, and of every other matrix, on all ranks.
        is_vertex: whether each owned node is a vertex, and not a singular corner.
        mass_weights: the integral of each owned basis function.
        counts: the work done so far, to which the solver adds its own.
    """

    def __init__(self, comm: MPI.Comm, layout: Layout, model: Model, method: MethodSettings) -> None:
        self.comm, self.layout, self.model = comm, layout, model
        self.counts: Counter[str] = Counter()
        self._failure: Exception | None = None
        self.assembler = assembler = Assembler(comm, layout)
        self._work, self._product = assembler.vector(), assembler.vector()
        groups = list(group_cells(layout.domain, advection=model.has_velocity))
        local_numbers = layout.local_numbering()
        placements = [Placement(layout, local_numbers(group.nodes), group.fixed) for group in groups]
        self.mass = assembler.matrix(placements)

        congruent, cells = self.total(
            sum(len(g.cells) for g in groups if g.congruent), layout.domain.mesh.n_cells
        )
        kind = CellwisePart if congruent > _MOSTLY_CONGRUENT * cells else AssembledPart
        # With a variable mobility the fourth-order term is not constant, and the batches compute it.
        self._linear = kind(assembler, self.mass, model.kappa * (model.mobility.constant or 0.0))
        self.batches: list[tuple[Placement, Batch]] = []
        for placement, group in zip(placements, groups, strict=True):
            batch, element = make_batch(layout.domain, group, model, method)
            placement.add_matrices(element.mass, self.mass)
            self._linear.add_batch(placement, element)
            self.batches.append((placement, batch))
        self.mass.assemble()
        self._linear.complete(self._regularise_mass())

        self.nonzeros = self.mass.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
        self.is_vertex = layout.natural_numbers[: layout.n_owned] < layout.domain.first_corner_node
        self.mass_weights = self.times_mass(np.outer(self.is_vertex, [1.0, 0.0, 0.0]).ravel())

    def on_batches(self, u: Array) -> Iterator[tuple[Batch, Array]]:
        """Each batch with its unknowns (d, c). The call is collective; the iteration is not."""
        local = self.assembler.with_ghosts(u)
        return ((batch, placement.gather(local)) for placement, batch in self.batches)

    def residual(self, t: float, u: PETSc.Vec, rate: Array, result: PETSc.Vec) -> None:
        """Put M rate + R(t, u) into `result`."""

        def vectors() -> Iterator[tuple[Placement, Array]]:
            for number, (batch, unknowns) in enumerate(batches):
                residual = self._guarded(batch.residual, t, unknowns)
                if residual is None:
                    residual = np.full(unknowns.shape, np.nan)
                self._linear.add_to_batch_residual(number, unknowns, residual)
                yield self.batches[number][0], residual

        self._linear.begin_residual(rate)
        batches = self.on_batches(u.array_r)
        with np.errstate(all="ignore"):
            self.assembler.sum_vectors(vectors(), result.array)
        self._linear.add_to_residual(u, result)

    def linearise(self, t: float, u: PETSc.Vec, shift: float) -> Linearisation:
        """shift · M + ∂R/∂u."""
        batches = []
        with np.errstate(all="ignore"):
            for number, (batch, unknowns) in enumerate(self.on_batches(u.array_r)):
                parts = self._guarded(batch.jacobian, t, unknowns) or [
                    outer_products(*np.full((2, 1, *unknowns.shape), np.nan))
                ]
                batches.append((self.batches[number][0], parts + self._linear.batch_jacobian(number, shift)))
        return Linearisation(self.assembler, self._linear, shift, batches)

    def local_energy(self, u: Array) -> float:
        """The energy on this rank's cells."""
        parts = [self._guarded(batch.diffusion.energy, unknowns) for batch, unknowns in self.on_batches(u)]
        return sum(math.nan if part is None else part for part in parts)

    def raise_failure(self) -> None:
        """If a user's function has raised an exception on any rank, raise it on all."""
        failure, self._failure = self._failure, None
        raise_together(self.comm, failure)

    def times_mass(self, u: Array) -> Array:
        """M u."""
        self._work.array[:] = u
        self.mass.multTranspose(self._work, self._product)
        return self._product.array_r.copy()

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

    def total(self, *values: Any) -> Array:
        """The sums of numbers over all ranks."""
        return self._reduce(values, MPI.SUM)

    def largest(self, *values: Any) -> Array:
        """The maxima of numbers over all ranks."""
        return self._reduce(values, MPI.MAX)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self.mass, self._linear, self._work, self._product, self.assembler):
            used.destroy()
        for placement, _ in self.batches:
            placement.destroy()

    def _reduce(self, values: tuple[Any, ...], operation: MPI.Op) -> Array:
        result = np.array(values, dtype=np.float64)
        self.comm.Allreduce(MPI.IN_PLACE, result, op=operation)
        self.counts["reductions"] += 1
        return result

    def _guarded(self, compute: Callable[..., T], *arguments: float | Array) -> T | None:
        try:
            return compute(*arguments)
        except Exception as failure:
            self._failure = self._failure or failure
            return None

    def _regularise_mass(self) -> Array:
        """Give each fixed unknown, whose row is empty, the diagonal entry of its node's first unknown."""
        self.mass.getDiagonal(self._work)
        diagonal = self._work.array_r.reshape(-1, 3)
        fixed = np.where(diagonal == 0, diagonal[:, :1], 0.0).ravel()
        self._product.array[:] = fixed
        self.mass.setDiagonal(self._product, PETSc.InsertMode.ADD)
        return fixed
