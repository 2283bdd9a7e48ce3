"""The Jacobian at one state, as a product that needs no matrix, and as a matrix."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from parc1vem.element.derivatives import Derivative, times, total
from parc1vem.parallel.assembly import Assembler, Placement
from parc1vem.parallel.linear_part import LinearPart


@dataclass(frozen=True, eq=False)
class Linearisation:
    """shift · M + ∂R/∂u, as the `linear` part and what the `batches` add. Methods are collective."""

    assembler: Assembler
    linear: LinearPart
    shift: float
    batches: list[tuple[Placement, list[Derivative]]]

    def multiply(self, v: PETSc.Vec, result: PETSc.Vec) -> None:
        """Put the product with v into `result`."""
        assembler = self.assembler
        local = assembler.with_ghosts(v.array_r)
        with np.errstate(all="ignore"):
            assembler.sum_vectors(
                ((place, times(parts, place.gather(local))) for place, parts in self.batches),
                result.array,
            )
        self.linear.add_to_product(self.shift, v, result)

    def assemble(self, matrix: PETSc.Mat) -> None:
        """Put the entries into `matrix`, which is shaped like M."""
        matrix.zeroEntries()
        with np.errstate(all="ignore"):
            for placement, parts in self.batches:
                placement.add_matrices(total(parts), matrix)
        self.linear.add_to_jacobian(self.shift, matrix)
