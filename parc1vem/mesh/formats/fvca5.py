"""The FVCA5 benchmark's typ2 (`vertices`, `cells`) and typ1 (a section for each cell size)."""

import re
from typing import BinaryIO

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells, RawMesh
from parc1vem.mesh.formats.records import counted_lists
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens, without_comments
from parc1vem.mesh.formats.writing import write_cells, write_table
from parc1vem.mesh.polygons import Mesh, cell_centres, corner_counts

_SIZES = {"triangles": 3, "quadrangles": 4, "pentagons": 5, "hexagons": 6, "heptagons": 7, "octagons": 8}
_LISTS = ("cells", "control", "volumes")
_IGNORED = ("centers", "centres", "edges", "all", "boundary")


def recognises(source: Source) -> bool:
    """Whether the file starts with its vertices."""
    return bool(re.match(rb"(?i)\s*vertices\s+\d", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """A cell may run over several lines, as Fortran writes long ones."""
    tokens = Tokens(without_comments(source.text()))
    if not len(tokens) or tokens.word(0).lower() != "vertices":
        raise tokens.fault(0, "expected the heading 'vertices'")
    n_points = tokens.count(1, "vertices")
    points = tokens.numbers(2, 2 * n_points, f"the {n_points} vertices").reshape(-1, 2)
    position = 2 + points.size
    tokens.check_end(position, f"the {n_points} vertices")
    headings = np.append(tokens.firsts[:-1][np.isnan(tokens.values[tokens.firsts[:-1]])], len(tokens))
    blocks: list[Cells] = []
    while position < len(tokens):
        heading = tokens.word(position).lower()
        end = int(headings[np.searchsorted(headings, position, side="right")])
        if heading in _LISTS or heading in _SIZES:
            first = 1 + sum(len(block.sizes) for block in blocks)
            start = position + 1 + (heading == "control")  # "control volumes"
            blocks.append(_cells(tokens, start, end, _SIZES.get(heading), first))
        elif heading not in _IGNORED and not (blocks and tokens.word(headings[1]).lower() in _LISTS):
            raise tokens.fault(
                position, f"expected a heading such as 'cells', found {tokens.word(position)!r}"
            )
        position = end
    cells = Cells.joined(blocks)
    # A typ1 file that stops before its edges may have lost a whole section of cells.
    if not blocks or (heading in _SIZES and cells.n_polygon_nodes() < n_points):
        raise tokens.truncated("all cells are listed")
    return RawMesh(points, cells, 1)


def _cells(tokens: Tokens, start: int, end: int, size: int | None, first: int) -> Cells:
    """The section whose count is the token `start`; without a `size`, each cell states its own."""
    count = tokens.count(start, "cells")
    start += 1
    if size:
        nodes = tokens.numbers(start, count * size, f"the {count} cells")
        tokens.check_end(start + count * size, f"the {count} cells")
        return Cells.table(
            nodes.reshape(-1, size), None, first, tokens.lines(start + size * np.arange(count))
        )
    stream = tokens.numbers(start, max(end - start, 0), "the cells")
    try:
        nodes, sizes, starts = counted_lists(stream, count, first)
    except InputError as error:
        raise tokens.fault(start - 1, str(error)) from None
    return Cells.ragged(nodes, sizes, None, first, tokens.lines(start + starts))


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As typ2, with the mean of each cell's vertices as its centre."""
    file.write(b"Vertices\n%d\n" % mesh.n_points)
    write_table(file, b"%r %r\n", mesh.points)
    file.write(b"cells\n%d\n" % mesh.n_cells)
    write_cells(file, mesh, 1, corner_counts(mesh)[:, None])
    file.write(b"centers\n")
    write_table(file, b"%r %r\n", cell_centres(mesh))
