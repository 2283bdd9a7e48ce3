"""Shewchuk's Triangle: a .node file and an .ele file of the same name."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import SOLID, Cells, RawMesh
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens, without_comments

Part = TypeVar("Part")


def read(source: Source) -> RawMesh:
    """Either file may be given. Numbering starts wherever the first vertex says."""
    table = _part(source, ".node", _vertices)
    return RawMesh(table[:, 1:], _part(source, ".ele", _triangles), table[:, 0], "triangle")


def _part(given: Source, suffix: str, parse: Callable[[Tokens], Part]) -> Part:
    if given.path.suffix.lower() == suffix:
        return parse(_tokens(given))
    spellings = [given.path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title())]
    path = next(filter(Path.exists, spellings), spellings[0])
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


def _triangles(tokens: Tokens) -> Cells:
    rows, size = _header(tokens, "triangles", 3)
    if size not in (3, 6, 4, 10):
        raise tokens.fault(0, f"a triangle cannot have {size} nodes")
    table = tokens.columns(rows, 0, 1 + size, "triangle")
    corners = 3 if size in (3, 6) else SOLID  # TetGen uses the same two extensions
    return Cells.table(table[:, 1:], corners, table[:, 0], tokens.lines(tokens.firsts[rows]))
