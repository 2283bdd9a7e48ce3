"""Wavefront OBJ: `v` and `f` statements in any order."""

import re
from typing import BinaryIO

import numpy as np

from parc1vem.mesh.cleaning.raw import LINE, Cells, RawMesh
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import CONTINUATION, Tokens, without_comments
from parc1vem.mesh.formats.writing import write_cells, write_table
from parc1vem.mesh.polygons import Mesh

_CELLS = [b"f", b"fo", b"l", b"p"]
# By their first eight letters.
_IGNORED = (
    b"vt vn vp vc g o s mg usemtl mtllib usemap maplib lod bevel c_interp d_interp shadow_o trace_ob "
    b"ctech stech cstype deg bmat step curv curv2 parm end"
)


def read(source: Source) -> RawMesh:
    """Indices may be negative, counting back from the statement, and carry `/texture/normal` parts."""
    text = re.sub(rb"\\[ \t]*\n", CONTINUATION, without_comments(source.text()))
    tokens = Tokens(re.sub(rb"/\S*", b"", text))
    keys = tokens.keys(tokens.firsts[:-1])
    is_vertex, is_cell = keys == b"v", np.isin(keys, _CELLS)
    others = np.flatnonzero(~(is_vertex | is_cell))
    if len(unknown := tokens.firsts[others[~np.isin(keys[others], _IGNORED.split())]]):
        raise tokens.fault(
            unknown[0], f"{tokens.word(unknown[0])!r} is not a statement of a polygon OBJ file"
        )
    rows = np.flatnonzero(is_vertex)
    points = tokens.columns(rows, 1, 3 if (tokens.widths[rows] == 3).all() else 4, "vertex")
    rows = np.flatnonzero(is_cell)
    nodes, sizes = tokens.tails(rows, 1, tokens.widths[rows] - 1, "face")
    if (nodes < 0).any():
        resolved = nodes + np.repeat(np.cumsum(is_vertex)[rows], sizes) + 1
        nodes = np.where((nodes < 0) & (resolved > 0), resolved, nodes)
    is_face = np.isin(keys[rows], _CELLS[:2])
    lines = tokens.lines(tokens.firsts[rows])
    cells = Cells.ragged(nodes, sizes, np.where(is_face, sizes, LINE), np.cumsum(is_face), lines)
    return RawMesh(points, cells, 1, "face")


def write(mesh: Mesh, file: BinaryIO) -> None:
    """Vertices in z = 0, then faces."""
    write_table(file, b"v %r %r 0\n", mesh.points)
    write_cells(file, mesh, 1, None, b"f ")
