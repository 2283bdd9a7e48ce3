"""The constant part of the equation as sparse matrices, for meshes whose cells share no element.

They have fewer entries than the cells' own matrices, and both are read at the speed of the memory.
"""

import math
from collections.abc import Sequence

from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.assembly.assembler import Placement
from parc1vem.assembly.space import Space
from parc1vem.element import VERTEX_UNKNOWNS
from parc1vem.element.geometry import transposed
from parc1vem.scheme.couplings import Coupling, by_block, total

_SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class ConstantPart:
    """M and the sum A of the `batches`' couplings, as one matrix for each block that is not zero.

    M has the blocks of the `differential` functions, and `factors` (n, n) scales those of A.
    Methods are collective. The matrices are stored transposed, since
    PETSc's transposed product makes the better use of the cache.
    """

    def __init__(
        self,
        space: Space,
        differential: Sequence[int],
        factors: Array,
        batches: Sequence[tuple[Placement, Sequence[Coupling]]],
    ) -> None:
        self._mass, self._differential = space.mass, differential
        self._shape = -1, len(factors), VERTEX_UNKNOWNS
        own = {(part.row, part.column) for _, parts in batches for part in parts}
        self._blocks = {at: space.mass.duplicate() for at in sorted(set().union(*space.comm.allgather(own)))}
        for placement, parts in batches:
            for at, block in by_block(parts).items():
                placement.add_matrices({(0, 0): transposed(total(block, factors[at]))}, self._blocks[at])
        for matrix in self._blocks.values():
            matrix.assemble()
        self._shifted: dict[int, tuple[float, PETSc.Mat]] = {}
        self._vector, self._product = space.assembler.vector(), space.assembler.vector()

    def add_residual(self, state: Array, rate: Array, result: Array) -> None:
        """Add M rate + A state."""
        for i in self._differential:
            self._add(self._mass, i, i, rate, result)
        for (row, column), matrix in self._blocks.items():
            self._add(matrix, row, column, state, result)

    def add_product(self, shift: float, v: Array, result: Array) -> None:
        """Add (shift M + A) v."""
        for i in self._differential:
            self._add(self._over_shift(i, shift), i, i, v, result, shift)
        for (row, column), matrix in self._blocks.items():
            if row != column or row not in self._differential:
                self._add(matrix, row, column, v, result)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (
            *self._blocks.values(),
            *(pair[1] for pair in self._shifted.values()),
            self._vector,
            self._product,
        ):
            used.destroy()

    def _add(
        self, matrix: PETSc.Mat, row: int, column: int, v: Array, result: Array, factor: float = 1.0
    ) -> None:
        self._vector.array.reshape(-1, VERTEX_UNKNOWNS)[:] = v.reshape(self._shape)[:, column]
        matrix.multTranspose(self._vector, self._product)
        if factor != 1:
            self._product.scale(factor)
        result.reshape(self._shape)[:, row] += self._product.array_r.reshape(-1, VERTEX_UNKNOWNS)

    def _over_shift(self, field: int, shift: float) -> PETSc.Mat:
        """A field's own block of M + A / shift."""
        if (field, field) not in self._blocks:
            return self._mass
        last, matrix = self._shifted.get(field) or (math.nan, self._mass.duplicate())
        # Fixed steps differ by round-off.
        if not math.isclose(shift, last, rel_tol=1e-10):
            self._mass.copy(matrix, _SAME_PATTERN)
            matrix.axpy(1 / shift, self._blocks[field, field], _SAME_PATTERN)
            self._shifted[field] = shift, matrix
        return matrix
