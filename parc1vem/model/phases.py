"""Where a free energy of one field is defined, and the two phases that coexist in it.

Nothing is assumed of the field's units, so the search starts from values of every magnitude.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from parc1vem.arrays import Array
from parc1vem.expressions.function import Function

Interval = tuple[float, float]

_MAGNITUDES = 1.0123 * np.logspace(-32, 32, 513)  # not round, so that no pole is hit
_FRACTIONS = 1 / (1 + np.exp(-np.linspace(-36, 36, 384)))  # of an interval, crowded towards its ends
_SAMPLES = np.unique(np.concatenate([-_MAGNITUDES, _MAGNITUDES, _FRACTIONS, 2 * _FRACTIONS - 1]))
_ZOOM = np.linspace(0, 1, 257)
_OVERFLOW = 1e200  # an f that ends above this has only left the range of floats
_ROUND_OFF = 1e-9


class Landscape:
    """A free energy as a function of the field `name` alone.

    Attributes:
        is_uniform: whether f″ depends on nothing else. A term such as gravity's, which is linear in the
            field, moves neither the phases nor the ends of the domain. If not, neither is known.
    """

    def __init__(self, energy: Function, name: str) -> None:
        self._name = name
        slope = energy.derivative(name)
        self._derivatives = energy, slope, slope.derivative(name)
        self.is_uniform = self._derivatives[2].variables <= {name}

    def __call__(self, u: Array, order: int = 0) -> Array:
        """f, f′ or f″ at `u`."""
        others = dict.fromkeys(self._derivatives[0].variables, np.zeros(()))
        return self._derivatives[order](**{**others, self._name: u})

    @cached_property
    def domain(self) -> Interval:
        """The ends of the interval on which f is defined. They are infinite if it has none."""
        try:
            defined = self._is_defined(_SAMPLES) if self.is_uniform else np.zeros(1, dtype=bool)
        except Exception:  # a table may refuse what is out of its range; a real fault comes up in the run
            defined = np.zeros(1, dtype=bool)
        if not defined.any():
            return -np.inf, np.inf
        first, last = max(_runs(defined), key=lambda run: run[1] - run[0])
        return self._end(first, first - 1, -np.inf), self._end(last, last + 1, np.inf)

    @cached_property
    def phases(self) -> Interval | None:
        """The two values at which f has a common tangent, if there is just one such pair."""
        try:
            with np.errstate(all="ignore"):
                return self._common_tangent() if self.is_uniform else None
        except Exception:  # as in `domain`
            return None

    @property
    def concavity(self) -> float:
        """The greatest −f″ between the phases, or zero if there are none."""
        return float(-self(np.linspace(*self.phases), 2).min()) if self.phases else 0.0

    def _is_defined(self, u: Array) -> Array:
        return np.isfinite(self(u)) & np.isfinite(self(u, 1))

    def _end(self, inside: int, outside: int, otherwise: float) -> float:
        if not 0 <= outside < len(_SAMPLES):
            return otherwise
        end, _ = _boundary(self._is_defined, _SAMPLES[inside], _SAMPLES[outside], zooms=7)
        return end if abs(self(np.array(end))) < _OVERFLOW else otherwise

    def _samples(self) -> Array:
        """Values across the domain, crowded towards its ends and around the least f″."""
        low, high = self.domain
        bounded = np.isfinite(high - low)
        ends = [low + (high - low) * _FRACTIONS] if bounded else [low + _MAGNITUDES, high - _MAGNITUDES]
        u = np.unique(np.concatenate([_SAMPLES, *ends]))
        u = u[(low < u) & (u < high)]
        found = [u]
        for _ in range(3):  # the concave part may be narrow, as near a critical point
            at = int(np.argmin(np.nan_to_num(self(u, 2), nan=np.inf)))
            before, after = u[max(at - 1, 0)], u[min(at + 1, len(u) - 1)]
            found.append(u := before + (after - before) * _ZOOM)
        u = np.unique(np.concatenate(found))
        return u[self._is_defined(u)]

    def _common_tangent(self) -> Interval | None:
        u = self._samples()
        curvature = self(u, 2)
        # f may turn concave again far away, as a fitted curve does. Only the part between counts.
        convex = _runs(curvature > 0)
        if len(convex) < 2:
            return None
        (first, before), (after, last) = convex[0], convex[-1]
        spinodal = [
            _boundary(lambda v: self(v, 2) > 0, u[inside], u[outside], zooms=2)[0]
            for inside, outside in ((before, before + 1), (after, after - 1))
        ]
        left, right = np.r_[u[first : before + 1], spinodal[0]], np.r_[spinodal[1], u[after : last + 1]]
        slopes = self(left, 1), self(right, 1)
        pair = np.array([left[-1], right[0]])
        for _ in range(30):  # this is Newton's method for the tangent's slope
            slope = float(np.diff(self(pair))[0] / np.diff(pair)[0])
            earlier = pair
            pair = np.array([self._root(*side, slope) for side in zip((left, right), slopes, strict=True)])
            if np.abs(pair - earlier).max() <= _ROUND_OFF * (pair[1] - pair[0]):
                break
        between = pair[0] + (pair[1] - pair[0]) * _ZOOM
        excess = self(between) - self(pair[:1]) - slope * (between - pair[0])
        is_lowest = excess.max() > 0 and excess.min() >= -1e-3 * excess.max()
        is_bounded = _SAMPLES[0] < pair[0] and pair[1] < _SAMPLES[-1]
        return (float(pair[0]), float(pair[1])) if is_lowest and is_bounded else None

    def _root(self, u: Array, slopes: Array, slope: float) -> float:
        """Where f′, which rises through `slopes` at `u`, is `slope`; or else the nearer end."""
        after = int(np.searchsorted(slopes, slope))
        if not 0 < after < len(u):
            return float(u[min(after, len(u) - 1)])
        bracket = np.array(_boundary(lambda v: self(v, 1) < slope, u[after - 1], u[after], zooms=3))
        return float(np.interp(slope, self(bracket, 1), bracket))


def _runs(mask: Array) -> list[tuple[int, int]]:
    """The first and the last index of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _boundary(holds: Callable[[Array], Array], inside: float, outside: float, zooms: int) -> Interval:
    """A narrower pair of a value at which `holds` is true and one at which it is not."""
    for _ in range(zooms):
        u = inside + (outside - inside) * _ZOOM
        at = 1 + int(np.argmin(np.append(holds(u[1:-1]), False)))
        inside, outside = float(u[at - 1]), float(u[at])
    return inside, outside
