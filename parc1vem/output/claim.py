"""One writer to a directory, without file locks.

A contender removes the claims of dead owners, adds a claim file with a name of its own, and has won if
it then finds no other. Of two contenders the later one always sees the earlier one's file, so they cannot
both win. Names are never reused, so removing a dead claim cannot remove its successor.
"""

import json
import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from parc1vem.errors import InputError, OutputError
from parc1vem.output.atomic import temporary_beside
from parc1vem.output.layout import CLAIM_PREFIX
from parc1vem.output.owner import Owner

HEARTBEAT_SECONDS = 1.0
# Ranks outlive a killed mpirun by a moment.
GRACE_SECONDS = 5.0
# Many heartbeats long, since a call into PETSc holds them up. If one takes longer still, its run loses the
# directory, and `Claim.verify` stops it before it writes again.
WATCH_SECONDS = 45.0
_POLL_SECONDS = 0.05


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
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="parc1vem heartbeat", daemon=True)
        self._heart.start()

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
        self._released.set()
        self._heart.join(HEARTBEAT_SECONDS)
        with suppress(OSError):
            self._path.unlink()

    def _claims(self) -> list[Path]:
        return [path for path in self._directory.iterdir() if path.name.startswith(CLAIM_PREFIX)]

    def _text(self, beats: int) -> bytes:
        return f"{json.dumps(asdict(self._owner))}\n{beats:012d}\n".encode()

    def _announce(self) -> None:
        temporary = temporary_beside(self._path)
        try:
            temporary.write_bytes(self._text(0))
            # A rival who has won meanwhile clears temporary files away.
            with suppress(FileNotFoundError):
                os.replace(temporary, self._path)
        finally:
            with suppress(OSError):
                temporary.unlink()

    def _beat(self) -> None:
        beats = 0
        while not self._released.wait(HEARTBEAT_SECONDS):
            beats += 1
            # In place: that needs no free space, and cannot bring back a claim that was taken away.
            with suppress(OSError), open(self._path, "r+b") as file:
                file.write(self._text(beats))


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
