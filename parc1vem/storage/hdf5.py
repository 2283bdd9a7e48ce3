"""HDF5 files that are written atomically and without locks, with a version and checksums."""

import io
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import h5py
import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.storage.atomic import Fence, replacing, write_all
from parc1vem.storage.filenames import FORMAT_VERSION, check_version

# Consecutive blocks of the rows of one array.
Stream = Iterable[Array]

BLOCK_ROWS = 1 << 16
# A dataset that grows wastes up to one chunk, an eighth of its least size.
_CHUNK_ROWS = BLOCK_ROWS // 8


class UnreadableFile(InputError):
    """A stored file is damaged, or is not what its name promises."""


class _Sink(io.RawIOBase):
    """A file that hides failed writes from HDF5, which cannot close a file cleanly after one.

    The first failure is kept in `error`, and later writes are dropped.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._position = 0
        self._size = 0
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        view = memoryview(buffer).cast("B")
        data = b""
        with self._guarded():
            data = os.pread(self._descriptor, len(view), self._position)
        view[:] = data.ljust(len(view), b"\0")
        self._position += len(view)
        return len(view)

    def write(self, buffer: memoryview) -> int:  # type: ignore[override]
        view = memoryview(buffer).cast("B")
        if self.error is None:
            with self._guarded():
                os.lseek(self._descriptor, self._position, os.SEEK_SET)
                write_all(self._descriptor, view)
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        with self._guarded():
            os.ftruncate(self._descriptor, self._size)
        return self._size

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # The traceback would keep HDF5's buffer alive after HDF5 has freed it.
            self.error = self.error or error.with_traceback(None)


@contextmanager
def creating(path: Path, fence: Fence, named: Callable[[], Path] | None = None) -> Iterator[h5py.File]:
    """An empty HDF5 file, marked with the format version, that replaces `path` if the block succeeds."""
    with replacing(path, fence, named) as descriptor:
        sink = _Sink(descriptor)
        try:
            # The layout of HDF5 1.8 has checksums on its metadata, and every ParaView reads it.
            with h5py.File(sink, "w", libver=("v108", "v108")) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                yield file
        finally:
            if sink.error is not None:
                raise sink.error


@contextmanager
def reading(path: Path, advice: str = "") -> Iterator[h5py.File]:
    """An open HDF5 file of a known version. Any failure in the block becomes an `UnreadableFile`."""
    try:
        # Through a Python file, HDF5 takes no lock whatever HDF5_USE_FILE_LOCKING says.
        with open(path, "rb") as raw, h5py.File(raw, "r") as file:
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise UnreadableFile(f"Cannot read {path}: {error.strerror}.") from error
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        message = f"{path} is damaged, or parc1vem did not write it ({error}). {advice}"
        raise UnreadableFile(message.strip()) from error


@contextmanager
def copying(path: Path) -> Iterator[h5py.File]:
    """An open HDF5 file from which another is being made, so that a failure counts as one to write."""
    try:
        with reading(path) as file:
            yield file
    except UnreadableFile as error:
        raise OSError(str(error).rstrip(".")) from error


class RowWriter:
    """Fills a new dataset block by block, and stores its CRC-32 in the attribute `crc32`."""

    def __init__(self, group: h5py.Group, name: str, shape: tuple[int, ...], dtype: str = "<f8") -> None:
        self._dataset = group.create_dataset(name, shape, dtype)
        self._rows = 0
        self._checksum = 0

    def append(self, block: Array) -> None:
        """Write the next rows."""
        block = np.ascontiguousarray(block, dtype=self._dataset.dtype)
        start, self._rows = self._rows, self._rows + len(block)
        if block.size and self._rows <= len(self._dataset):
            self._dataset[start : self._rows] = block
            self._checksum = zlib.crc32(block.data, self._checksum)

    def finish(self) -> None:
        """Check that exactly the dataset's rows came."""
        if self._rows != len(self._dataset):
            raise ValueError(f"{self._dataset.name} has {len(self._dataset)} rows, but {self._rows} came")
        self._dataset.attrs["crc32"] = np.uint32(self._checksum)


def write_stream(
    group: h5py.Group, name: str, shape: tuple[int, ...], stream: Stream, dtype: str = "<f8"
) -> None:
    """Store the blocks of `stream` as one dataset."""
    writer = RowWriter(group, name, shape, dtype)
    for block in stream:
        writer.append(block)
    writer.finish()


def write_unsized(group: h5py.Group, name: str, stream: Stream) -> None:
    """Store at least one block, of integers or floats, whose rows nobody has counted, as one dataset."""
    blocks, first, rows = iter(stream), [], 0
    while rows <= BLOCK_ROWS and (block := next(blocks, None)) is not None:
        first.append(np.array(block))
        rows += len(block)
    dtype = "<f8" if any(block.size and block.dtype.kind == "f" for block in first) else "<i8"
    columns = first[0].shape[1:]
    if rows <= BLOCK_ROWS:
        write_stream(group, name, (rows, *columns), first, dtype)
        return
    dataset = group.create_dataset(
        name, (0, *columns), dtype, maxshape=(None, *columns), chunks=(_CHUNK_ROWS, *columns)
    )
    checksum = 0
    for given in chain(first, blocks):
        if len(given):
            stored = np.ascontiguousarray(given, dtype)
            dataset.resize(len(dataset) + len(stored), axis=0)
            dataset[-len(stored) :] = stored
            checksum = zlib.crc32(stored.data, checksum)
    dataset.attrs["crc32"] = np.uint32(checksum)


def write_array(group: h5py.Group, name: str, array: Array, dtype: str = "<f8") -> None:
    """Store an array as a dataset."""
    write_stream(group, name, array.shape, [array], dtype)


def write_text(group: h5py.Group, name: str, text: str) -> None:
    """Store text as a dataset of UTF-8 bytes: attributes are limited to 64 kB."""
    write_array(group, name, np.frombuffer(text.encode(), np.uint8), "u1")


def read_stream(dataset: h5py.Dataset) -> Iterator[Array]:
    """The rows of a dataset in blocks of bounded size. Its checksum is verified after the last."""
    checksum = 0
    for start in range(0, len(dataset), BLOCK_ROWS):
        block = dataset[start : start + BLOCK_ROWS]
        checksum = zlib.crc32(block.data, checksum)
        yield block
    _compare(dataset, checksum)


def read_array(dataset: h5py.Dataset) -> Array:
    """A whole dataset, verified."""
    array = dataset[...]
    _compare(dataset, zlib.crc32(array.data) if array.size else 0)
    return array


def read_text(dataset: h5py.Dataset) -> str:
    """What `write_text` stored."""
    return read_array(dataset).tobytes().decode()


def datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """All the datasets below a group, by their paths from it."""
    names: list[str] = []
    group.visit(names.append)
    return {name: item for name in names if isinstance(item := group[name], h5py.Dataset)}


def verify(group: h5py.Group) -> None:
    """Check the checksums of all the datasets below a group, in bounded memory."""
    for dataset in datasets(group).values():
        for _ in read_stream(dataset):
            pass


def _compare(dataset: h5py.Dataset, checksum: int) -> None:
    if checksum != dataset.attrs["crc32"]:
        raise ValueError(f"the checksum of {dataset.name} is wrong")
