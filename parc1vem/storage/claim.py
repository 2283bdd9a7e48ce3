"""One writer to a directory, without file locks.

A contender removes the claims of dead owners, adds a claim file with a name of its own, and has won if
it then finds no other. Of two contenders the later one always sees the earlier one's file, so they cannot
both win. Names are never reused, so removing a dead claim cannot remove its successor.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from parc1vem.errors import InputError, OutputError
from parc1vem.signals import STOP_SIGNALS
from parc1vem.storage import heartbeat
from parc1vem.storage.atomic import temporary_beside
from parc1vem.storage.filenames import CLAIM_PREFIX
from parc1vem.storage.owner import Owner

HEARTBEAT_SECONDS = 1.0
# Ranks outlive a killed mpirun by a moment.
GRACE_SECONDS = 5.0
# Many heartbeats long, since a busy file system holds them up. If it does so for longer still, the run loses
# the directory, and `Claim.verify` stops it before it writes again.
WATCH_SECONDS = 45.0
_POLL_SECONDS = 0.05

_HELD: set["Claim"] = set()


class Claim:
    """The sole right to write to a directory, held until `release`.

    Raises:
        InputError: a live run holds the directory.
        OSError: the claim cannot be written.
    """

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._owner = Owner.this_process()
        while True:
            for rival in self._claims():
                _outlast(rival, self._owner)
                rival.unlink(missing_ok=True)
            self._path = directory / f"{CLAIM_PREFIX}{os.urandom(8).hex()}"
            self._announce()
            if self._claims() == [self._path]:
                break
            self._path.unlink(missing_ok=True)
            time.sleep(_POLL_SECONDS * os.urandom(1)[0] / 255)
        self._heart = self._start_heart()
        _HELD.add(self)

    def verify(self) -> None:
        """Raise `OutputError` unless the claim is still ours."""
        try:
            # NFS asks its server about a file that is opened, but may answer stat from a cache.
            os.close(os.open(self._path, os.O_RDONLY))
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                raise OutputError(f"Cannot write to {self._directory}: {error.strerror}.") from error
            raise OutputError(
                f"This run no longer holds {self._directory}: another run has taken it over, or it was "
                "moved or removed. Nothing more is written to it."
            ) from error

    def release(self) -> None:
        """Give the directory up. Never raises."""
        _HELD.discard(self)
        self._heart.kill()
        with suppress(subprocess.TimeoutExpired):
            self._heart.wait(GRACE_SECONDS)
        with suppress(OSError):
            self._path.unlink()

    def _claims(self) -> list[Path]:
        return [path for path in self._directory.iterdir() if path.name.startswith(CLAIM_PREFIX)]

    def _header(self) -> bytes:
        return f"{json.dumps(asdict(self._owner))}\n".encode()

    def _announce(self) -> None:
        temporary = temporary_beside(self._path)
        try:
            temporary.write_bytes(self._header() + b"%012d\n" % 0)
            # A rival who has won meanwhile clears temporary files away.
            with suppress(FileNotFoundError):
                os.replace(temporary, self._path)
        finally:
            with suppress(OSError):
                temporary.unlink()

    def _start_heart(self) -> "subprocess.Popen[bytes]":
        arguments = (self._path.absolute(), len(self._header()), HEARTBEAT_SECONDS, self._owner.pid)
        command = [sys.executable, "-I", "-S", heartbeat.__file__, *map(str, arguments)]
        # It inherits the mask, and so beats on while a run that was signalled saves its checkpoint.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            nowhere = subprocess.DEVNULL
            return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, cwd="/")
        except OSError:
            self._path.unlink(missing_ok=True)
            raise
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def release_claims() -> None:
    """Give up every directory that this process holds, as it is about to end abruptly."""
    for claim in list(_HELD):
        claim.release()


def _outlast(claim: Path, contender: Owner) -> None:
    """Return once a claim is withdrawn or its owner is known to be gone; raise if the owner lives."""
    first = _read(claim)
    if first is None:
        return
    owner = _parse(first)
    if owner and owner.is_requeued_as(contender):
        return
    in_use = InputError(
        f"{claim.parent} is in use by another run ({owner or 'unknown'}). "
        "Wait for it to end, stop it, or choose another --output."
    )
    began = time.monotonic()
    if owner and owner.is_visible_to(contender):
        while owner.is_running() and claim.exists():
            if time.monotonic() - began > GRACE_SECONDS:
                raise in_use
            time.sleep(_POLL_SECONDS)
        return
    logging.getLogger(__name__).warning(
        "%s is claimed by %s. Waiting up to %g s for a sign that it still runs.",
        claim.parent,
        owner or "an unknown run",
        WATCH_SECONDS,
    )
    while time.monotonic() - began < WATCH_SECONDS:
        time.sleep(_POLL_SECONDS)
        latest = _read(claim)
        if latest is None:
            return
        if latest != first:
            raise in_use


def _read(claim: Path) -> bytes | None:
    try:
        return claim.read_bytes()
    except FileNotFoundError:
        return None


def _parse(text: bytes) -> Owner | None:
    try:
        return Owner(**json.loads(text.partition(b"\n")[0]))
    except (ValueError, TypeError):
        return None
