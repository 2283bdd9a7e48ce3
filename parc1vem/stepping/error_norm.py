"""The one norm in which the local error of a step is held against `time.tolerance`."""

from functools import partial

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.measures import Measures
from parc1vem.scheme.traits import Traits
from parc1vem.solver.convergence import LEAST_SIZE, NEGLIGIBLE, NOISE, USUAL_TOLERANCE
from parc1vem.stepping.integrators import Attempt

# No field's scale is below this share of its spread, nor a mean's below this share of its whole change.
_LEAST_SCALE = 0.01
# A spread is none below this fraction of the field's size.
_UNIFORM = 1e-14
# It is also none if it is within reach of a stiff problem's round-off, and has all but lost the start's.
_FADED, _FADED_FROM_START = 1e-10, 1e-7
# With this weight, a droplet that crosses a periodic box ends within a few tolerances of its shape.
_CARRIED_ERROR = 30.0
# With this one, the steps add little to the overshoot that the mesh leaves where a mobility vanishes, and an
# amplitude that grows by many orders is right to 1%.
UNDAMPED_ERROR = 3.0


def error_weight(traits: Traits, *, grows: bool) -> float:
    """What the error of a step counts for.

    Diffusion damps errors. A flow or a drift keeps and adds them, and so does a dendrite's tip, which has few
    of the vertices besides. A mobility in the fields may freeze them, and they grow with a mode that `grows`.
    """
    if traits.carried or traits.drifts or traits.grows_tips:
        return _CARRIED_ERROR
    return UNDAMPED_ERROR if traits.mobility_varies or grows else 1.0


def warranted_share(measures: Measures, u: Array, attempt: Attempt, order: int) -> float:
    """Collective. How well the stages must be solved after this fixed step from `u`: see `Goal.share`.

    It is a small part of the step's own error over its change, in the field where that is least. An estimate
    of a lower order than the integrator's is raised to that. Without one, the result is zero.
    """
    errors, changes = measures.rms(attempt.error), measures.rms(attempt.history.states[0] - u)
    if attempt.exponent == 1 or not (moved := measures.moves & (changes > 0)).any():
        return 0.0
    least = float(np.min(errors[moved] / changes[moved], initial=1.0))
    return USUAL_TOLERANCE * least ** (order / (attempt.exponent - 1))


class ErrorNorm:
    """For the attempts at a step from the state `u`. Each field is judged alone, by the RMS of its error.

    A field's scale is its spread, twice its standard deviation, so that a small perturbation is followed as
    closely as a large one. If at its present pace the field would change by less than that from t = 0 to the
    next stop, the scale is that change. The error of its mean may also be a share of the mean's own change.
    A field at equilibrium follows the others, and has no error of its own. So does a flow, unless it has
    inertia. Then its scale is its speed.

    Attributes:
        size: for each field, that of the state, or of the start if that was larger.
        uniform: for each field, whether it has no spread.
        faded: whether none has any, though one had at the start.
    """

    def __init__(self, measures: Measures, u: Array) -> None:
        self._measures, self._u = measures, u
        means, deviations = measures.moments(u)
        sizes, self._spreads = np.hypot(means, deviations), 2 * deviations
        self.size = np.maximum(measures.largest_kin(sizes, NEGLIGIBLE), max(measures.start_size, LEAST_SIZE))
        faded = np.minimum(_FADED * sizes, _FADED_FROM_START * measures.start_spans)
        self.uniform = self._spreads <= np.maximum(_UNIFORM * sizes, faded)
        self.faded = bool(self.uniform.all() and measures.start_spans.any())

    def __call__(self, attempt: Attempt, tolerance: float, steps_in_run: float) -> Array:
        """For each field, and then for a fluid's inertia, the local error over what is allowed.

        So many such steps span the time to the next stop.
        """
        u, moments = attempt.history.states[0], self._measures.moments
        (means, deviations), (drifts, changes) = moments(u), moments(u - self._u)
        spreads = 2 * deviations
        # A uniform field has no scale of its own until an attempt has shown one.
        self._spreads = np.where(self.uniform, np.maximum(self._spreads, spreads), self._spreads)
        kin = partial(self._measures.largest_kin, share=NEGLIGIBLE)
        least = np.maximum(_LEAST_SCALE * np.maximum(spreads, self._spreads), NEGLIGIBLE * kin(spreads))
        scales = np.maximum(np.minimum(spreads, 2 * changes * steps_in_run), least)
        noise = NOISE * np.maximum(kin(np.hypot(means, deviations)), self.size)
        travels = _LEAST_SCALE * np.minimum(np.abs(means), np.abs(drifts) * steps_in_run)
        in_mean, in_rest = moments(attempt.error)
        errors = self._measures.moves * np.hypot(
            in_mean / (tolerance * np.max([scales, np.abs(drifts), travels], axis=0) + noise),
            in_rest / (tolerance * scales + noise),
        )
        if (stream := self._measures.system.scheme.stream) is None or not stream.fluid.has_inertia:
            return errors
        speed = max(*map(self._measures.speed, (u, self._u)), NEGLIGIBLE * stream.scales.speed, LEAST_SIZE)
        return np.append(errors, self._measures.speed(attempt.error) / (tolerance * speed))
