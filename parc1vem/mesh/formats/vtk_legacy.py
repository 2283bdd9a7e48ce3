"""VTK's legacy format up to version 5.1, text or binary: grids and polygonal data."""

import math
import re
from typing import BinaryIO

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import check_count
from parc1vem.mesh.cleaning.raw import Cells, RawMesh
from parc1vem.mesh.formats import vtk_types
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import without_comments
from parc1vem.mesh.formats.vtk_scanner import Scanner
from parc1vem.mesh.formats.writing import write_cells, write_table
from parc1vem.mesh.polygons import Mesh, cell_sizes

_HEADER = re.compile(rb"(?im)^[ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)")
_SECTION = (
    rb"(POINTS|CELLS|CELL_TYPES|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)"
    rb"\s+(\d{1,18})\b"
)
_POLYDATA = {
    "VERTICES": vtk_types.POLY_VERTEX,
    "LINES": vtk_types.POLY_LINE,
    "POLYGONS": vtk_types.POLYGON,
    "TRIANGLE_STRIPS": vtk_types.STRIP,
}


def recognises(source: Source) -> bool:
    """Whether the file starts with VTK's signature."""
    return bool(re.match(rb"(?i)\s*#\s*vtk\s+DataFile", source.head))


def read(source: Source) -> RawMesh:
    """Data on points and cells are not read."""
    if not (header := _HEADER.search(without_comments(source.head))):
        raise InputError("expected 'ASCII' or 'BINARY' and then 'DATASET' in the header")
    dataset, binary = header[2].decode().upper(), header[1].upper() == b"BINARY"
    if dataset not in ("UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_GRID"):
        raise InputError(f"a dataset {dataset} is not supported: save the mesh as an unstructured grid")
    scanner = Scanner(source.data if binary else without_comments(source.text()), binary)
    scanner.position = max(scanner.data.find(header[2]), 0)
    points, lists = None, None
    blocks: list[Cells] = []
    while section := scanner.next_line(_SECTION):
        keyword, count = section[1].decode().upper(), int(section[2])
        scanner.position = section.end()
        check_count(count, f"entries of {keyword}")
        if keyword == "POINTS":
            points = scanner.array(3 * count, scanner.field(), f"the {count} points").reshape(-1, 3)
        elif keyword == "CELLS":
            lists = scanner.cell_lists(count)
        elif keyword == "CELL_TYPES" and lists:
            scanner.position = section.start(2)
            scanner.field()
            blocks.append(vtk_types.vtk_cells(*lists, scanner.array(count, "int", f"the {count} cell types")))
        elif keyword in _POLYDATA:
            nodes, sizes = scanner.cell_lists(count)
            first = sum(len(block.sizes) for block in blocks)
            blocks.append(vtk_types.vtk_cells(nodes, sizes, np.full(len(sizes), _POLYDATA[keyword]), first))
        else:
            break
    if points is not None and dataset == "STRUCTURED_GRID":
        blocks = [_grid(scanner.data, len(points))]
    if points is None or not blocks:
        missing = "POINTS" if points is None else "CELL_TYPES" if lists else "cells"
        raise InputError(f"there are no {missing}: the file is truncated, or holds no mesh")
    return RawMesh(points, Cells.joined(blocks))


def _grid(data: bytes, n_points: int) -> Cells:
    """The quadrilaterals of a structured grid."""
    match = re.search(rb"(?i)\n\s*DIMENSIONS" + rb"\s+(\d{1,9})" * 3, data)
    if not match or math.prod(map(int, match.groups())) != n_points:
        raise InputError(f"DIMENSIONS does not fit the {n_points} points")
    grid = np.arange(n_points).reshape([int(size) for size in match.groups()[::-1]]).squeeze()
    if grid.ndim != 2:
        raise InputError(f"the grid is {grid.ndim}D; only flat 2D meshes can be used")
    return Cells.table(
        np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1).reshape(-1, 4)
    )


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As a text unstructured grid, in the layout that every version of VTK reads."""
    file.write(b"# vtk DataFile Version 3.0\n2D mesh\nASCII\nDATASET UNSTRUCTURED_GRID\n")
    file.write(b"POINTS %d double\n" % mesh.n_points)
    write_table(file, b"%r %r 0\n", mesh.points)
    file.write(b"CELLS %d %d\n" % (mesh.n_cells, mesh.n_cells + len(mesh.connectivity)))
    write_cells(file, mesh, 0, cell_sizes(mesh)[:, None])
    file.write(b"CELL_TYPES %d\n" % mesh.n_cells)
    write_table(file, b"%d\n", vtk_types.types_of(mesh)[:, None])
