"""Solves one implicit stage, shift · M (u − anchor) + R(t, u) = 0, by SNES."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.assembly.mass_balance import MassBalance
from parc1vem.assembly.measures import Measures
from parc1vem.solver.accuracy import Accuracy, ConvergenceTest, grip
from parc1vem.solver.jacobian import Jacobian
from parc1vem.solver.krylov import RESTART, ClosedGmres
from parc1vem.solver.linear import LinearSolver
from parc1vem.solver.options import (
    default_options,
    reading_options,
    reason_name,
    refuse_differences,
    user_set,
)
from parc1vem.timing import Timers

_Reason = PETSc.SNES.ConvergedReason
_MOST_RETREATS = 8
_ROUND_OFF = 5e-15
_PLAIN_LINEAR = 1e-5
# SNES never rebuilds the preconditioner: the linear solver does, when it sees the need.
_DEFAULTS = {
    "snes_linesearch_type": "basic",
    "snes_max_it": 30,
    "snes_lag_preconditioner": -2,
    "ksp_gmres_restart": RESTART,
}
# These may ask more of the Jacobian than products.
_MATRIX_OPTIONS = ("ksp_type", "ksp_diagonal_scale", "ksp_view_mat", "ksp_view_pmat", "snes_test_jacobian")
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
    """`Stage.interrupted` said to stop. All ranks raise it together."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The equation shift · M (u − anchor) + R(t, u) = 0, and what is asked of its solution.

    Attributes:
        interrupted: asked, on all ranks together, between iterations.
    """

    t: float
    shift: float
    anchor: Array
    accuracy: Accuracy
    interrupted: Callable[[], bool]


class Solution(NamedTuple):
    """A stage's state, its iterations, and the rate at which each conserved field is supplied."""

    u: Array
    iterations: int
    supply: Array


class Newton:
    """Inexact Newton. `by_residual` says that stages will ask for a residual."""

    def __init__(
        self,
        system: Discretisation,
        linear: str,
        timers: Timers,
        *,
        by_residual: bool,
        climbed_at: Sequence[float] = (),
    ) -> None:
        self._system, self._balance, self._timers = system, MassBalance(system), timers
        self._space, self._measures, self._counts = system.space, Measures(system), system.counts
        self._test: ConvergenceTest | None = None
        self._jacobian_norm = 0.0
        self._u, self._residual = system.assembler.vector(), system.assembler.vector()
        self._snes = snes = PETSc.SNES().create(system.comm)
        snes.setFunction(self._function, self._residual)
        refuse_differences()
        # Whoever configures SNES's method or its test gets SNES's own test.
        self._plain = user_set(*_SNES_OPTIONS)
        # With an error as the goal a stage takes few iterations, and a degenerate mobility's derivative,
        # which jumps, would only lead them astray.
        exact, assembled = by_residual or self._plain, user_set(*_MATRIX_OPTIONS)
        with reading_options():
            self._jacobian = Jacobian(system, timers, exact=exact, always_assembled=assembled)
        self.linear = LinearSolver(snes.getKSP(), system, self._jacobian, linear, climbed_at)
        snes.setJacobian(self._update_jacobian, self._jacobian.operator, self._jacobian.matrix)
        snes.getKSP().setOperators(self._jacobian.operator, self._jacobian.matrix)
        defaults = dict(_DEFAULTS)
        # Left preconditioning measures the error of a linear solve, and right preconditioning its residual.
        if (by_residual or self.linear.user_chosen) and not user_set("ksp_norm_type", "ksp_pc_side"):
            defaults["ksp_type"] = "fgmres"
        elif not self._plain and ClosedGmres.suits_options():
            snes.getKSP().setType(PETSc.KSP.Type.PYTHON)
            snes.getKSP().setPythonContext(ClosedGmres(system.space.total, self._u))
        with reading_options(), default_options(defaults):
            snes.setFromOptions()
        snes.setMonitor(self._observe)
        if not self._plain:
            snes.setConvergenceTest(self._converged)

    def solve(self, stage: Stage, guess: Array, fallback: Array) -> Solution:
        """The solution, from `guess`. `fallback` is a state at which the model is known to be defined."""
        self._stage, self._last_finite, self._stopped = stage, fallback, False
        self._motion = (
            self._norm(self._system.unknowns(guess - stage.anchor)[:, : self._system.n_fields].ravel())
            if self.linear.closed
            else 0.0
        )
        retreats = recoveries = 0
        while True:
            self._u.array[:], self._accepted = guess, False
            with self._timers("linear solve"), reading_options():
                self._snes.solve(None, self._u)
            self._counts["newton_iterations"] += self._snes.getIterationNumber()
            self._counts["linear_iterations"] += self._snes.getLinearSolveIterations()
            reason = self._snes.getConvergedReason()
            if self._stopped:
                raise StageInterrupted
            # After a NaN in the line search SNES can claim convergence by itself, so its word is not enough.
            if reason > 0 and (math.isfinite(self._residual.norm()) if self._plain else self._accepted):
                return self._balanced()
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

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self._snes, self._jacobian, self._u, self._residual):
            used.destroy()

    def _imbalance(self) -> tuple[Array, Array]:
        """The masses that the iterate lacks, since an inexact solve misses the equation for v = 1.

        Also returns the supply that they allow for.
        """
        stage, u = self._stage, self._u.array_r
        supply = self._balance.supply(stage.t, u)
        return self._balance.masses(stage.anchor - u) + supply / stage.shift, supply

    def _balanced(self) -> Solution:
        """The iterate, plus the constants that give it the right masses."""
        u, balance, test = self._u.array_r.copy(), self._balance, self._test
        missing, supply = self._imbalance() if self._plain else self._missing
        # A supply that responds strongly to the state is known far less well than the state itself.
        if balance.responds and (test is None or balance.mean_change(missing) > test.uncertainty):
            supply = supply - self._stage.shift * missing
        else:
            balance.add(u, missing)
        return Solution(u, test.effort if test else 0, supply.sum(axis=1))

    def _function(self, snes: PETSc.SNES, u: PETSc.Vec, result: PETSc.Vec) -> None:
        self._counts["residuals"] += 1
        stage, state = self._stage, u.array_r
        with self._timers("residual"):
            self._system.residual(stage.t, state, stage.shift * (state - stage.anchor), result.array)

    def _update_jacobian(self, snes: PETSc.SNES, u: PETSc.Vec, *_: PETSc.Mat) -> None:
        linear, stage = self.linear, self._stage
        self._jacobian.update(stage.t, u, stage.shift)
        if linear.wants_rebuild(stage.shift):
            with self._timers("preconditioner"):
                linear.rebuild()
                self._jacobian_norm = self._jacobian.norm()
        if self._test is None:
            linear.prepare(_PLAIN_LINEAR, 0.0)
        else:
            linear.prepare(self._test.linear_tolerance, self._test.linear_error(self._motion))

    def _observe(self, snes: PETSc.SNES, iteration: int, _: float) -> None:
        if iteration:
            self.linear.observe(snes.getKSP().getIterationNumber())

    def _inertia(self) -> float:
        """The norm of the term M du/dt at the present iterate, with M lumped."""
        lumped = self._space.values(self._space.mass_weights)
        changes = self._measures.values(self._u.array_r - self._stage.anchor)
        return self._stage.shift * self._norm(np.concatenate([lumped * change for change in changes]))

    def _norm(self, values: Array) -> float:
        return math.sqrt(self._space.total(values @ values)[0])

    def _converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        (_, update, residual), accuracy = norms, self._stage.accuracy
        if not math.isfinite(residual):
            return _Reason.DIVERGED_FUNCTION_DOMAIN
        inertia = self._inertia() if accuracy.relative_residual else 0.0
        if iteration == 0 or self._test is None:
            share = grip(self._system.scheme.scales, self._stage.shift)
            self._test = ConvergenceTest(
                accuracy, self._space.n_vertices, residual, inertia, share, self._test
            )
            done = self._test.met_at_once
        else:
            round_off = _ROUND_OFF * self._jacobian_norm * accuracy.size
            done = self._test.after_update(update, residual, inertia, round_off)
        if done:
            self._missing = self._imbalance()
            done = self._balance.responds or self._test.accepts_mass(
                self._balance.mean_change(self._missing[0])
            )
        if done:
            self._accepted = True
            return _Reason.CONVERGED_FNORM_RELATIVE
        self._stopped = self._stage.interrupted()
        if self._stopped or (iteration > 0 and self._test.hopeless(iteration)):
            return _Reason.DIVERGED_DTOL
        self._last_finite = self._u.array_r.copy()
        return _Reason.ITERATING
