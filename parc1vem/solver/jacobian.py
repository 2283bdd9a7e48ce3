"""The Jacobian, as an operator for products and as a matrix to factorise."""

import weakref
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.assembly.linearisation import Linearisation
from parc1vem.solver.options import matrix_type
from parc1vem.solver.stream import StreamRows
from parc1vem.timing import Timers


class Jacobian:
    """shift · M + ∂R/∂U.

    Assembling it costs as much as a dozen products, and a Newton iteration needs only a few. So products
    are taken cell by cell, and the matrix is assembled for the preconditioner alone, unless it must be
    `always_assembled`. A flow's rows in a product are scaled by the `stream`.

    Attributes:
        operator: for products.
        matrix: for the preconditioner.
        linearisation: that of the last `update`.
    """

    linearisation: Linearisation

    def __init__(
        self, system: Discretisation, timers: Timers, stream: StreamRows | None, *, always_assembled: bool
    ) -> None:
        self.stream = stream
        self._system, self._timers, self._is_assembled = system, timers, False
        pattern, kind = system.space.pattern, matrix_type()
        # With several fields the matrix is large, and may never be needed.
        self._is_allocated = always_assembled or len(system.blocks) == 1 or kind != PETSc.Mat.Type.BAIJ
        self.matrix = (
            pattern.matrix(system.n_functions, kind)
            if self._is_allocated
            else pattern.empty_matrix(system.n_functions)
        )
        self.operator = self.matrix
        if not always_assembled:
            self.operator = PETSc.Mat().createPython(
                (system.assembler.sizes,) * 2, _Product(self), system.comm
            )
            self.operator.setUp()

    def update(self, t: float, u: PETSc.Vec, shift: float, rate: Array | None) -> None:
        """Bring the operator up to date."""
        with self._timers("jacobian"):
            self.linearisation = self._system.linearise(t, u.array_r, shift, rate)
        self._is_assembled = False
        if self.operator is self.matrix:
            self.assemble()

    def assemble(self) -> None:
        """Bring the matrix up to date too."""
        if not self._is_allocated:
            self._system.space.pattern.allocate(self.matrix)
            self._is_allocated = True
        if not self._is_assembled:
            with self._timers("jacobian"):
                self.linearisation.assemble(self.matrix)
            self._system.counts["jacobians"] += 1
            self._is_assembled = True

    def times_noise(self, sizes: Array) -> Array:
        """The product with a state whose unknowns have random signs, and these `sizes` for each function."""
        signs, product = self._system.assembler.vector(), self._system.assembler.vector()
        self._system.unknowns(signs.array)[:] = self._system.unknowns(self._signs) * sizes[:, None]
        self.operator.mult(signs, product)
        result = product.array_r.copy()
        signs.destroy()
        product.destroy()
        return result

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.operator.destroy()
        self.matrix.destroy()

    @cached_property
    def _signs(self) -> np.ndarray:
        return np.sign(np.sin(np.arange(self._system.assembler.sizes[0]) ** 2 + 1)).astype(np.int8)


class _Product:
    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian = weakref.proxy(jacobian)

    def mult(self, _: PETSc.Mat, v: PETSc.Vec, result: PETSc.Vec) -> None:
        self._jacobian.linearisation.multiply(v, result)
        if stream := self._jacobian.stream:
            stream.scale(result.array)
