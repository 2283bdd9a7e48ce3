"""The nodes and elements of Gmsh's versions 1 and 2, which list them one by one."""

import re

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells
from parc1vem.mesh.formats.cursors import BinaryCursor, Cursor
from parc1vem.mesh.formats.gmsh_types import check_types, sizes_and_corners
from parc1vem.mesh.formats.records import record_starts
from parc1vem.mesh.formats.tokens import Tokens


def nodes(cursor: Cursor) -> Array:
    """Each node's number and coordinates, (n, 4)."""
    if isinstance(cursor, BinaryCursor):
        count = _count_line(cursor, "nodes")
        records = cursor.take(count, np.dtype([("tag", "i4"), ("place", "f8", 3)]), f"the {count} nodes")
        cursor.check_end("the nodes")
        return np.column_stack([records["tag"], records["place"]])
    return cursor.tokens.columns(_rows(cursor.tokens, "nodes"), 0, 4, "node")


def elements(cursor: Cursor, version: float) -> tuple[Cells, Array]:
    """The elements and the physical group of each, or 0. One that is in several groups is repeated."""
    return _binary(cursor) if isinstance(cursor, BinaryCursor) else _text(cursor.tokens, version)


def _rows(tokens: Tokens, what: str) -> Array:
    count = tokens.count(0, what)
    rows = tokens.rows(1, count, what)
    tokens.check_end(tokens.firsts[1 + count], f"the {count} {what}")
    return rows


def _count_line(cursor: BinaryCursor, what: str) -> int:
    if not (line := re.match(rb"\s*(\d{1,18})[ \r]*\n", cursor.data)):
        raise InputError(f"the number of {what} is missing")
    cursor.position = line.end()
    return int(line[1])


def _text(tokens: Tokens, version: float) -> tuple[Cells, Array]:
    rows = _rows(tokens, "elements")
    labels, types, third, fourth = tokens.columns(rows, 0, 4, "element").T
    check_types(types, labels)
    sizes, corners = sizes_and_corners(types)
    starts = np.full(len(rows), 5) if version < 2 else 3 + third
    if (wrong := (starts < 3) | (tokens.widths[rows] != starts + sizes)).any():
        raise tokens.fault(
            tokens.firsts[rows[np.argmax(wrong)]], "the node count does not fit the element's type"
        )
    vertices, _ = tokens.tails(rows, starts.astype(np.int64), sizes, "element")
    groups = third if version < 2 else np.where(third > 0, fourth, 0)
    return Cells.ragged(vertices, sizes, corners, labels, tokens.lines(tokens.firsts[rows])), groups


def _binary(cursor: BinaryCursor) -> tuple[Cells, Array]:
    """Runs of elements follow a header (type, count, tags); Gmsh makes each element a run."""
    count = _count_line(cursor, "elements")
    stream = cursor.take((len(cursor.data) - cursor.position) // 4, "i4", "the elements")
    padded = np.append(stream, np.zeros(3, dtype=np.int32))
    types, counts, n_tags = padded[:-3], padded[1:-2], padded[2:-1]
    sizes = sizes_and_corners(types)[0]
    widths = 1 + sizes + n_tags
    runs, whole = record_starts(np.where((sizes > 0) & (counts >= 0) & (n_tags >= 0), 3 + counts * widths, 0))
    check_types(types[runs], padded[runs + 3])
    if not whole or counts[runs].sum() != count:
        raise InputError(f"$Elements does not hold the {count} elements that it announces")
    run = np.repeat(runs, counts[runs])
    starts = run + 3 + ranges(np.zeros(len(runs), dtype=np.int64), counts[runs]) * widths[run]
    sizes, corners = sizes_and_corners(types[run])
    cells = Cells.ragged(stream[ranges(starts + 1 + n_tags[run], sizes)], sizes, corners, stream[starts])
    return cells, np.where(n_tags[run] > 0, stream[starts + 1], 0)
