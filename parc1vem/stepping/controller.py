"""Chooses the length of each step."""

import math
from dataclasses import dataclass
from typing import Any

# Adaptive steps are powers of this times the first one. Runs on different numbers of ranks, whose error
# estimates differ slightly, then mostly take the same steps.
_RUNG = 2 ** (1 / 4)
_SAFETY = 0.92
# After a failure the ceiling on the step rises by this factor with each success.
_RECOVERY = 1.6
# The most that a step may grow after one that took so many Newton iterations in a stage. Fast interfaces
# limit the step through Newton's method before they do through the error.
_GROWTH_AFTER = {4: 1.25, 5: 1.0, 6: 0.85, 7: 0.7, 8: 0.6}
# A time this close to a multiple of a fixed step, as a fraction of the step, is that multiple.
_SNAP = 1e-6


@dataclass
class FixedSteps:
    """Steps that end on the multiples of `step`, and are divided only after a failure."""

    step: float
    divisions: int = 1

    def next_time(self, t: float, target: float) -> float:
        """Where the step from t should end, on the way to `target`."""
        step = self.step / self.divisions
        end = (math.floor(t / step + _SNAP) + 1) * step
        return target if end > target - _SNAP * step else end

    def judge(self, t: float, dt: float, error: float, exponent: int, iterations: int) -> bool:
        """Accept a step that ended at t, and go back to longer ones as soon as they fit."""
        multiple = t / self.step * self.divisions / 2
        if self.divisions > 1 and abs(multiple - round(multiple)) < _SNAP:
            self.divisions //= 2
        return True

    def failed(self, dt: float) -> None:
        """The solver failed on a step of length dt."""
        self.divisions *= 4

    def restore(self, saved: dict[str, Any], shortest: float) -> None:
        """Take over from the control of a checkpoint, if it had the same step."""
        if saved.get("step") == self.step and self.step / saved["divisions"] > shortest:
            self.divisions = saved["divisions"]


@dataclass
class AdaptiveSteps:
    """Steps whose estimated local error is just within the tolerance.

    Attributes:
        unit: the length of the first step.
        wanted: that of the next one.
        ceiling: lowered when the solver fails, and raised again step by step.
        last_step, last_error: of the last accepted step, from which the trend of the error is foreseen.
    """

    unit: float
    longest: float
    growth: float
    wanted: float
    ceiling: float = math.inf
    last_step: float = 0.0
    last_error: float = 0.0

    def next_time(self, t: float, target: float) -> float:
        """Where the step from t should end, on the way to `target`."""
        rung = math.floor(math.log(min(self.wanted, self.ceiling) / self.unit, _RUNG) + 1e-9)
        dt, remaining = min(self.unit * _RUNG**rung, self.longest), target - t
        if remaining <= min(1.1 * dt, self.longest * (1 + 1e-12)):
            return target
        return t + min(dt, remaining / 2)

    def judge(self, t: float, dt: float, error: float, exponent: int, iterations: int) -> bool:
        """Whether to accept a step of length dt whose `error`, over the tolerance, is O(dt^exponent)."""
        error = max(error, 1e-10)
        factor = _SAFETY * error ** (-1 / exponent)
        if error > 1:
            self.wanted = dt * max(0.9 * factor, 0.1)
            self.ceiling = min(self.ceiling, dt)
            return False
        if self.last_error > 0.01:
            # Gustafsson's rule: if the error grew faster than the step explains, expect it to go on.
            factor *= min(1.0, max(0.5, dt / self.last_step * (self.last_error / error) ** (1 / exponent)))
        factor = min(factor, _GROWTH_AFTER.get(min(iterations, 8), math.inf))
        cut_short = dt < self.wanted / _RUNG**2 and factor > self.growth
        self.wanted = self.wanted if cut_short and self.growth > 2 else dt * min(factor, self.growth)
        self.last_step, self.last_error = dt, error
        self.ceiling *= _RECOVERY
        return True

    def failed(self, dt: float) -> None:
        """The solver failed on a step of length dt."""
        self.wanted, self.ceiling = dt / 3, dt / 2

    def release(self, remaining: float) -> None:
        """Nothing changes any more, so the next step may cover the `remaining` time."""
        self.wanted, self.ceiling = 2 * remaining, math.inf

    def restore(self, saved: dict[str, Any], shortest: float) -> None:
        """Take over from the control of a checkpoint, if it was adaptive too."""
        if "wanted" in saved:
            self.unit, self.last_step, self.last_error = (
                saved["unit"],
                saved["last_step"],
                saved["last_error"],
            )
            self.wanted, self.ceiling = max(saved["wanted"], shortest), max(saved["ceiling"], shortest)
