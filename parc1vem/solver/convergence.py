"""When Newton's method has done enough, and how well its next linear system must be solved."""

import math

# An iteration that reduces the residual by less than this asks for a new Jacobian.
_SLOW_RATE = 0.2
_LOOSEST_LINEAR = 0.1
_FIRST_LINEAR = 0.03
_TIGHTEST_LINEAR = 1e-5


class ConvergenceTest:
    """Stops at a small estimated error in u or, if `relative_residual` is set, at a small residual.

    Attributes:
        error: the RMS error in u that may be left. With `relative_residual` it is set at round-off,
            and ends the iteration near a steady state, where the residual cannot fall any more.
        relative_error: the same, as a fraction of the first update.
        relative_residual: relative to the residual at the guess, or to the term M du/dt there if that
            is larger. The latter is about the residual at the old state, so a good guess is not punished.
        patience: the iterations after which a stage is given up, and the step shortened.
        slow: whether the last iteration gained little.
        linear_tolerance: for the next linear solve.
    """

    def __init__(self, n_vertices: int) -> None:
        self._root_n = math.sqrt(n_vertices)
        self.error = self.relative_error = self.relative_residual = 0.0
        self.patience = 8
        self.slow = False
        self.linear_tolerance = _FIRST_LINEAR

    def start(self, residual: float, inertia: float) -> bool:
        """Whether the guess will do, given the norms of its residual and of M du/dt."""
        self._residual, self._least, self._update = residual, residual, 0.0
        self._target = self.relative_residual * max(residual, inertia)
        self._error = self.error
        self.slow = False
        if residual <= self._target:
            return True
        self.linear_tolerance = _FIRST_LINEAR
        if self.relative_residual:
            self._aim(self._target / residual, 1e-3)
        return False

    def after_update(self, update: float, residual: float) -> bool:
        """Whether the iterate will do, given the norms of the update and of the new residual."""
        update /= self._root_n
        rate = residual / self._residual
        if self._update == 0:
            self._error = max(self._error, self.relative_error * update)
        elif not self.relative_residual and rate < 1:
            # The residual is mostly short waves; the updates tell how fast the long ones converge.
            rate = max(rate, min(update / self._update, 1.0) / 2)
        self._residual, self._least, self._update = residual, min(self._least, residual), update
        error = update * min(rate / max(1 - rate, 1e-3), 3.0)
        self.slow = rate > _SLOW_RATE and error > 0.01 * self._error
        if residual <= self._target or error <= self._error:
            return True
        if self.relative_residual:
            self._aim(self._target / residual, max(_TIGHTEST_LINEAR, rate * rate / 10))
        else:
            self._aim(self._error / error, 0.01)
        return False

    def hopeless(self, iteration: int) -> bool:
        """Whether to give up after an iteration with a new Jacobian."""
        return iteration >= self.patience or self._residual > 10 * self.patience * self._least

    def _aim(self, reduction: float, tightest: float) -> None:
        self.linear_tolerance = min(_LOOSEST_LINEAR, max(reduction / 2, tightest))
