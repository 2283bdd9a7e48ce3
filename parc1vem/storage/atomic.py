"""Files that appear whole or not at all, and the one message for a failure to write."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parc1vem.errors import OutputError
from parc1vem.storage.filenames import TEMPORARY_PREFIX

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Raises if the right to write has been lost.
Fence = Callable[[], None]


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn a failure of the operating system into an `OutputError` about `path`."""
    try:
        yield
    except OSError as error:
        message = f"Cannot write {path}: {error.strerror or error}. What was saved before is intact."
        if error.errno in NO_SPACE:
            message += " Free some space, then continue with --resume."
        raise OutputError(message) from error


@contextmanager
def replacing(path: Path, fence: Fence, named: Callable[[], Path] | None = None) -> Iterator[int]:
    """The descriptor of a temporary file that is synced and renamed to `path` if the block succeeds.

    A file whose name depends on its contents goes to `named()` instead, which lies beside `path`.
    """
    temporary = temporary_beside(path)
    with reporting(path):
        fence()
        try:
            descriptor = os.open(temporary, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            try:
                yield descriptor
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
            fence()
            os.replace(temporary, named() if named else path)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise
        sync_directory(path.parent)


def write_file(path: Path, data: bytes, fence: Fence) -> None:
    """Replace `path` by a file that holds `data`."""
    with replacing(path, fence) as descriptor:
        write_all(descriptor, data)


def write_all(descriptor: int, data: bytes | memoryview) -> None:
    """Write every byte: on a disk that is filling up, one call may take only some."""
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def sync_directory(directory: Path) -> None:
    """Make renames and removals survive a power cut, on the file systems that offer that."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def temporary_beside(path: Path) -> Path:
    """A name that no other process uses, in the directory of `path`."""
    return path.with_name(f"{TEMPORARY_PREFIX}{os.urandom(6).hex()}-{path.name}")


def remove_temporaries(directory: Path) -> None:
    """Remove the unfinished files that a killed run left."""
    for path in directory.glob(f"{TEMPORARY_PREFIX}*"):
        path.unlink(missing_ok=True)
