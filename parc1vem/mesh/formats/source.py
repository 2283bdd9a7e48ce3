"""The contents of a mesh file."""

import stat
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.text import decode

_HEAD_BYTES = 2**16
_LOOK_ALIKES = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": "", "\ufeff": ""}


@dataclass(frozen=True)
class Source:
    """A file and its bytes."""

    path: Path
    data: bytes

    @classmethod
    def open(cls, path: Path) -> "Source":
        """Read a regular file that is neither empty nor past the limit."""
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError("this is not a regular file")
            if status.st_size > MAX_FILE_BYTES:
                raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
            source = cls(path, path.read_bytes())
        except FileNotFoundError:
            raise InputError("there is no such file") from None
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None
        if len(source.data) <= _HEAD_BYTES and not source.head.strip():
            raise InputError("the file is empty")
        if source.head.startswith(b"version https://git-lfs"):
            raise InputError("this is a Git LFS pointer, not the mesh itself: run 'git lfs pull'")
        return source

    @cached_property
    def head(self) -> bytes:
        """The start of `text()`, by which to recognise a format."""
        return _plain(self.data[:_HEAD_BYTES])

    def text(self) -> bytes:
        """The file as UTF-8, with newlines for line ends and without a byte-order mark."""
        return _plain(self.data)


def _plain(data: bytes) -> bytes:
    if data.isascii() and not any(mark in data for mark in (b"\r", b"\0", b"\x1a")):
        return data
    text = decode(data)
    for character, meaning in _LOOK_ALIKES.items():
        text = text.replace(character, meaning)
    return text.encode()
