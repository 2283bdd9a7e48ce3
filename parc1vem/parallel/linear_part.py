"""The constant part of the equation, M du/dt + factor · A u, applied in whichever way is the faster."""

import math
from abc import ABC, abstractmethod

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.element.derivatives import Derivative, Multiple
from parc1vem.element.element import Element
from parc1vem.element.operators import CellMatrices
from parc1vem.parallel.assembly import Assembler, Placement

_SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class LinearPart(ABC):
    """Is told of each batch in turn, and then adds to the batches' results or to the assembled ones."""

    def __init__(self, assembler: Assembler, mass: PETSc.Mat, factor: float) -> None:
        self._assembler, self._mass, self._factor = assembler, mass, factor

    @abstractmethod
    def add_batch(self, placement: Placement, element: Element) -> None:
        """Take in the next batch."""

    @abstractmethod
    def complete(self, fixed: Array) -> None:
        """All batches are in. M has got the diagonal `fixed` for the unknowns that walls hold at zero."""

    @abstractmethod
    def begin_residual(self, rate: Array) -> None:
        """Collective: a residual with this du/dt is about to be computed."""

    def add_to_batch_residual(self, number: int, u: Array, residual: Array) -> None:  # noqa: B027
        """Add to the residual (d, c) of a batch, whose unknowns are u (d, c)."""

    @abstractmethod
    def add_to_residual(self, u: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Add to the assembled residual."""

    def batch_jacobian(self, number: int, shift: float) -> list[Derivative]:
        """What to add to the Jacobian of a batch."""
        return []

    @abstractmethod
    def add_to_product(self, shift: float, v: PETSc.Vec, product: PETSc.Vec) -> None:
        """Add to the assembled product of the batches' Jacobians with v."""

    @abstractmethod
    def add_to_jacobian(self, shift: float, jacobian: PETSc.Mat) -> None:
        """Assemble the Jacobian, which has the batches' entries, and add to it."""

    def destroy(self) -> None:  # noqa: B027
        """Free the PETSc objects."""


class AssembledPart(LinearPart):
    """For cells of all shapes: global matrices, which are smaller than the cells' own.

    They are symmetric, and PETSc's transposed product makes better use of the cache than its plain one.
    """

    def __init__(self, assembler: Assembler, mass: PETSc.Mat, factor: float) -> None:
        super().__init__(assembler, mass, factor)
        self._bending = mass.duplicate() if factor else None
        self._sum: PETSc.Mat | None = None
        self._sum_shift = math.nan
        self._rate, self._product = assembler.vector(), assembler.vector()

    def add_batch(self, placement: Placement, element: Element) -> None:
        if self._bending is not None:
            placement.add_matrices(element.bending, self._bending)

    def complete(self, fixed: Array) -> None:
        if self._bending is not None:
            self._bending.assemble()

    def begin_residual(self, rate: Array) -> None:
        self._rate.array[:] = rate

    def add_to_residual(self, u: PETSc.Vec, residual: PETSc.Vec) -> None:
        for factor, matrix, vector in ((1.0, self._mass, self._rate), (self._factor, self._bending, u)):
            if matrix is not None:
                matrix.multTranspose(vector, self._product)
                residual.axpy(factor, self._product)

    def add_to_product(self, shift: float, v: PETSc.Vec, product: PETSc.Vec) -> None:
        self._over_shift(shift).multTranspose(v, self._product)
        product.axpy(shift, self._product)

    def add_to_jacobian(self, shift: float, jacobian: PETSc.Mat) -> None:
        jacobian.assemble()
        for factor, matrix in ((shift, self._mass), (self._factor, self._bending)):
            if matrix is not None:
                jacobian.axpy(factor, matrix, _SAME_PATTERN)

    def _over_shift(self, shift: float) -> PETSc.Mat:
        """M + factor · A / shift."""
        if self._bending is None:
            return self._mass
        if self._sum is None:
            self._sum = self._mass.duplicate()
        # Fixed steps differ by round-off.
        if not math.isclose(shift, self._sum_shift, rel_tol=1e-10):
            self._mass.copy(self._sum, _SAME_PATTERN)
            self._sum.axpy(self._factor / shift, self._bending, _SAME_PATTERN)
            self._sum_shift = shift
        return self._sum

    def destroy(self) -> None:
        for used in (self._bending, self._sum, self._rate, self._product):
            if used is not None:
                used.destroy()


class CellwisePart(LinearPart):
    """For mostly congruent cells: they share two small matrices, and no large one has to be read."""

    def __init__(self, assembler: Assembler, mass: PETSc.Mat, factor: float) -> None:
        super().__init__(assembler, mass, factor)
        self._batches: list[tuple[Placement, CellMatrices, CellMatrices]] = []

    def add_batch(self, placement: Placement, element: Element) -> None:
        self._batches.append(
            (placement, CellMatrices(element.mass), CellMatrices(self._factor * element.bending))
        )

    def complete(self, fixed: Array) -> None:
        self._fixed = np.flatnonzero(fixed)
        self._fixed_mass = fixed[self._fixed]

    def begin_residual(self, rate: Array) -> None:
        self._rate = self._assembler.with_ghosts(rate).copy()

    def add_to_batch_residual(self, number: int, u: Array, residual: Array) -> None:
        placement, mass, bending = self._batches[number]
        residual += mass @ placement.gather(self._rate)
        if self._factor:
            residual += bending @ u

    def add_to_residual(self, u: PETSc.Vec, residual: PETSc.Vec) -> None:
        residual.array[self._fixed] = self._fixed_mass * self._rate[self._fixed]

    def batch_jacobian(self, number: int, shift: float) -> list[Derivative]:
        _, mass, bending = self._batches[number]
        return [Multiple(None, CellMatrices.from_entries(shift * mass.entries + bending.entries))]

    def add_to_product(self, shift: float, v: PETSc.Vec, product: PETSc.Vec) -> None:
        product.array[self._fixed] = shift * self._fixed_mass * v.array_r[self._fixed]

    def add_to_jacobian(self, shift: float, jacobian: PETSc.Mat) -> None:
        if len(self._fixed):  # petsc4py divides by the number of rows
            rows = (self._fixed + jacobian.getOwnershipRange()[0]).astype(PETSc.IntType)[:, None]
            jacobian.setValuesRCV(rows, rows, shift * self._fixed_mass[:, None], PETSc.InsertMode.ADD)
        jacobian.assemble()
