"""Solves one implicit stage, shift · M (u − anchor) + R(t, u) = 0, by SNES."""

import math
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.case import SolverSettings
from parc1vem.parallel.measures import Measures
from parc1vem.parallel.system import System
from parc1vem.solver.convergence import ConvergenceTest
from parc1vem.solver.jacobian import Jacobian
from parc1vem.solver.krylov import RESTART, ClosedGmres
from parc1vem.solver.linear import LinearSolver
from parc1vem.solver.options import default_options, reading_options, reason_name, user_set
from parc1vem.timing import Timers

_Reason = PETSc.SNES.ConvergedReason
_MOST_RETREATS = 8
_ROUND_OFF = 1e-14
_PLAIN_LINEAR = 1e-5
_DEFAULTS = {"snes_linesearch_type": "basic", "snes_max_it": 30, "ksp_gmres_restart": RESTART}
# These may ask more of the Jacobian than products.
_MATRIX_OPTIONS = ("ksp_type", "ksp_diagonal_scale", "ksp_view_mat", "ksp_view_pmat")
_SNES_OPTIONS = (
    "snes_type",
    "snes_rtol",
    "snes_atol",
    "snes_stol",
    "snes_lag_jacobian",
    "snes_test_jacobian",
)


class StageFailure(Exception):
    """Newton's method did not converge, for the reason given. All ranks raise it together."""

    def __init__(self, reason: str, *, not_finite: bool = False) -> None:
        super().__init__(reason)
        self.not_finite = not_finite


class StageInterrupted(Exception):
    """`Newton.interrupted` said to stop. All ranks raise it together."""


class Newton:
    """Inexact Newton with the exact Jacobian.

    Attributes:
        test: says when to stop; the stepper sets its tolerances.
        most_iterations: the most that a stage has taken since this was last reset.
        counts: the work done so far.
        interrupted: asked, on all ranks together, between iterations.
    """

    def __init__(
        self,
        system: System,
        measures: Measures,
        settings: SolverSettings,
        test: ConvergenceTest,
        timers: Timers,
    ) -> None:
        self._system, self._measures, self._timers = system, measures, timers
        self.counts = system.counts
        self.interrupted: Callable[[], bool] = lambda: False
        self.test, self.most_iterations = test, 0
        self._u, self._residual = system.assembler.vector(), system.assembler.vector()
        self._snes = snes = PETSc.SNES().create(system.comm)
        snes.setFunction(self._function, self._residual)
        self.linear = LinearSolver(snes.getKSP(), system, settings.linear)
        # Whoever configures SNES gets plain SNES: its own test, and a new matrix whenever it asks.
        self._plain = user_set(*_SNES_OPTIONS)
        assembled = self._plain or self.linear.always_rebuild or user_set(*_MATRIX_OPTIONS)
        self._jacobian = Jacobian(system, always_assembled=assembled)
        snes.setJacobian(self._update_jacobian, self._jacobian.operator, self._jacobian.matrix)
        snes.getKSP().setOperators(self._jacobian.operator, self._jacobian.matrix)
        # SNES never rebuilds the preconditioner: the linear solver does, when it sees the need.
        defaults = _DEFAULTS | {"snes_lag_preconditioner": -2}
        # Left preconditioning measures the error of a linear solve, and right preconditioning its residual.
        if (test.relative_residual or self.linear.user_chosen) and not user_set(
            "ksp_norm_type", "ksp_pc_side"
        ):
            defaults["ksp_type"] = "fgmres"
        elif not self._plain and ClosedGmres.suits_options():
            snes.getKSP().setType(PETSc.KSP.Type.PYTHON)
            snes.getKSP().setPythonContext(ClosedGmres(system.total, self._u))
        with reading_options(), default_options(defaults):
            snes.setFromOptions()
        if not self._plain:
            snes.setConvergenceTest(self._converged)

    def solve(self, t: float, shift: float, anchor: Array, guess: Array, fallback: Array) -> Array:
        """The solution, from `guess`. `fallback` is a state at which the model is known to be defined."""
        self._t, self._shift, self._anchor = t, shift, anchor
        self._last_finite, self._stopped = fallback, False
        self._motion = self._norm(guess - anchor) if self.linear.closed else 0.0
        retreats = recoveries = 0
        while True:
            self._u.array[:], self._accepted = guess, False
            with self._timers("linear solve"), reading_options():
                self._snes.solve(None, self._u)
            self.counts["newton_iterations"] += self._snes.getIterationNumber()
            self.counts["linear_iterations"] += self._snes.getLinearSolveIterations()
            reason = self._snes.getConvergedReason()
            if self._stopped:
                raise StageInterrupted
            # After a NaN in the line search SNES can claim convergence by itself, so its word is not enough.
            if reason > 0 and (math.isfinite(self._residual.norm()) if self._plain else self._accepted):
                return self._with_right_mass()
            self._system.raise_failure()
            if reason == _Reason.DIVERGED_LINEAR_SOLVE:
                recoveries += 1
                if not self.linear.recover(again=recoveries > 1):
                    raise StageFailure(f"the linear solver failed ({self.linear.failure})")
            elif math.isfinite(self._residual.norm()):
                raise StageFailure(f"Newton's method did not converge ({reason_name(_Reason, reason)})")
            elif (retreats := retreats + 1) <= _MOST_RETREATS:
                # The iterate has left the domain of the model, as a logarithm's can: go half-way back.
                guess = (self._u.array_r + self._last_finite) / 2
            else:
                raise StageFailure("the equation gave NaN or infinity", not_finite=True)

    def rate(self, t: float, u: Array) -> Array:
        """du/dt = −M⁻¹ R(t, u)."""
        self._u.array[:] = u
        self._system.residual(t, self._u, np.zeros_like(u), self._residual)
        self._system.raise_failure()
        if not math.isfinite(self._residual.norm()):
            raise StageFailure("the equation gave NaN or infinity", not_finite=True)
        rate = self._system.divide_by_mass(-self._residual.array_r)
        if not self._system.model.has_source:
            self._measures.add_masses(rate, -self._measures.piece_masses(rate))
        return rate

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self._snes, self._jacobian, self._u, self._residual):
            used.destroy()

    def _missing_masses(self) -> Array | None:
        """The mass that each piece lacks, since an inexact solve does not meet the equation for v = 1."""
        model, measures = self._system.model, self._measures
        if not model.has_source:
            return measures.piece_masses(self._anchor - self._u.array_r)
        if "u" in model.source.variables:
            return None
        return -measures.by_piece(self._residual.array_r[::3] * self._system.is_vertex) / self._shift

    def _with_right_mass(self) -> Array:
        u = self._u.array_r.copy()
        missing = self._missing_masses() if self._plain else self._missing
        if missing is not None:
            self._measures.add_masses(u, missing)
        return u

    def _function(self, snes: PETSc.SNES, u: PETSc.Vec, result: PETSc.Vec) -> None:
        self.counts["residuals"] += 1
        with self._timers("residual"):
            self._system.residual(self._t, u, self._shift * (u.array_r - self._anchor), result)

    def _update_jacobian(self, snes: PETSc.SNES, u: PETSc.Vec, *_: PETSc.Mat) -> None:
        linear = self.linear
        rebuild = linear.wants_rebuild(self._shift) or linear.always_rebuild or self._plain
        with self._timers("jacobian"):
            self._jacobian.update(self._t, u, self._shift, with_matrix=rebuild)
        if rebuild:
            with self._timers("preconditioner"):
                linear.rebuild()
        self.test.round_off = _ROUND_OFF * self._jacobian.diagonal_norm * self.test.size
        if self._plain:
            linear.prepare(_PLAIN_LINEAR, 0.0)
        else:
            linear.prepare(self.test.linear_tolerance, self.test.linear_error(self._motion))

    def _inertia(self) -> float:
        """The norm of the term M du/dt at the present iterate, with M lumped."""
        at_vertices = self._measures.vertex_values
        term = at_vertices(self._u.array_r) - at_vertices(self._anchor)
        term *= at_vertices(self._system.mass_weights)
        return self._shift * self._norm(term)

    def _norm(self, values: Array) -> float:
        return math.sqrt(self._system.total(values @ values)[0])

    def _converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        _, update, residual = norms
        if not math.isfinite(residual):
            return _Reason.DIVERGED_FUNCTION_DOMAIN
        inertia = self._inertia() if self.test.relative_residual else 0.0
        if iteration == 0:
            done = self.test.start(residual, inertia)
        else:
            self.linear.observe(snes.getKSP().getIterationNumber())
            done = self.test.after_update(update, residual, inertia)
        if done:
            self._missing = self._missing_masses()
            done = self._missing is None or self.test.accepts_mass(
                np.abs(self._missing).sum() / self._measures.area
            )
        if done:
            self.most_iterations, self._accepted = max(self.most_iterations, iteration), True
            return _Reason.CONVERGED_FNORM_RELATIVE
        self._stopped = self.interrupted()
        if self._stopped or (iteration > 0 and self.test.hopeless(iteration)):
            return _Reason.DIVERGED_DTOL
        self._last_finite = self._u.array_r.copy()
        return _Reason.ITERATING
