"""The Jacobian at one state, as a product that needs no matrix, and as a matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from parc1vem.assembly.assembler import Placement
from parc1vem.scheme.batch import times
from parc1vem.scheme.couplings import Coupling, by_block, total

if TYPE_CHECKING:
    from parc1vem.assembly.discretisation import Discretisation


@dataclass(frozen=True, eq=False)
class Linearisation:
    """shift · M + ∂R/∂U, as the pieces that the `batches` give. Methods are collective.

    Attributes:
        applied: those of the pieces that the system's constant part does not hold.
    """

    system: Discretisation
    shift: float
    batches: list[tuple[Placement, list[Coupling]]]
    applied: list[tuple[Placement, list[Coupling]]]

    def multiply(self, v: PETSc.Vec, result: PETSc.Vec) -> None:
        """Put the product with v into `result`."""
        system, space = self.system, self.system.space
        local = system.assembler.with_ghosts(v.array_r, system.column_factors)
        with np.errstate(all="ignore"):
            vectors = (
                (place, times(parts, place.gather(local, 1 + max(part.column for part in parts))))
                for place, parts in self.applied
            )
            system.assembler.sum_vectors(vectors, result.array, system.row_factors)
            if system.constant_part:
                system.constant_part.add_product(self.shift, v.array_r, result.array)
        result.array[space.constrained] = self.shift * space.constrained_mass * v.array_r[space.constrained]

    def assemble(self, matrix: PETSc.Mat) -> None:
        """Put the entries into a `matrix` of the space's pattern, with a block for all the functions."""
        system, space = self.system, self.system.space
        factors = np.outer(system.row_weights, system.units)
        matrix.zeroEntries()
        with np.errstate(all="ignore"):
            for placement, parts in self.batches:
                blocks = {at: total(block, factors[at]) for at, block in by_block(parts).items()}
                placement.add_matrices(blocks, matrix)
        if len(space.constrained):  # petsc4py divides by the number of rows
            rows = (space.constrained + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)[:, None]
            matrix.setValuesRCV(
                rows, rows, self.shift * space.constrained_mass[:, None], PETSc.InsertMode.ADD
            )
        matrix.assemble()
