"""MATLAB's version 5 container (`save -v6` and `-v7`).

SciPy's reader trusts the sizes in the file, and makes an object for every entry of a cell array.
"""

import math
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.mesh.cleaning.raw import Cells
from parc1vem.mesh.formats.cursors import BinaryCursor
from parc1vem.mesh.formats.matlab_values import Value, Variables
from parc1vem.mesh.formats.records import record_starts
from parc1vem.mesh.polygons import Mesh, corner_counts

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED = 1, 5, 6, 9, 14, 15
_CELL_CLASS, _STRUCT_CLASS, _DOUBLE_CLASS, _LAST_NUMERIC_CLASS, _OPAQUE_CLASS = 1, 2, 6, 15, 17
_COMPLEX = 0x800
_DAMAGED = "the MATLAB file is truncated or damaged"


def variables(data: bytes) -> Variables:
    """The variables of a file, each decoded only when it is asked for."""
    order = "<" if data[126:128] == b"IM" else ">"
    found: Variables = {}
    for kind, body in _elements(BinaryCursor(memoryview(data), order, 128)):
        compressed = kind == _COMPRESSED
        head = _inflated(body, 1024)[8:] if compressed else body
        if kind in (_MATRIX, _COMPRESSED) and len(head):
            name = _header(BinaryCursor(head, order))[2]
            found[name] = partial(_compressed_value if compressed else _value, body, order)
    return found


def _element(cursor: BinaryCursor) -> tuple[int, memoryview]:
    """The type and the bytes of the next element. Up to four bytes share a word with their tag."""
    tag = int(cursor.take(1, "u4", "the variables")[0])
    kind, size = (
        (tag & 0xFFFF, tag >> 16) if tag >> 16 else (tag, int(cursor.take(1, "u4", "the variables")[0]))
    )
    body = cursor.take(size, "u1", "the variables").data
    if kind != _COMPRESSED:
        cursor.position += -(size + (4 if tag >> 16 else 0)) % 8
    return kind, body


def _elements(cursor: BinaryCursor) -> Iterator[tuple[int, memoryview]]:
    while cursor.position < len(cursor.data):
        kind, body = _element(cursor)
        if kind == 0:
            raise InputError(_DAMAGED)
        yield kind, body


def _numbers(cursor: BinaryCursor) -> Array:
    kind, body = _element(cursor)
    if kind not in _TYPES:
        raise InputError(_DAMAGED)
    return BinaryCursor(body, cursor.order).take(
        len(body) // int(_TYPES[kind][1]), _TYPES[kind], "a variable"
    )


def _header(cursor: BinaryCursor) -> tuple[int, list[int], str]:
    """A matrix's flags, shape and name."""
    flags = _numbers(cursor)
    if flags.dtype.kind == "f" or not len(flags):
        raise InputError(_DAMAGED)
    shape = np.zeros(2, dtype=int) if int(flags[0]) & 0xFF == _OPAQUE_CLASS else _numbers(cursor)
    if shape.dtype.kind == "f" or not 2 <= len(shape) <= 32 or shape.min() < 0:
        raise InputError(_DAMAGED)
    return int(flags[0]), shape.tolist(), bytes(_element(cursor)[1]).decode(errors="replace")


def _inflated(body: memoryview, limit: int) -> memoryview:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(body, limit)
    except zlib.error:
        raise InputError(_DAMAGED) from None
    if len(data) < limit and not inflater.eof:
        raise InputError(_DAMAGED)
    return memoryview(data)


def _compressed_value(body: memoryview, order: str) -> Value:
    size = int(BinaryCursor(_inflated(body, 8), order).take(2, "u4", "the variables")[1])
    return _value(_element(BinaryCursor(_inflated(body, min(size + 64, MAX_FILE_BYTES)), order))[1], order)


def _value(body: memoryview, order: str) -> Value:
    if not len(body):
        return None
    cursor = BinaryCursor(body, order)
    flags, shape, _ = _header(cursor)
    kind, count = flags & 0xFF, math.prod(shape)
    if kind == _CELL_CLASS:
        return _cell_array(body[cursor.position :], order, count)
    if kind == _STRUCT_CLASS and count == 1:
        length = _numbers(cursor)
        names = bytes(_element(cursor)[1])
        if len(length) != 1 or not 1 <= length[0] <= 4096:
            raise InputError(_DAMAGED)
        starts = range(0, len(names), int(length[0]))
        return {
            names[start : start + starts.step].split(b"\0")[0].decode(errors="replace"): partial(
                _value, field, order
            )
            for start, (_, field) in zip(starts, _elements(cursor), strict=False)
        }
    if not _DOUBLE_CLASS <= kind <= _LAST_NUMERIC_CLASS or flags & _COMPLEX or len(shape) != 2:
        return None
    if len(values := _numbers(cursor)) != count:
        raise InputError(_DAMAGED)
    return values.astype(np.float64).reshape(shape, order="F")


def _cell_array(body: memoryview, order: str, count: int) -> Cells | None:
    """A cell array of vectors, all at once.

    In 8-byte words each entry is: its tag, two of flags, two of shape, an empty name, the data's tag, data.
    """
    words = np.frombuffer(body, order + "u4", len(body) // 8 * 2).reshape(-1, 2)
    starts, whole = record_starts(np.where(words[:, 0] == _MATRIX, 1 + words[:, 1] // 8, 0))
    if not whole or len(starts) != count:
        raise InputError(_DAMAGED)
    lengths = np.diff(starts, append=len(words))
    if (lengths < 7).any():
        raise InputError(f"cell {np.argmax(lengths < 7) + 1} is empty")
    flags, shapes = words[starts + 2, 0], words[starts + 4].astype(np.int64)
    vectors = ((flags & 0xFF) >= _DOUBLE_CLASS) & (flags & _COMPLEX == 0) & (shapes.min(axis=1) <= 1)
    if not (vectors & (words[starts + 3, 1] == 8) & (words[starts + 5, 1] == 0)).all():
        return None
    tags, sizes = words[starts + 6].astype(np.int64), shapes.prod(axis=1)
    small = tags[:, 0] >> 16 > 0
    kinds, n_bytes = tags[:, 0] & 0xFFFF, np.where(small, tags[:, 0] >> 16, tags[:, 1])
    places = 8 * starts + np.where(small, 52, 56)
    item_sizes = np.select([kinds == kind for kind in _TYPES], [int(name[1]) for name in _TYPES.values()], 0)
    if (
        (item_sizes == 0) | (n_bytes != sizes * item_sizes) | (places + n_bytes > 8 * (starts + lengths))
    ).any():
        raise InputError(_DAMAGED)
    offsets = offsets_from(sizes)
    nodes = np.empty(offsets[-1])
    codes = np.frombuffer(body, np.uint8)
    for kind in np.unique(kinds):
        chosen, item = kinds == kind, int(_TYPES[kind][1])
        stream = codes[: len(codes) // item * item].view(order + _TYPES[kind])
        nodes[ranges(offsets[:-1][chosen], sizes[chosen])] = stream[
            ranges(places[chosen] // item, sizes[chosen])
        ]
    return Cells.ragged(nodes, sizes, None, 1)


def encoded(mesh: Mesh) -> Iterator[bytes]:
    """The parts of a file with the points as `node` and a cell array of one-based row vectors as `elem`."""
    yield b"MATLAB 5.0 MAT-file, a 2D mesh".ljust(116) + bytes(8) + b"\0\1IM"
    points = mesh.points.astype("<f8").tobytes(order="F")
    yield from _variable(b"node", _DOUBLE_CLASS, (mesh.n_points, 2), _words(_DOUBLE, len(points)) + points)
    sizes = corner_counts(mesh)
    head = [_MATRIX, 48, _UINT32, 8, _DOUBLE_CLASS, 0, _INT32, 8, 1, 0, _INT8, 0, _DOUBLE, 0]
    heads = np.tile(np.array(head, dtype="<u4"), (mesh.n_cells, 1))
    heads[:, 1], heads[:, 9], heads[:, 13] = 48 + 8 * sizes, sizes, 8 * sizes
    vertices = (mesh.connectivity + 1).astype("<f8").view("<u8")
    entries = np.insert(vertices, np.repeat(mesh.offsets[:-1], 7), heads.view("<u8").ravel())
    yield from _variable(b"elem", _CELL_CLASS, (mesh.n_cells, 1), entries.tobytes())


def _words(*values: int) -> bytes:
    return np.array(values, dtype="<u4").tobytes()


def _variable(name: bytes, kind: int, shape: tuple[int, int], data: bytes) -> tuple[bytes, bytes]:
    """A matrix whose name has four letters."""
    if len(data) > 2**31 - 64:
        raise InputError("the mesh is too large for a MATLAB file: use .vtu")
    return _words(
        _MATRIX, 40 + len(data), _UINT32, 8, kind, 0, _INT32, 8, *shape, 4 << 16 | _INT8
    ) + name, data
