"""The Jacobian, as an operator for products and as a matrix to factorise."""

from petsc4py import PETSc

from parc1vem.parallel.system import System

# Up to this many entries on a rank, a matrix can stay in the processor's cache.
_CACHED_NONZEROS = 3_000_000


class Jacobian:
    """shift · M + ∂R/∂u.

    PETSc's product with a block matrix reads it past the cache, while the product with its transpose does
    not, and is up to three times faster. So a matrix that fits the cache is stored transposed for products,
    and assembled a second time whenever the preconditioner is to be rebuilt.

    Attributes:
        operator: for products.
        matrix: for the preconditioner.
        diagonal_norm: the Euclidean norm of the matrix's diagonal.
    """

    def __init__(self, system: System, *, plain: bool) -> None:
        self._system = system
        self.operator = self.matrix = self._stored = system.mass.duplicate()
        self.diagonal_norm = 0.0
        if not plain and system.nonzeros < _CACHED_NONZEROS * system.comm.size:
            self._stored = system.mass.duplicate()
            self.operator = PETSc.Mat().createTranspose(self._stored)

    def assemble(self, t: float, u: PETSc.Vec, shift: float, *, with_matrix: bool) -> None:
        """Bring the operator up to date, and the matrix too if asked."""
        if self._stored is self.matrix:
            self._system.jacobian(t, u, shift, self.matrix)
        else:
            self._system.jacobian(t, u, shift, self.matrix if with_matrix else None, self._stored)
        if with_matrix:
            diagonal = self.matrix.getDiagonal()
            self.diagonal_norm = diagonal.norm()
            diagonal.destroy()

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for matrix in (self.operator, self.matrix, self._stored):
            matrix.destroy()
