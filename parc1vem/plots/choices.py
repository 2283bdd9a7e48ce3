"""Checks what the user asks to have drawn, and picks the snapshots."""

import difflib
from collections.abc import Sequence
from numbers import Integral

import matplotlib
import numpy as np
from matplotlib.colors import Colormap

from parc1vem.analysis.result import Result, is_conserved
from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.model.fluid import STREAM
from parc1vem.plots.subjects import Moment

FORMATS = ("png", "pdf", "svg")
# In a list of fields, the picture of all the phases.
PHASES = "phases"


def formats(given: Sequence[str]) -> list[str]:
    """The suffixes of the files."""
    kinds = _words(given)
    if not kinds or not set(kinds) <= set(FORMATS):
        raise InputError(f"The formats must be one or more of {', '.join(FORMATS)}, not {given!r}.")
    return kinds


def colormap(name: str) -> Colormap:
    """Matplotlib's colour map of this name."""
    names = list(matplotlib.colormaps)
    if name not in names:
        similar = difflib.get_close_matches(str(name), names) or ["viridis", "cividis", "RdBu_r"]
        raise InputError(f"Matplotlib has no colour map {name!r}. Try {', '.join(similar)}.")
    return matplotlib.colormaps[name]


def limits(given: Sequence[float] | None) -> tuple[float, float] | None:
    """The ends of the colour scale."""
    if given is None:
        return None
    ends = _numbers(given)
    if ends is None or len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"The limits must be two finite numbers, the lower first, not {given!r}.")
    return float(ends[0]), float(ends[1])


def levels(given: Sequence[float] | None) -> list[float] | None:
    """Those of the contours."""
    if given is None:
        return None
    if (numbers := _numbers(given)) is None:
        raise InputError(f"The levels of the contours must be finite numbers, not {given!r}.")
    return numbers.tolist()


def times(
    given: Sequence[float] | None, count: int | None, unit: float, runs: Sequence[Result]
) -> Array | None:
    """The `given` times, which are in the `unit`, or `count` even ones that all the `runs` have reached."""
    if count is not None:
        if given is not None:
            raise InputError("Give either the times to plot or their count, not both.")
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"The count of times to plot must be a whole number from 1 up, not {count!r}.")
        first = max(run.times.min(initial=np.inf) for run in runs)
        last = min(run.times.max(initial=0.0) for run in runs)
        return np.linspace(last, min(first, last), min(count, 100_000))[::-1]
    if given is None:
        return None
    wanted = _numbers(given)
    if wanted is None or not wanted.size:
        raise InputError(f"The times to plot must be one or more finite numbers, not {given!r}.")
    return np.unique(wanted) * unit


def phases(given: Sequence[str] | None, result: Result) -> list[str]:
    """The fields in the picture of all the phases: the order parameters if there are several, else all."""
    if given is not None:
        return _known(given, result.fields, result)
    orders = [name for name in _in_energy(result) if not is_conserved(result, name)]
    return orders if len(orders) > 1 else _in_energy(result)


def _in_energy(result: Result) -> list[str]:
    """A field that diffuses, such as heat, is no phase."""
    tables = result.summary.get("case", {}).get("fields", {})
    return [name for name in result.fields if "diffusivity" not in tables.get(name, {})]


def subjects(given: Sequence[str] | None, result: Result, with_phases: bool) -> list[str]:
    """The names of what is drawn: by default the fields, any several phases, and the stress or the flow."""
    if given is None:
        mechanical = [name for name in result.mechanical if name != STREAM]
        return [*result.fields, *[PHASES] * (with_phases or len(_in_energy(result)) > 1), *mechanical]
    return _known(given, (*result.fields, *result.potentials, *result.mechanical, PHASES), result)


def moments(result: Result, name: str, wanted: Array | None) -> list[Moment]:
    """For each `wanted` time the nearest snapshot that has the subject `name`, or else all of them."""
    saved = [i for i in range(len(result.times)) if name == PHASES or name in result.names_at(i)]
    if wanted is not None and saved:
        saved = [saved[np.argmin(np.abs(result.times[saved] - time))] for time in wanted]
    return [Moment(result, index) for index in saved]


def thinned(entries: Sequence[Moment], most: int) -> list[Moment]:
    """At most `most` evenly spread entries, the first and the last among them."""
    places = np.linspace(0, len(entries) - 1, min(most, len(entries)))
    return [entries[round(place)] for place in places]


def _known(given: Sequence[str], known: Sequence[str], result: Result) -> list[str]:
    names = _words(given)
    if not names:
        raise InputError("Name at least one field to plot.")
    for name in names:
        if name not in known and result.times.size:
            if name not in result.potentials:
                result.field(name)  # raises, and says why
            kind = "a potential" if name in result.potentials else "no field"
            raise InputError(f"{name} is {kind}, and no phase. The fields are {', '.join(known)}.")
    return names


def _words(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _numbers(values: Sequence[float]) -> Array | None:
    """The values as an array (n,), or None unless they are all finite numbers."""
    try:
        array = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        return None
    return array if np.isfinite(array).all() else None
