"""Wall time by phase."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

# The phases of this process that have begun and not ended, the innermost last.
_OPEN_PHASES: list[str] = []


def present_phase() -> str | None:
    """The name of the innermost phase that is being timed. Any thread may ask."""
    return next(iter(_OPEN_PHASES[-1:]), None)


class Timers:
    """Adds up the seconds spent in named phases. An inner phase's time does not count for the outer one."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.started = time.perf_counter()
        self._inner = 0.0

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start, outer, self._inner = time.perf_counter(), self._inner, 0.0
        _OPEN_PHASES.append(phase)
        try:
            yield
        finally:
            _OPEN_PHASES.pop()
            elapsed = time.perf_counter() - start
            self.seconds[phase] = self.seconds.get(phase, 0.0) + elapsed - self._inner
            self._inner = outer + elapsed

    @property
    def elapsed(self) -> float:
        """The seconds since the timers were made."""
        return time.perf_counter() - self.started


def duration(seconds: float) -> str:
    """A wall time for people to read."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes} min {seconds:02d} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"
