"""The Jacobian, as an operator for products and as a matrix to factorise."""

from petsc4py import PETSc

from parc1vem.parallel.discretisation import Discretisation
from parc1vem.parallel.linearisation import Linearisation


class _Product:
    """The context of a PETSc matrix of type "python"."""

    linearisation: Linearisation

    def mult(self, _: PETSc.Mat, v: PETSc.Vec, result: PETSc.Vec) -> None:
        self.linearisation.multiply(v, result)


class Jacobian:
    """shift · M + ∂R/∂u.

    Assembling it costs as much as a dozen products, and a Newton iteration needs only a few. So products
    are taken cell by cell, and the matrix is assembled for the preconditioner alone, unless it must be
    `always_assembled`.

    Attributes:
        operator: for products.
        matrix: for the preconditioner.
        norm: the matrix's Frobenius norm.
    """

    def __init__(self, system: Discretisation, *, always_assembled: bool) -> None:
        self._system, self._product = system, _Product()
        self.operator = self.matrix = system.space.pattern.matrix(system.n_functions)
        self.norm = 0.0
        if not always_assembled:
            self.operator = PETSc.Mat().createPython(self.matrix.getSizes(), self._product, system.comm)
            self.operator.setUp()

    def update(self, t: float, u: PETSc.Vec, shift: float, *, with_matrix: bool) -> None:
        """Bring the operator up to date, and the matrix too if asked."""
        self._product.linearisation = self._system.linearise(t, u.array_r, shift)
        if with_matrix or self.operator is self.matrix:
            self._product.linearisation.assemble(self.matrix)
            self._system.counts["jacobians"] += 1
            self.norm = self.matrix.norm(PETSc.NormType.FROBENIUS)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.operator.destroy()
        self.matrix.destroy()
