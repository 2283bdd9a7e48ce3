"""Geomview's OFF: counts, then one line for each vertex and for each face."""

import re
from typing import BinaryIO

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, Cells, RawMesh
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens, without_comments
from parc1vem.mesh.formats.writing import write_cells, write_table
from parc1vem.mesh.polygons import Mesh, corner_counts

_KEYWORD = re.compile(rb"\s*(?:ST)?C?N?(4?)(n?)(?i:OFF)(\s+BINARY)?")


def recognises(source: Source) -> bool:
    """Whether the file starts with one of the OFF keywords."""
    return bool(_KEYWORD.match(without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """Colours, normals and texture coordinates at the ends of lines are ignored. The keyword is optional."""
    text = without_comments(source.text())
    keyword = _KEYWORD.match(text)
    if keyword and (keyword[1] or keyword[3]):
        raise InputError("binary OFF and 4OFF are not supported: save the mesh as plain OFF")
    skipped = keyword.end() if keyword else 0
    tokens = Tokens(text[skipped:], 1 + text.count(b"\n", 0, skipped))
    header = int(bool(keyword and keyword[2]))
    n_points, n_faces = tokens.count(header, "vertices"), tokens.count(header + 1, "faces")
    start = int(np.searchsorted(tokens.firsts, header + 2))
    rows = tokens.rows(start, n_points, "vertices")
    dimension = 2 if (tokens.widths[rows] == 2).all() else 3
    if header and (dimension := tokens.count(0, "dimensions")) not in (2, 3):
        raise tokens.fault(0, f"the points have {dimension} dimensions")
    points = tokens.columns(rows, 0, dimension, "vertex")
    rows = tokens.rows(start + n_points, n_faces, "faces")
    nodes, sizes = tokens.tails(rows, 1, tokens.columns(rows, 0, 1, "face")[:, 0], "face")
    end = start + n_points + n_faces
    if (tokens.widths[end:] != 2).any():  # a few programs list the edges too
        tokens.check_end(tokens.firsts[end], f"the {n_faces} faces")
    corners = np.where(sizes < 3, LINE, sizes)
    return RawMesh(
        points, Cells.ragged(nodes, sizes, corners, 0, tokens.lines(tokens.firsts[rows])), 0, "face"
    )


def write(mesh: Mesh, file: BinaryIO) -> None:
    """Plain OFF in z = 0."""
    file.write(b"OFF\n%d %d 0\n" % (mesh.n_points, mesh.n_cells))
    write_table(file, b"%r %r 0\n", mesh.points)
    write_cells(file, mesh, 0, corner_counts(mesh)[:, None])
