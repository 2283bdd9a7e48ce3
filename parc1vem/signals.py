"""Turns SIGTERM, SIGUSR1 and Ctrl-C into a request to stop, which the run answers when it can."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopRequest:
    """A signal handler that only remembers the `number` of the signal; zero means none."""

    def __init__(self) -> None:
        self.number = 0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.number = number


@contextmanager
def catching(numbers: tuple[signal.Signals, ...]) -> Iterator[StopRequest]:
    """Catch these signals for a while. An outer `catching` is shared, so a signal it caught still counts."""
    outer = signal.getsignal(signal.SIGINT)
    if isinstance(outer, StopRequest):
        yield outer
        return
    request = StopRequest()
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, request) for number in numbers if in_main_thread}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def ignore_stop_signals() -> None:
    """For a rank that has only to exit.

    A launcher that ends all ranks when the first exits with a failure, as SLURM does with KillOnBadExit,
    would otherwise report its own signal in place of their exit status.
    """
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
