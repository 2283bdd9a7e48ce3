"""What rank 0 shows while a run goes: a bar on a terminal, and plain lines in a log."""

import contextlib
import logging
import math
import os
import shutil
import sys
import time
from collections import deque
from functools import cache
from itertools import pairwise
from pathlib import Path

from parc1vem.parallel.launcher import launch
from parc1vem.timing import duration

_BAR_SECONDS = 0.1
# Lines in a log come this far apart, in seconds: often at first, then ever more rarely.
_FIRST_LINE, _RAREST_LINE = 2.0, 300.0


def say(text: str = "", end: str = "\n") -> None:
    """Print at once. A log that cannot be written, on a full disk or a closed pipe, does not end a run."""
    with contextlib.suppress(OSError):
        print(text, end=end, flush=True)


@cache
def on_terminal() -> bool:
    """Whether a person is watching.

    Open MPI gives a rank a pseudo-terminal even in a batch job, so look where the launcher's own output goes.
    """
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if launch().name is None:
        return True
    try:
        own, process = os.readlink("/proc/self/fd/1"), os.getppid()
        while (output := os.readlink(f"/proc/{process}/fd/1")) == own:
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        return False
    return output.startswith(("/dev/pts/", "/dev/tty"))


def _erase_line() -> None:
    if on_terminal():
        say("\r\x1b[K", end="")


def _is_due(since_shown: float, elapsed: float) -> bool:
    """Whether to show progress again, by the seconds since it last was, and since the start."""
    return since_shown >= (
        _BAR_SECONDS if on_terminal() else min(max(_FIRST_LINE, elapsed / 5), _RAREST_LINE)
    )


class LogPrinter(logging.Handler):
    """Prints the library's warnings, and its notes, on lines of their own."""

    def emit(self, record: logging.LogRecord) -> None:
        _erase_line()
        if record.levelno < logging.WARNING:
            say(record.getMessage())
            return
        with contextlib.suppress(OSError):
            print(f"parc1vem: warning: {record.getMessage()}", file=sys.stderr, flush=True)


class SetUpProgress:
    """Shows which phase a set-up has reached."""

    def __init__(self) -> None:
        self._phase: str | None = None
        self._shown = -math.inf

    def show(self, phase: str | None, seconds: float) -> None:
        """Take note of the phase, so many seconds after the start."""
        if (phase and phase != self._phase) or _is_due(seconds - self._shown, seconds):
            self._phase, self._shown = phase or self._phase, seconds
            text = f"Setting up{f' ({self._phase})' if self._phase else ''}, {duration(seconds)} so far"
            if on_terminal():
                say(f"\r{text}\x1b[K", end="")
            else:
                say(text)

    def clear(self) -> None:
        """Take the line away."""
        if self._shown >= 0:
            _erase_line()


class Progress:
    """Shows the rows of the history of a run to time `end`."""

    def __init__(self, end: float) -> None:
        self._end = end
        self._started = self._shown = time.perf_counter()
        self._recent: deque[tuple[float, float]] = deque(maxlen=50)
        self._cell_counts: set[float] = set()

    def show(self, row: dict[str, float]) -> None:
        """Take note of a step."""
        now = time.perf_counter()
        self._recent.append((now, row["time"]))
        if len(self._cell_counts) < 2:
            self._cell_counts.add(row.get("cells", 0))
        elapsed = now - self._started
        if not _is_due(now - self._shown, elapsed):
            return
        self._shown, left = now, self._seconds_left()
        status = [f"t = {row['time']:.4g}", f"step {row['step']:.0f}", f"dt = {row['dt']:.2g}"]
        status.append(f"energy = {row['energy']:.6g}")
        if len(self._cell_counts) > 1:
            status.insert(2, f"{row['cells']:,.0f} cells")
        remaining = f"about {duration(left)} left" if math.isfinite(left) else "time left not yet known"
        if not on_terminal():
            say(f"{'  '.join(status)}  {duration(elapsed)} so far, {remaining}")
            return
        filled = round(20 * elapsed / (elapsed + left))
        fields = [f"[{'#' * filled:-<20}]", remaining, *status]
        # Whole fields go, as a number that is cut short would mislead.
        while len("  ".join(fields)) >= shutil.get_terminal_size().columns:
            fields.pop()
        say(f"\r{'  '.join(fields)}\x1b[K", end="")

    def clear(self) -> None:
        """Take the bar away."""
        _erase_line()

    def _seconds_left(self) -> float:
        """If t goes on growing as the same power of the wall time, since steps lengthen in coarsening."""
        (then, earlier), (now, t) = self._recent[0], self._recent[-1]
        if len(self._recent) < 3:
            return math.inf
        linear = (self._end - t) * (now - then) / (t - earlier)
        power = math.log(t / earlier) / math.log((now - self._started) / (then - self._started))
        steps = [after - before for (_, before), (_, after) in pairwise(self._recent)]
        if power < 1.2 or steps[0] > 0.9 * max(steps[len(steps) // 2 :]):
            return linear
        return min(linear, (now - self._started) * ((self._end / t) ** (1 / power) - 1))
