"""Advances the state by one accepted step at a time, and retries what fails."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.parallel.measures import Measures
from parc1vem.parallel.system import System
from parc1vem.solver.control import AdaptiveSteps, FixedSteps
from parc1vem.solver.convergence import ConvergenceTest
from parc1vem.solver.integrators import INTEGRATORS, Attempt, Memory
from parc1vem.solver.newton import Newton, StageFailure
from parc1vem.timing import Timers

# Newton's relative residual with fixed steps.
_RESIDUAL = {"paper": 1e-6, "improved": 1e-9}
# With adaptive steps it leaves this fraction of the default tolerance.
_NEWTON_SHARE = 0.6
# As fractions of the size of u: a spread that is none, a Newton update that is round-off, and a local error
# that may be round-off.
_UNIFORM, _ROUND_OFF, _NOISE = 1e-14, 1e-13, 1e-11
# No state counts as smaller than this. Far below it squares underflow, and every norm is zero or noise.
_LEAST_SIZE = 1e-100
_MOST_RETRIES = 25
_LEAST_FORCED_STEPS, _FORCED_GROWTH = 25, 1.5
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
        self._measures, self._settings, self._forced = measures, case.time, case.model.has_source
        self._test = test = ConvergenceTest(measures.n_vertices)
        test.relative_residual = case.solver.tolerance or 0.0
        kind = INTEGRATORS[case.time.integrator]
        self.control: FixedSteps | AdaptiveSteps
        if case.time.step is not None:
            self.control = FixedSteps(case.time.step)
            test.relative_residual = test.relative_residual or _RESIDUAL[case.method.scheme]
        else:
            self.control = AdaptiveSteps(time_scale, *_step_limits(case, kind.growth), time_scale)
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
        self._set_newton_tolerance(spread, max(size, _LEAST_SIZE))
        uniform, least_scale = spread <= _UNIFORM * size, spread / 10
        failure, failed_at = StageFailure("the step became too short to advance the time"), self.time
        for _ in range(_MOST_RETRIES + 1):
            t = self.control.next_time(self.time, target)
            dt = t - self.time
            if dt <= _SHORTEST_RELATIVE_STEP * t and t < target:
                break
            try:
                attempt = self._attempt(t, uniform)
            except StageFailure as caught:
                self.newton.counts["failed_steps"] += 1
                failure, failed_at = caught, t
                self.control.failed(dt)
                continue
            error, scale = self._relative_error(attempt, least_scale)
            # A residual that the user has set takes more iterations, which say nothing of the step.
            effort = 0 if self._test.relative_residual else self.newton.most_iterations
            if self.control.judge(t, dt, error, attempt.exponent, effort):
                self.memory = attempt.memory
                self.steps += 1
                return
            self.newton.counts["rejected_steps"] += 1
            failure, failed_at = StageFailure("the error stayed above time.tolerance"), t
            if uniform:
                # Such a start has no scale of its own, and the rejected step has shown one.
                least_scale = max(least_scale, scale / 100)
        raise GaveUp(failure, failed_at)

    def describe(self) -> dict[str, Any]:
        """What a checkpoint needs besides `memory.states`."""
        return {
            "integrator": self._settings.integrator,
            "times": self.memory.times,
            "steps": self.steps,
            "control": asdict(self.control),
        }

    def restore(self, described: dict[str, Any], states: list[Array]) -> None:
        """Go on from a checkpoint. With another integrator than it had, only the present state is of use."""
        kept = None if described["integrator"] == self._settings.integrator else 1
        self.memory, self.steps = Memory(described["times"][:kept], states[:kept]), described["steps"]
        # After giving up, the step is too short to be of use to a run with other settings.
        self.control.restore(described["control"], 1e3 * _SHORTEST_RELATIVE_STEP * self.time)

    def _attempt(self, t: float, uniform: bool) -> Attempt:
        """Without a source a uniform state is steady, and is kept as it is.

        If it is unstable, solving for it would let round-off seed a pattern that depends on the partition.
        """
        self.newton.most_iterations = 0
        if uniform and not self._forced:
            return Attempt(Memory([t], [self.u]), np.zeros_like(self.u), 1)
        return self._integrator.attempt(self.memory, t)

    def _relative_error(self, attempt: Attempt, least_scale: float) -> tuple[float, float]:
        """The local error over what is allowed, and the scale that the tolerance is relative to.

        The scale is the spread of u, so that a small perturbation is followed as closely as a large one. A
        source can move u without spreading it, and then the scale is the change.
        """
        if self._settings.tolerance is None:
            return 0.0, 0.0
        u = attempt.memory.states[0]
        spread, size = self._measures.spread(u)
        scale = max(spread, least_scale, self._measures.rms(u - self.u) if self._forced else 0.0)
        allowed = self._settings.tolerance * scale + _NOISE * max(size, _LEAST_SIZE)
        return self._measures.rms(attempt.error) / allowed, scale

    def _set_newton_tolerance(self, spread: float, size: float) -> None:
        test = self._test
        test.size = size
        if test.relative_residual or self._settings.tolerance is None:
            test.error = _ROUND_OFF * size
            return
        # Newton's errors add up over the steps, whose number grows like the fourth root of 1 / tolerance.
        tolerance = self._settings.tolerance
        test.relative_error = _NEWTON_SHARE * min(1.0, tolerance / 1e-3) ** 0.25 * tolerance
        test.error = test.relative_error * spread + _NOISE / 2 * size


def _step_limits(case: Case, growth: float) -> tuple[float, float]:
    """The longest step, and the largest factor from one to the next.

    The error estimate cannot see a pulse in the forcing that falls between its stages. Within a pulse it
    changes sign, and so can be small by chance.
    """
    if any("t" in function.variables for function in (case.model.source, *case.model.velocity)):
        return case.time.max_step or case.time.end / _LEAST_FORCED_STEPS, min(growth, _FORCED_GROWTH)
    return case.time.max_step or math.inf, growth
