"""The times at which the state is saved."""

import math
from collections.abc import Sequence

from parc1vem.errors import InputError

MAX_SAVED_TIMES = 100_000
_SAME = 1e-10  # times closer than this, relative to their size, are one


def saved_times(
    end: float, times: Sequence[float], every: float | None, per_decade: int | None, first: float | None
) -> list[float]:
    """The listed, evenly spaced and logarithmically spaced times in (0, end), in order, and then `end`."""
    listed = {float(t) for t in times if 0 < t < end}
    _limit("output.times", len(listed))
    spaced: list[float] = []
    if every is not None:
        _limit("output.every", end / every)
        spaced += [k * every for k in range(1, int(end / every) + 1)]
    if per_decade is not None:
        start = math.log10(end) - 4 if first is None else math.log10(first)
        count = per_decade * (math.log10(end) - start)
        _limit("output.per_decade", count)
        spaced += [10 ** (start + k / per_decade) for k in range(math.ceil(count))]
    rounded = {float(f"{t:.13g}") for t in spaced}

    kept: list[float] = []
    for t in sorted(listed | rounded):
        if not 0 < t < end * (1 - _SAME):
            continue
        if not kept or t > kept[-1] * (1 + _SAME):
            kept.append(t)
        elif t in listed:
            kept[-1] = t
    _limit("output", len(kept) + 1)
    return [*kept, float(end)]


def _limit(key: str, count: float) -> None:
    if count > MAX_SAVED_TIMES + 0.5:
        raise InputError(f"{key} asks for {count:.6g} saved times, and the limit is {MAX_SAVED_TIMES:,}")
