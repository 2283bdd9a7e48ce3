"""Advances the state by one accepted step at a time, and retries what fails."""

import math
from dataclasses import asdict, replace
from typing import Any

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.parallel.measures import Measures
from parc1vem.parallel.system import System
from parc1vem.solver.control import AdaptiveSteps, FixedSteps
from parc1vem.solver.convergence import ConvergenceTest
from parc1vem.solver.integrators import INTEGRATORS, Memory
from parc1vem.solver.newton import Newton, StageFailure
from parc1vem.timing import Timers

# Newton's relative residual with fixed steps.
_RESIDUAL = {"paper": 1e-6, "improved": 1e-8}
# With adaptive steps it leaves this fraction of the tolerance.
_NEWTON_SHARE = 0.6
# Errors below this fraction of the size of u are round-off.
_ROUND_OFF = 1e-13
_MOST_RETRIES = 25
_SHORTEST_RELATIVE_STEP = 1e-12


class GaveUp(Exception):
    """No step could be taken, for the `failure` given, even towards `time`. All ranks raise it together."""

    def __init__(self, failure: StageFailure, time: float) -> None:
        super().__init__(failure)
        self.failure, self.time = failure, time


class Stepper:
    """Holds the present state. `time_scale` is the time in which the finest detail of the mesh decays."""

    def __init__(
        self, system: System, measures: Measures, case: Case, u: Array, time_scale: float, timers: Timers
    ) -> None:
        self._measures, self._settings = measures, case.time
        self._test = test = ConvergenceTest(measures.n_vertices)
        test.relative_residual = case.solver.tolerance or 0.0
        kind = INTEGRATORS[case.time.integrator]
        self.control: FixedSteps | AdaptiveSteps
        if case.time.step is not None:
            self.control = FixedSteps(case.time.step)
            test.relative_residual = test.relative_residual or _RESIDUAL[case.method.scheme]
        else:
            self.control = AdaptiveSteps(time_scale, case.time.max_step or math.inf, kind.growth, time_scale)
        if test.relative_residual:
            test.patience = 20
        self.newton = Newton(system, measures, case.solver, test, timers)
        self._integrator = kind(self.newton, measures)
        self.memory = Memory([0.0], [u])
        self.steps = 0

    @property
    def time(self) -> float:
        """The present time."""
        return self.memory.times[0]

    @property
    def u(self) -> Array:
        """The present state."""
        return self.memory.states[0]

    def step(self, target: float) -> None:
        """Take one step towards `target`, and not past it. If this raises, the state is unchanged."""
        spread, size = self._measures.spread(self.u)
        failure, failed_at = StageFailure("the step became too short to advance the time"), self.time
        for _ in range(_MOST_RETRIES + 1):
            t = self.control.next_time(self.time, target)
            dt = t - self.time
            if dt <= _SHORTEST_RELATIVE_STEP * t and t < target:
                break
            self._set_newton_tolerance(spread, size)
            self.newton.most_iterations = 0
            try:
                attempt = self._integrator.attempt(self.memory, t)
            except StageFailure as caught:
                self.newton.counts["failed_steps"] += 1
                failure, failed_at = caught, t
                self.control.failed(dt)
                continue
            error = 0.0
            if self._settings.tolerance is not None:
                new_spread, new_size = self._measures.spread(attempt.memory.states[0])
                allowed = self._allowed_error(max(spread, new_spread), max(size, new_size))
                error = self._measures.rms(attempt.error) / allowed if allowed else 0.0
            # A residual that the user has set takes more iterations, which say nothing of the step.
            effort = 0 if self._test.relative_residual else self.newton.most_iterations
            if self.control.judge(t, dt, error, attempt.exponent, effort):
                self.memory = attempt.memory
                self.steps += 1
                return
            self.newton.counts["rejected_steps"] += 1
            failure, failed_at = StageFailure("the error stayed above time.tolerance"), t
        raise GaveUp(failure, failed_at)

    def describe(self) -> dict[str, Any]:
        """What a checkpoint needs besides `memory.states`."""
        settings = self._settings
        control = {} if settings.step else asdict(self.control)
        return {
            "integrator": settings.integrator,
            "times": self.memory.times,
            "steps": self.steps,
            "control": control,
        }

    def restore(self, described: dict[str, Any], states: list[Array]) -> None:
        """Go on from a checkpoint. With another integrator than it had, only the present state is of use."""
        kept = None if described["integrator"] == self._settings.integrator else 1
        self.memory, self.steps = Memory(described["times"][:kept], states[:kept]), described["steps"]
        if isinstance(self.control, AdaptiveSteps) and described["control"]:
            own = {"longest": self.control.longest, "growth": self.control.growth}
            self.control = replace(self.control, **(described["control"] | own))
            # After giving up, the step is too short to be of use to a run with other settings.
            self.control.wanted = max(self.control.wanted, 1e3 * _SHORTEST_RELATIVE_STEP * self.time)
            self.control.ceiling = max(self.control.ceiling, self.control.wanted)

    def _allowed_error(self, spread: float, size: float) -> float:
        """The tolerance is relative to the spread of u, so a small perturbation is followed as closely."""
        return (self._settings.tolerance or 0.0) * spread + 100 * _ROUND_OFF * size

    def _set_newton_tolerance(self, spread: float, size: float) -> None:
        test, self.newton.size, self.newton.spread = self._test, size, spread
        if test.relative_residual:
            test.error = _ROUND_OFF * size
        else:
            test.error = _NEWTON_SHARE * self._allowed_error(spread, size)
            test.relative_error = _NEWTON_SHARE * (self._settings.tolerance or 0.0)
