"""CSV tables that grow by one row a step."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Integral
from pathlib import Path

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.storage.atomic import Fence, replacing, reporting, write_all


class Table:
    """A table open for appending, cut back to its header and at most `keep` whole rows.

    Attributes:
        rows: the number of rows, without the header.
    """

    def __init__(self, path: Path, keep: int, fence: Fence) -> None:
        self._path, self._fence = path, fence
        self._columns: list[str] = []
        self._size = 0
        self.rows = 0
        with reporting(path):
            for number, line in enumerate(islice(whole_lines(path), keep + 1)):
                self._columns = self._columns or split_line(line)
                self._size += len(line)
                self.rows = number
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            os.ftruncate(self._descriptor, self._size)

    def append(self, row: Mapping[str, float]) -> None:
        """Add a row, visible to readers at once. The first one's keys name the columns.

        A new key adds a column. Where a row has no value for a column, it holds NaN.
        """
        if self._columns and (new := [key for key in row if key not in self._columns]):
            self._widen(new)
        columns = self._columns or list(row)
        data = b"" if self._columns else join_line(columns)
        data += join_line(_number(row.get(column, np.nan)) for column in columns)
        with reporting(self._path):
            try:
                write_all(self._descriptor, data)
            except OSError:
                os.ftruncate(self._descriptor, self._size)
                raise
        self._columns = columns
        self._size += len(data)
        self.rows += 1

    def sync(self) -> None:
        """Make the rows survive a power cut."""
        with reporting(self._path):
            os.fsync(self._descriptor)

    def close(self) -> None:
        """Close the file. Call it once."""
        with suppress(OSError):
            os.close(self._descriptor)

    def _widen(self, new: list[str]) -> None:
        columns = self._columns + new
        write_columns(self._path, columns, self._path, columns, self._fence)
        with reporting(self._path):
            descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND)
            self.close()
            self._descriptor, self._columns = descriptor, columns
            self._size = os.fstat(descriptor).st_size


def whole_lines(path: Path) -> Iterator[bytes]:
    """The lines of a file, up to the first that a kill tore or a power cut left zeros in."""
    with suppress(FileNotFoundError), open(path, "rb") as file:
        for line in file:
            if not line.endswith(b"\n") or b"\0" in line:
                return
            yield line


def split_line(line: bytes) -> list[str]:
    """The fields of a line."""
    return line.decode("utf-8-sig", errors="replace").strip().split(",")


def join_line(fields: Iterable[str]) -> bytes:
    """The line that holds these fields."""
    return (",".join(fields) + "\n").encode()


def write_columns(
    path: Path, header: Sequence[str], source: Path, names: Sequence[str], fence: Fence
) -> None:
    """Replace `path` by the named columns of the table `source`, under a new header."""
    lines = map(split_line, whole_lines(source))
    with replacing(path, fence) as descriptor:
        write_all(descriptor, join_line(header))
        present = next(lines, [])
        for fields in lines:
            row = dict(zip(present, fields, strict=False))
            write_all(descriptor, join_line(row.get(name, "nan") for name in names))


def read_table(path: Path) -> dict[str, Array]:
    """The columns of a table by name, each (rows,). Counts are integers. Empty if there are no rows."""
    try:
        lines = list(whole_lines(path))
        if len(lines) < 2:
            return {}
        values = np.loadtxt(lines[1:], delimiter=",", ndmin=2).T.copy()
        return {
            name: column.astype(np.int64) if first.isdigit() and np.all(column % 1 == 0) else column
            for name, first, column in zip(split_line(lines[0]), split_line(lines[1]), values, strict=True)
        }
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def _number(value: float) -> str:
    return str(value) if isinstance(value, Integral) else repr(float(value))
