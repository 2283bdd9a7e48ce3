"""Advances the state by one accepted step at a time, and retries what fails."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.assembly.measures import Measures
from parc1vem.case import SolverSettings, TimeSettings
from parc1vem.solver.newton import Newton, StageFailure
from parc1vem.stepping.controller import AdaptiveSteps, FixedSteps
from parc1vem.stepping.integrators import INTEGRATORS, Attempt, StepHistory
from parc1vem.stepping.stages import KnownRates, NewtonStages
from parc1vem.stepping.tolerance import Tolerance, error_weight
from parc1vem.timing import Timers

_MOST_RETRIES = 25
_LEAST_FORCED_STEPS, _FORCED_GROWTH = 25, 1.5
_SHORTEST_RELATIVE_STEP = 1e-12


class GaveUp(Exception):
    """No step could be taken, for the `failure` given, even towards `time`. All ranks raise it together."""

    def __init__(self, failure: StageFailure, time: float) -> None:
        super().__init__(failure)
        self.failure, self.time = failure, time


@dataclass(frozen=True, eq=False)
class _Trial:
    """An attempt, with the energy that it ends on and the history of what it was supplied with."""

    attempt: Attempt
    energy: float
    ledger: StepHistory
    iterations: int


class Stepper:
    """Holds the present state. Every method is collective.

    Args:
        states: the state at t = 0, or the `history.states` of another stepper, on this discretisation.
        described: what that other stepper's `describe` gave, to go on from it.

    Attributes:
        energy: that of the present state.
    """

    def __init__(
        self,
        system: Discretisation,
        time: TimeSettings,
        solver: SolverSettings,
        timers: Timers,
        states: list[Array],
        described: dict[str, Any] | None = None,
    ) -> None:
        scheme = system.scheme
        self.system, self.measures, self._settings = system, Measures(system), time
        self._integrator = INTEGRATORS[time.integrator]()
        self._residual = solver.tolerance or (scheme.fixed_step_residual if time.step else 0.0)
        climbed_at = described.get("ladder", ()) if described else ()
        self._newton = Newton(
            system, solver.linear, timers, by_residual=bool(self._residual), climbed_at=climbed_at
        )
        self._tolerance = time.tolerance and time.tolerance / error_weight(system.traits)
        self._rests = system.traits.rests_when_uniform
        self.control: FixedSteps | AdaptiveSteps
        if time.step is not None:
            self.control = FixedSteps(time.step)
        else:
            limits = _step_limits(time, self._integrator.growth, system.traits.depends_on_time)
            self.control = AdaptiveSteps(scheme.first_step, *limits, scheme.first_step)
        self.history, self.steps = StepHistory([0.0], states), 0
        self._ledger = StepHistory([0.0], [np.zeros(len(scheme.conserved))])
        if described:
            self._restore(described)
        self.energy = system.energy(self.time, self.u)

    @property
    def time(self) -> float:
        """The present time."""
        return self.history.times[0]

    @property
    def u(self) -> Array:
        """The present state."""
        return self.history.states[0]

    @property
    def inflow(self) -> Array:
        """For each conserved field, the time integral of what sources and walls have supplied."""
        return self._ledger.states[0] * self._conserved_units

    def step(self, target: float, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Take one step towards `target`, and not past it. If this raises, the state is unchanged.

        Args:
            interrupted: asked between Newton's iterations whether to raise `StageInterrupted`.
        """
        tolerance = Tolerance(self.measures, self.u, self._tolerance, self._residual, self._rests)
        if tolerance.faded and self._rests and isinstance(self.control, AdaptiveSteps):
            self.control.release(target - self.time)
        failure, failed_at = StageFailure("the step became too short to advance the time"), self.time
        for _ in range(_MOST_RETRIES + 1):
            t = self.control.next_time(self.time, target)
            dt = t - self.time
            if dt <= _SHORTEST_RELATIVE_STEP * t and t < target:
                break
            try:
                trial = self._try(t, tolerance, interrupted)
            except StageFailure as caught:
                self.system.counts["failed_steps"] += 1
                failure, failed_at = caught, t
                self.control.failed(dt)
                continue
            # A residual that the user has set takes more iterations, which say nothing of the step.
            attempt, effort = trial.attempt, 0 if self._residual else trial.iterations
            if self.control.judge(t, dt, tolerance.judge(attempt), attempt.exponent, effort):
                self.history, self._ledger, self.energy = attempt.history, trial.ledger, trial.energy
                self.steps += 1
                return
            self.system.counts["rejected_steps"] += 1
            failure, failed_at = StageFailure("the error stayed above time.tolerance"), t
        raise GaveUp(failure, failed_at)

    def describe(self) -> dict[str, Any]:
        """What another stepper needs to go on from this one, besides `history.states`. It is fit for JSON."""
        return {
            "integrator": self._settings.integrator,
            "times": self.history.times,
            "steps": self.steps,
            "control": asdict(self.control),
            "ladder": list(self._newton.linear.climbed_at),
            "inflow": [(part * self._conserved_units).tolist() for part in self._ledger.states],
        }

    def destroy(self) -> None:
        """Free the PETSc objects, but not the discretisation's."""
        self._newton.destroy()

    @property
    def _conserved_units(self) -> Array:
        return self.system.units[self.system.scheme.conserved]

    def _restore(self, described: dict[str, Any]) -> None:
        """With another integrator, or the present state alone, nothing older is of use."""
        states = self.history.states
        kept = len(states) if described["integrator"] == self._settings.integrator else 1
        self.history, self.steps = StepHistory(described["times"][:kept], states[:kept]), described["steps"]
        inflows = described.get("inflow") or self._ledger.states * kept
        self._ledger = StepHistory(
            self.history.times, [part / self._conserved_units for part in inflows[:kept]]
        )
        # After giving up, the step is too short to be of use to a run with other settings.
        self.control.restore(described["control"], 1e3 * _SHORTEST_RELATIVE_STEP * self.time)

    def _try(self, t: float, tolerance: Tolerance, interrupted: Callable[[], bool]) -> _Trial:
        """A uniform state that is steady is kept as it is.

        If it is unstable, solving for it would let round-off seed a pattern that depends on the partition.
        """
        stages = NewtonStages(self.system, self._newton, tolerance.accuracy, interrupted)
        if tolerance.uniform and self._rests:
            u = self.u
            if self.system.traits.depends_on_time:
                u = self.system.completed(t, self.system.functions(u)[: self.system.n_fields])
            attempt, ledger = (
                Attempt(StepHistory([t], [u]), np.zeros_like(u), 1),
                StepHistory([t], self._ledger.states[:1]),
            )
        else:
            attempt = self._integrator.attempt(stages, self.history, t)
            ledger = self._integrator.attempt(KnownRates(stages.supplies), self._ledger, t).history
        energy = self.system.energy(t, attempt.history.states[0])
        if not math.isfinite(energy):
            raise StageFailure("the energy is NaN or infinite", not_finite=True)
        return _Trial(attempt, energy, ledger, stages.most_iterations)


def _step_limits(time: TimeSettings, growth: float, depends_on_time: bool) -> tuple[float, float]:
    """The longest step, and the largest factor from one to the next.

    The error estimate cannot see a pulse in the forcing that falls between its stages. Within a pulse it
    changes sign, and so can be small by chance.
    """
    if depends_on_time:
        return time.max_step or time.end / _LEAST_FORCED_STEPS, min(growth, _FORCED_GROWTH)
    return time.max_step or math.inf, growth
