"""Gmsh's .msh, versions 1, 2, 4.0 and 4.1, as text or binary: the sections of the file."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, Cells, RawMesh
from parc1vem.mesh.formats import gmsh2, gmsh4
from parc1vem.mesh.formats.cursors import BinaryCursor, Cursor, TextCursor
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens, without_comments
from parc1vem.mesh.formats.writing import (
    numbered_points,
    require_triangles_and_quadrilaterals,
    write_cells,
    write_table,
)
from parc1vem.mesh.polygons import Mesh, cell_sizes

_HEADER = re.compile(rb"(?i)\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n?")
_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def recognises(source: Source) -> bool:
    """Whether the file starts with a section."""
    return bool(re.match(rb"\s*\$[A-Za-z]", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """All elements are read, whatever physical groups they belong to."""
    header = _HEADER.search(without_comments(source.head))
    if not header and b"$NOD" not in source.head:
        raise InputError("expected a section $MeshFormat with the version, 0 or 1, and the size of a number")
    version, order, size_type = (float(header[1]), "", f"u{int(header[3])}") if header else (1.0, "", "")
    if not (1 <= version < 3 or version in (4.0, 4.1)):
        raise InputError(f"version {version:g} of Gmsh's format is not supported: save it as 4.1 or 2.2")
    if header and header[2] == b"1":
        start = _HEADER.search(source.data)
        if not start or not (order := _ORDERS.get(source.data[start.end() : start.end() + 4], "")):
            raise InputError("the header of this binary Gmsh file is damaged")
    if order and b"\n$ParametricNodes" in source.data:
        raise InputError("binary version 2 with parametric nodes is not supported: save it as 4.1 or as text")
    data = source.data if order else without_comments(source.text())
    nodes = [
        gmsh2.nodes(cursor) if version < 3 else gmsh4.nodes(cursor, version, size_type)
        for cursor in _sections(data, rb"Nodes|ParametricNodes|NOD", "$Nodes", order)
    ]
    blocks: list[Cells] = []
    repairs: list[str] = []
    for cursor in _sections(data, rb"Elements|ELM", "$Elements", order):
        if version < 3:
            blocks.append(gmsh2.elements(cursor, version, repairs))
        else:
            blocks.extend(gmsh4.elements(cursor, version, size_type))
    cells = Cells.joined(blocks)
    if (cells.corners == LINE).all():
        raise InputError("the mesh has no 2D cells: mesh it in 2D, and put its surfaces in a physical group")
    table = np.concatenate(nodes)
    return RawMesh(table[:, 1:], cells, table[:, 0], "element", tuple(repairs))


def _sections(data: bytes, names: bytes, title: str, order: str) -> Iterator[Cursor]:
    """The contents of each section that has one of the names. There must be one."""
    position = 0
    opening = re.compile(rb"\$(?i:(%s))[ \t\r]*\n" % names)
    while start := opening.search(data, position):
        line = data.count(b"\n", 0, start.end())
        end = re.compile(rb"\$(?i:End%s)" % start[1]).search(data, start.end())
        if not end:
            raise InputError(f"{'' if order else f'line {line}: '}{title} has no end: the file is truncated")
        if order:
            yield BinaryCursor(memoryview(data)[start.end() : end.start()], order)
        else:
            yield TextCursor(Tokens(data[start.end() : end.start()], line + 1))
        position = end.end()
    if not position:
        raise InputError(f"there is no section {title}: the file is truncated, or holds no mesh")


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As version 2.2 text, which most programs read and which keeps the order of mixed cells."""
    require_triangles_and_quadrilaterals(mesh, "Gmsh")
    file.write(b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n" % mesh.n_points)
    write_table(file, b"%d %r %r 0\n", numbered_points(mesh))
    file.write(b"$EndNodes\n$Elements\n%d\n" % mesh.n_cells)
    tags = np.tile([2, 1, 1], (mesh.n_cells, 1))
    write_cells(file, mesh, 1, np.column_stack([np.arange(1, mesh.n_cells + 1), cell_sizes(mesh) - 1, tags]))
    file.write(b"$EndElements\n")
