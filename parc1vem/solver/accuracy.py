"""When Newton's method has done enough, and how well its next linear system must be solved."""

import math
from dataclasses import dataclass

from parc1vem.scheme.scales import Scales

_LOOSEST_LINEAR = 0.1
_FIRST_LINEAR = 0.03
_TIGHTEST_LINEAR = 1e-5
# The range of the first linear solve's tolerance, where a small residual is the goal.
_FIRST_FOR_RESIDUAL, _TIGHTEST_FIRST = 1e-3, 1e-9
# The share of a stage's motion that a linear solve may miss. Such errors have one sign step after step.
_MOTION_SHARE = 0.002
# The share of the allowed error that may be mended by adding a constant.
_MASS_SHARE = 0.1
# The iterations after which a stage is given up and the step shortened: with an error to reach, or a
# residual.
_PATIENCE, _PATIENCE_FOR_RESIDUAL = 8, 20
# A stage is long from so many relaxation times of an interface. An interface's curvature leaves some grip.
_LONG, _LEAST_GRIP = 25.0, 0.01


def grip(scales: Scales, shift: float) -> float:
    """About the share of an interface's displacement that the cheap measures of a stage's error show.

    In a long step a displacement is far softer than any other change. A preconditioner that was built where
    the interface lay before takes it for a stiff one, as does the Jacobian at a distorted guess.
    """
    return max(max(1.0, scales.pace.max() / (shift * _LONG)) ** (-2 / 3), _LEAST_GRIP)


@dataclass(frozen=True)
class Accuracy:
    """What is asked of the stages of one step.

    Attributes:
        error: the RMS error in u that may be left.
        relative_error: the same, as a fraction of the first update.
        relative_residual: if not zero, the goal in place of those. It is relative to the term M du/dt, which
            is about the residual at the old state, so a good guess is not punished. The residual at the guess
            counts if it is larger, but only up to a point: on a graded mesh it can be all that of the
            smallest cells.
        size: the RMS of u.
    """

    error: float
    relative_error: float
    relative_residual: float
    size: float


class ConvergenceTest:
    """Follows one run of Newton's method, from a guess with these norms of its `residual` and of M du/dt.

    `last` is the test of the stage before. A small update alone never counts, since a failing linear solver
    gives one too: the residual must have fallen with it, or be at round-off.

    Attributes:
        met_at_once: whether the guess will do.
        linear_tolerance: for the next linear solve.
        effort: the iterations so far, without those at round-off, which say nothing of the step.
    """

    def __init__(
        self,
        accuracy: Accuracy,
        n_vertices: int,
        residual: float,
        inertia: float,
        grip: float,
        last: "ConvergenceTest | None",
    ) -> None:
        self._accuracy, self._root_n = accuracy, math.sqrt(n_vertices)
        self._by_residual = bool(accuracy.relative_residual)
        self._first = self._residual = self._least = residual
        self._error, self._update, self._round_off = accuracy.error, math.inf, 0.0
        self._mass_refusals, self._stalled = 0, False
        self._set_target(inertia)
        self.met_at_once, self.linear_tolerance = residual <= self._target, _FIRST_LINEAR
        self._first_rate: float = last._first_rate if last else 1.0
        self.effort, self._grip = 0, grip
        if self._by_residual and not self.met_at_once:
            # Where the last stage's first iteration gained all that its linear solve did, ask for more.
            far = accuracy.relative_residual < _FIRST_FOR_RESIDUAL**2
            tightest = min(max(self._first_rate / 10, _TIGHTEST_FIRST), _FIRST_FOR_RESIDUAL)
            self._aim(self._target / residual, tightest if far else _FIRST_FOR_RESIDUAL)

    @property
    def uncertainty(self) -> float:
        """An error in u that the present iterate may well have."""
        return self._error if self._update == math.inf else max(self._error, self._update)

    def linear_error(self, motion: float) -> float:
        """The norm of an error that the next linear solve may leave, if the stage moves u by `motion`.

        A stale preconditioner can understate the error. Then Newton's method stalls, and this is withdrawn.
        """
        if self._by_residual or self._mass_refusals or self._stalled:
            return 0.0
        # The linear solver tightens this by the grip, which the share of the motion does not need.
        return min(self._error * self._root_n, _MOTION_SHARE * motion / self._grip)

    def after_update(self, update: float, residual: float, inertia: float, round_off: float) -> bool:
        """Whether the iterate will do, given the norms of the update, the new residual and M du/dt.

        A residual below `round_off` may be all noise.
        """
        update, self._round_off = update / self._root_n, round_off
        self._set_target(inertia)
        if self._update == math.inf:
            self._error = max(self._error, self._accuracy.relative_error * update)
            self._first_rate = residual / self._first
        self.effort += self._residual > round_off
        rate, update_rate = residual / self._residual, update / self._update if self._update else 1.0
        self._residual, self._least, self._update = residual, min(self._least, residual), update
        self._stalled |= rate > 0.5
        at_round_off = residual <= round_off
        if not self._by_residual:
            # The residual is mostly short waves; the updates tell how fast the long ones converge. Until
            # there are two, no more is assumed of those than the linear tolerance and the grip allow.
            assumed = max(_FIRST_LINEAR, (1 - self._grip) / 2)
            rate = max(rate, min(update_rate, 1.0) / 2 if update_rate else assumed)
        error = update * rate / (1 - rate) if rate < 0.8 else 4 * update
        if residual <= self._target or (error <= self._error and (rate < 0.8 or at_round_off)):
            return True
        if at_round_off and rate > 0.5 and update_rate > 0.5 and update < 1e5 * self._accuracy.error:
            return True
        if self._by_residual:
            self._aim(self._target / residual, max(_TIGHTEST_LINEAR, min(rate * rate / 10, 0.01)))
        else:
            self.linear_tolerance = _LOOSEST_LINEAR
        return False

    def accepts_mass(self, mean_error: float) -> bool:
        """Whether an iterate that will do otherwise has its mean nearly right.

        The mean is the longest wave, so it shows what a weak preconditioner hides. With very long steps
        round-off can spoil it for good, so only two more iterations are asked for.
        """
        if self._by_residual or self._residual == 0:
            return True
        if mean_error <= _MASS_SHARE * self._error or self._mass_refusals == 2:
            return True
        self._mass_refusals += 1
        self._aim(_MASS_SHARE * self._error / mean_error, _TIGHTEST_LINEAR)
        return False

    def hopeless(self, iteration: int) -> bool:
        """Whether to give up after so many iterations."""
        patience = _PATIENCE_FOR_RESIDUAL if self._by_residual else _PATIENCE
        return iteration >= patience or self._residual > 10 * patience * max(self._least, self._round_off)

    def _set_target(self, inertia: float) -> None:
        self._target = self._accuracy.relative_residual * min(max(self._first, inertia), 10 * inertia)

    def _aim(self, reduction: float, tightest: float) -> None:
        self.linear_tolerance = min(_LOOSEST_LINEAR, max(reduction / 2, tightest))
