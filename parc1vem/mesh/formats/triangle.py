"""Shewchuk's Triangle: .node and .ele files of the same name, and an .edge or .poly file for walls."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import SOLID, Cells, Groups, RawMesh
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import optional_groups, tagged_cells, tagged_edges
from parc1vem.mesh.formats.tokens import Tokens, without_comments

Part = TypeVar("Part")


def read(source: Source) -> RawMesh:
    """Either file may be given. Numbering starts wherever the first vertex says."""
    table = _part(source, ".node", _vertices)
    cells, attributes = _part(source, ".ele", _triangles)
    repairs, regions, walls = list[str](), {}, {}
    with optional_groups(repairs):
        regions = tagged_cells(cells, attributes)
    with optional_groups(repairs):
        if _companion(source, ".edge").exists():
            walls = _part(source, ".edge", _edges)
        elif _companion(source, ".poly").exists():
            walls = _part(source, ".poly", _segments)
    return RawMesh(table[:, 1:], cells, table[:, 0], "triangle", tuple(repairs), Groups(regions, walls))


def _companion(given: Source, suffix: str) -> Path:
    spellings = [given.path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title())]
    return next(filter(Path.exists, spellings), spellings[0])


def _part(given: Source, suffix: str, parse: Callable[[Tokens], Part]) -> Part:
    if given.path.suffix.lower() == suffix:
        return parse(_tokens(given))
    path = _companion(given, suffix)
    try:
        return parse(_tokens(Source.open(path)))
    except InputError as error:
        raise InputError(f"its companion {path.name}: {error}") from None


def _tokens(source: Source) -> Tokens:
    return Tokens(without_comments(source.text()).replace(b", ", b"  "))


def _header(tokens: Tokens, what: str, default: int) -> tuple[Array, int]:
    """The rows that the first line announces, and that line's second number."""
    count = tokens.count(0, what)
    rows = tokens.rows(1, count, what)
    tokens.check_end(tokens.firsts[1 + count], f"the {count} {what}")
    return rows, tokens.count(1, "columns") if tokens.widths[0] > 1 else default


def _vertices(tokens: Tokens) -> Array:
    """Each vertex's number and coordinates, (n, 3 or 4)."""
    rows, dimension = _header(tokens, "vertices", 2)
    if dimension not in (2, 3):
        raise tokens.fault(0, f"the points have {dimension} dimensions")
    return tokens.columns(rows, 0, 1 + dimension, "vertex")


def _triangles(tokens: Tokens) -> tuple[Cells, Array]:
    """The triangles, and the last attribute of each, which is its region, or NaN."""
    rows, size = _header(tokens, "triangles", 3)
    if size not in (3, 6, 4, 10):
        raise tokens.fault(0, f"a triangle cannot have {size} nodes")
    table = tokens.columns(rows, 0, 1 + size, "triangle")
    corners = 3 if size in (3, 6) else SOLID  # TetGen uses the same two extensions
    attributes = np.where(tokens.widths[rows] > 1 + size, tokens.values[tokens.firsts[rows + 1] - 1], np.nan)
    return Cells.table(table[:, 1:], corners, table[:, 0], tokens.lines(tokens.firsts[rows])), attributes


def _edges(tokens: Tokens, row: int = 0) -> dict[str, Array]:
    """The edges by their markers, from the list whose heading is that row."""
    heading = tokens.firsts[tokens.rows(row, 1, "headings")[0]]
    rows = tokens.rows(row + 1, tokens.count(heading, "edges"), "edges")
    table = tokens.columns(rows[tokens.widths[rows] > 3], 1, 4, "edge")
    return tagged_edges(table[:, :2], table[:, 2])


def _segments(tokens: Tokens) -> dict[str, Array]:
    """As `_edges`. A .poly file with vertices of its own is Triangle's input, and is not about this mesh."""
    return {} if tokens.count(0, "vertices") else _edges(tokens, 1)
