"""What `time.tolerance` means for one step: the error that it may have, and Newton's share of that."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.measures import Measures
from parc1vem.scheme.traits import Traits
from parc1vem.solver.accuracy import Accuracy
from parc1vem.stepping.integrators import Attempt

# With adaptive steps Newton's method leaves this fraction of the default tolerance.
_NEWTON_SHARE = 0.6
# As fractions of the size of u: a spread that is none, a Newton update that is round-off, and a local error
# that may be round-off.
_UNIFORM, _ROUND_OFF, _NOISE = 1e-14, 1e-13, 1e-11
# A spread is also none if it is within reach of a stiff problem's round-off, and has all but lost the
# start's.
_FADED, _FADED_FROM_START = 1e-10, 1e-7
# No state counts as smaller than this. Far below it squares underflow, and every norm is zero or noise.
_LEAST_SIZE = 1e-100
# No field's scale is below this share of the largest, so that a phase that is absent does not set the step.
_LEAST_SHARE = 0.05
# With this weight, a droplet that crosses a periodic box ends within a few tolerances of its shape.
_CARRIED_ERROR = 30.0
# With this one, the steps add little to the overshoot that the mesh leaves where a mobility vanishes.
_UNDAMPED_ERROR = 3.0


def error_weight(traits: Traits) -> float:
    """What the error of a step counts for.

    Diffusion damps errors. A flow keeps and adds them, and a mobility in the fields may freeze them.
    """
    if traits.carried:
        return _CARRIED_ERROR
    return _UNDAMPED_ERROR if traits.mobility_varies else 1.0


class Tolerance:
    """For the attempts at a step from the state `u`.

    Each field's error is relative to its spread, so that a small perturbation is followed as closely as a
    large one. Unless a uniform state `rests`, a field can move without spreading, and then the scale is the
    change.

    Args:
        tolerance: None for fixed steps.
        residual: the relative residual at which Newton's method stops, or zero to stop at a small error.

    Attributes:
        uniform: whether all fields are.
        faded: whether they are, and were not at the start.
        accuracy: what is asked of Newton's method.
    """

    def __init__(
        self, measures: Measures, u: Array, tolerance: float | None, residual: float, rests: bool
    ) -> None:
        self._measures, self._u, self._tolerance, self._rests = measures, u, tolerance, rests
        spreads, sizes = measures.spread(u)
        size = max(float(sizes.max()), _LEAST_SIZE)
        faded = np.minimum(_FADED * sizes, _FADED_FROM_START * measures.start_spans)
        self.uniform = bool(np.all(spreads <= np.maximum(_UNIFORM * sizes, faded)))
        self.faded = self.uniform and bool(measures.start_spans.any())
        self._least = spreads / 10
        if residual or tolerance is None:
            self.accuracy = Accuracy(_ROUND_OFF * size, 0.0, residual, size)
        else:
            # Newton's errors add up over the steps, whose number grows like the fourth root of 1 / tolerance.
            relative = _NEWTON_SHARE * min(1.0, tolerance / 1e-3) ** 0.25 * tolerance
            error = relative * float(np.linalg.norm(spreads)) + _NOISE / 2 * size
            self.accuracy = Accuracy(error, relative, 0.0, size)

    def judge(self, attempt: Attempt) -> float:
        """The local error over what is allowed."""
        if self._tolerance is None:
            return 0.0
        u, measures = attempt.history.states[0], self._measures
        spreads, sizes = measures.spread(u)
        scales = np.maximum(spreads, self._least)
        if not self._rests:
            scales = np.maximum(scales, measures.rms(u - self._u))
        scales = np.maximum(scales, _LEAST_SHARE * scales.max())
        if self.uniform:
            # Such a start has no scale of its own, and this attempt has shown one.
            self._least = np.maximum(self._least, scales / 100)
        allowed = self._tolerance * scales + _NOISE * max(sizes.max(), _LEAST_SIZE)
        return float(np.max(measures.rms(attempt.error) / allowed))
