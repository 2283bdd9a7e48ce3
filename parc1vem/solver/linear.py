"""Chooses the preconditioner as the steps grow and shrink, and decides when to rebuild it.

Every decision rests on iteration counts and none on clocks, so a run can be repeated exactly.
"""

from collections import Counter

from petsc4py import PETSc

from parc1vem.parallel.system import System
from parc1vem.solver.options import default_options, reason_name, user_set
from parc1vem.solver.preconditioners import Preconditioner, ladder
from parc1vem.solver.reuse import Reuse

_RESTART = 100
_MOST_ITERATIONS = 1000
# Go back to the cheap preconditioner once steps are this many times shorter than where it fell behind.
_RETURN_FACTOR = 2.0


class LinearSolver:
    """Steers the `ksp` of a Newton solver, and adds the rebuilds of each preconditioner to `counts`."""

    def __init__(self, ksp: PETSc.KSP, system: System, choice: str, counts: Counter[str]) -> None:
        self._ksp, self._counts = ksp, counts
        unknowns = system.mass.getSize()[0]
        nonzeros = system.mass.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
        self._ladder = ladder(choice, system.comm.size, unknowns, nonzeros)
        if user_set("pc_type"):
            self._ladder = [Preconditioner(PETSc.Options().getString("pc_type"), {}, 0)]
        elif user_set("ksp_type") and PETSc.Options().getString("ksp_type") == "preonly":
            self._ladder = self._ladder[-1:]
        # A factorisation pays once the cheap preconditioner needs more iterations than this.
        self._patience = 10 + unknowns**0.5 / 15
        self._reuse = Reuse()
        self._move_to(0)
        self._shift = self._shift_at_climb = 0.0
        ksp.setType(PETSc.KSP.Type.GMRES)
        ksp.setGMRESRestart(_RESTART)
        self._own_tolerance, self._own_limit = not user_set("ksp_rtol"), not user_set("ksp_max_it")

    @property
    def wants_rebuild(self) -> bool:
        """Whether the next Jacobian should come with a new preconditioner."""
        return self._reuse.expired

    @property
    def failure(self) -> str:
        """Why the last solve failed."""
        return reason_name(PETSc.KSP.ConvergedReason, self._ksp.getConvergedReason())

    def set_tolerance(self, tolerance: float) -> None:
        """Set the relative tolerance of the next solve, unless the user has."""
        if self._own_tolerance:
            self._ksp.setTolerances(rtol=tolerance, atol=0.0)

    def new_matrix(self, matrix: PETSc.Mat, shift: float, *, rebuild: bool) -> None:
        """Get ready to solve with `matrix`, the Jacobian for this `shift`."""
        if self._rung > 0 and shift > _RETURN_FACTOR * self._shift_at_climb:
            self._move_to(0)
        self._shift = shift
        preconditioner, pc = self._ladder[self._rung], self._ksp.getPC()
        rebuild |= self._reuse.expired or preconditioner.setup_cost == 0 or self._ksp.getType() == "preonly"
        pc.setReusePreconditioner(not rebuild)
        if not rebuild:
            return
        self._counts[f"{preconditioner.name}_setups"] += 1
        self._reuse.renew()
        self._ksp.setOperators(matrix)
        if self._configured:
            self._ksp.setUp()
            return
        with default_options(preconditioner.options):
            pc.setType(PETSc.PC.Type.NONE)
            pc.setFromOptions()
            self._ksp.setUp()
        if self._own_limit:
            last = self._rung == len(self._ladder) - 1
            self._ksp.setTolerances(max_it=_MOST_ITERATIONS if last else int(4 * self._patience))
        self._configured = True

    def observe(self, iterations: int) -> None:
        """Take note of a solve that converged."""
        self._reuse.observe(iterations, self._ladder[self._rung].setup_cost or float("inf"))
        self._recent += (iterations - self._recent) / 4
        if self._recent > self._patience:
            self._climb()

    def recover(self) -> bool:
        """After a failed solve, arrange a better preconditioner; False if there is none."""
        was_stale = self._reuse.uses > 0
        self._reuse.expire()
        self._configured = False
        return was_stale or self._climb()

    def _climb(self) -> bool:
        if self._rung + 1 == len(self._ladder):
            return False
        self._shift_at_climb = self._shift
        self._move_to(self._rung + 1)
        return True

    def _move_to(self, rung: int) -> None:
        self._rung, self._configured, self._recent = rung, False, 0.0
        self._reuse.expire()
