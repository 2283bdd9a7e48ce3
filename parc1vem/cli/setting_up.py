"""Watches over a long set-up: shows where it is, and ends it at a signal."""

import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from parc1vem.cli.console import SetUpProgress
from parc1vem.errors import Interrupted
from parc1vem.signals import STOP_SIGNALS, StopRequest
from parc1vem.storage.claim import release_claims
from parc1vem.timing import present_phase

# A set-up is long after this much processor time, or if it waits, three times as much wall time. A short one
# shows nothing, and after a signal it is finished and saved, also on a machine that is busy with other work.
LONG_SECONDS = 4.0
_POLL_SECONDS = 0.1
# A launcher ends all ranks when one exits, so the others let rank 0 go first.
_LEAD_SECONDS = 0.5


@contextmanager
def watched_set_up(request: StopRequest, *, is_root: bool) -> Iterator[None]:
    """Within this, a thread shows progress on rank 0, and ends the process if a signal has come."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Python runs a signal's handler only between calls, but writes its number to this pipe at once.
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    previous = signal.set_wakeup_fd(writer)
    watcher = threading.Thread(target=_watch, args=(reader, request.number, is_root), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.close(writer)
        watcher.join()
        os.close(reader)


def _watch(pipe: int, caught: int, is_root: bool) -> None:
    """Until the `pipe` is closed. `caught` is a signal that came before, or zero."""
    started, used, progress = time.perf_counter(), time.process_time(), SetUpProgress()
    while True:
        if select.select([pipe], [], [], _POLL_SECONDS)[0]:
            if not (numbers := os.read(pipe, 1)):
                progress.clear()
                return
            caught = numbers[0] if numbers[0] in STOP_SIGNALS else caught
            continue
        seconds = time.perf_counter() - started
        if max(time.process_time() - used, seconds / 3) > LONG_SECONDS:
            if caught:
                progress.clear()
                _give_up(signal.Signals(caught), is_root)
            if is_root:
                progress.show(present_phase(), seconds)


def _give_up(caught: signal.Signals, is_root: bool) -> NoReturn:
    """The ranks cannot agree on anything in mid-call. But results survive a kill, so each just exits."""
    if is_root:
        with suppress(OSError):
            message = f"Stopped by {caught.name} during set-up. No step was taken: run the command again."
            print(f"parc1vem: {message}", file=sys.stderr, flush=True)
        release_claims()
    else:
        time.sleep(_LEAD_SECONDS)
    os._exit(Interrupted.exit_status)
