"""The equation after discretisation in space: M du/dt + R(t, u) = 0, spread over ranks."""

from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.case import MethodSettings
from parc1vem.element.batch import Batch, make_batch
from parc1vem.element.grouping import group_cells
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
    """

    def __init__(self, comm: MPI.Comm, layout: Layout, model: Model, method: MethodSettings) -> None:
        self.comm, self.layout, self.model = comm, layout, model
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
        assembler = self.assembler
        local = assembler.with_ghosts(u.array_r)
        with np.errstate(all="ignore"):
            sums = assembler.sum_vectors(
                (placement, batch.residual(t, assembler.gather(local, placement)))
                for placement, batch in self.batches
            )
        self._work.array[:] = rate
        self.mass.mult(self._work, result)
        if self._bending_factor:
            self.bending.mult(u, self._product)
            result.axpy(self._bending_factor, self._product)
        result.array += sums

    def jacobian(self, t: float, u: PETSc.Vec, shift: float, result: PETSc.Mat) -> None:
        """Put shift M + ∂R/∂u into `result`, which has the sparsity of M."""
        assembler, same = self.assembler, PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        local = assembler.with_ghosts(u.array_r)
        result.zeroEntries()
        with np.errstate(all="ignore"):
            for placement, batch in self.batches:
                assembler.add_matrices(
                    result, placement, batch.jacobian(t, assembler.gather(local, placement))
                )
        result.assemble()
        result.axpy(shift, self.mass, same)
        if self._bending_factor:
            result.axpy(self._bending_factor, self.bending, same)

    def total(self, *values: float) -> Array:
        """The sums of numbers over all ranks."""
        sums = np.array(values, dtype=np.float64)
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self.mass, self.bending, self._work, self._product, self.assembler):
            used.destroy()

    def _regularise_mass(self) -> None:
        """Give each fixed unknown, whose row is empty, the diagonal entry of its node's first unknown."""
        self.mass.getDiagonal(self._work)
        diagonal = self._work.array.reshape(-1, 3)
        diagonal[:] = np.where(diagonal == 0, diagonal[:, :1], 0.0)
        del diagonal
        self.mass.setDiagonal(self._work, PETSc.InsertMode.ADD)
