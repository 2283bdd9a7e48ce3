"""A leaner way to apply PETSc's restricted additive Schwarz method."""

import numpy as np
from petsc4py import PETSc

# These ask for more than one restricted subdomain on each rank, or may need the transpose.
SCHWARZ_OPTIONS = (
    "pc_asm_overlap",
    "pc_asm_type",
    "pc_asm_blocks",
    "pc_asm_local_blocks",
    "pc_asm_local_type",
    "ksp_type",
)


class LeanSchwarz:
    """The context of a PETSc preconditioner of type "python".

    PETSc's ASM builds the subdomain's matrix and solver. To apply them it makes seven passes over the vector,
    which add a fifth to the time of a light factorisation. With one subdomain on each rank, two are enough.
    """

    def __init__(self, matrix: PETSc.Mat, overlap: int) -> None:
        first, last = matrix.getOwnershipRange()
        self._rows = PETSc.IS().createStride(last - first, first, 1, comm=PETSc.COMM_SELF)
        matrix.increaseOverlap(self._rows, overlap)
        self._rows.sort()
        self._owned = slice(*np.searchsorted(self._rows.getIndices(), [first, last]))
        self._asm = PETSc.PC().create(matrix.comm)
        self._asm.setOperators(matrix)
        self._asm.setType(PETSc.PC.Type.ASM)
        self._asm.setASMLocalSubdomains(1, [self._rows])
        self._asm.setASMOverlap(0)
        self._asm.setUp()
        (self._solver,) = self._asm.getASMSubKSP()
        self._solution, self._load = self._solver.getOperators()[0].createVecs()
        whole = matrix.createVecRight()
        self._restriction = PETSc.Scatter().create(whole, self._rows, self._load, None)
        whole.destroy()

    def setUp(self, _: PETSc.PC) -> None:
        """Factorise the matrix as it is now."""
        self._asm.setUp()
        self._solver.setUp()

    def apply(self, _: PETSc.PC, load: PETSc.Vec, result: PETSc.Vec) -> None:
        """Solve on the subdomain, and keep the owned part."""
        self._restriction.scatter(load, self._load)
        self._solver.solve(self._load, self._solution)
        result.array[:] = self._solution.array_r[self._owned]

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """For `-ksp_view`. The overlap is shown as zero, since the subdomains include it."""
        self._asm.view(viewer)

    def destroy(self, _: PETSc.PC) -> None:
        """Free the PETSc objects."""
        for used in (self._restriction, self._solution, self._load, self._solver, self._asm, self._rows):
            used.destroy()
