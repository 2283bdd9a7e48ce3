"""VTK's legacy format up to version 5.1, text or binary: grids and polygonal data."""

import math
import re
from urllib.parse import unquote

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import check_count
from parc1vem.mesh.cleaning.raw import Cells, Groups, RawMesh
from parc1vem.mesh.formats import vtk_types
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import Names, may_hold_tags, optional_groups, stored_names, tagged_by_arrays
from parc1vem.mesh.formats.tokens import without_comments
from parc1vem.mesh.formats.vtk_scanner import Scanner

_HEADER = re.compile(rb"(?im)^[ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)")
_SECTION = (
    rb"(POINTS|CELLS|CELL_TYPES|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS|POINT_DATA|CELL_DATA)"
    rb"\s+(\d{1,18})\b"
)
# The heading of an array with one component: as an attribute, or in a field.
_ARRAY = (
    rb"(?:SCALARS\s+(\S+)\s+(\w+)(?:\s+1)?\s+LOOKUP_TABLE\s+\S+"
    rb"|(\S+)[ \t]+1[ \t]+%d[ \t]+([a-z]\w+))[ \t\r]*\n"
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
    """Of the data on points and cells, only tags are read."""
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
            first = int(max((block.labels.max(initial=-1) + 1 for block in blocks), default=0))
            blocks.append(vtk_types.vtk_cells(nodes, sizes, np.full(len(sizes), _POLYDATA[keyword]), first))
        else:
            break
    if points is not None and dataset == "STRUCTURED_GRID":
        blocks = [_grid(scanner.data, len(points))]
    if points is None or not blocks:
        missing = "POINTS" if points is None else "CELL_TYPES" if lists else "cells"
        raise InputError(f"there are no {missing}: the file is truncated, or holds no mesh")
    cells, repairs, groups = Cells.joined(blocks), list[str](), Groups()
    with optional_groups(repairs):
        if tags := _tags(scanner, cells):
            groups = Groups(tagged_by_arrays(cells, tags, _names(scanner)))
    return RawMesh(points, cells, repairs=tuple(repairs), groups=groups)


def _tags(scanner: Scanner, cells: Cells) -> dict[str, Array]:
    """The arrays on cells that may hold tags."""
    start = re.compile(rb"(?i)CELL_DATA\s+(\d{1,18})").search(scanner.data, max(scanner.position - 80, 0))
    if not start:
        return {}
    count = int(start[1])
    if count != cells.labels.max(initial=-1) + 1:
        raise InputError(f"CELL_DATA has {count} entries, which is not one for each cell")
    end = re.compile(rb"(?i)POINT_DATA|\Z").search(scanner.data, start.end())
    arrays = _arrays(scanner, start.end(), end.start() if end else 0, count)
    return {name: values[cells.labels] for name, values in arrays.items()}


def _names(scanner: Scanner) -> Names:
    """The names that field data of two numbers each, ahead of the points, give to tags."""
    return stored_names(_arrays(scanner, 0, scanner.data.find(b"\nPOINTS") + 1, 2, tags=False))


def _arrays(scanner: Scanner, start: int, end: int, count: int, tags: bool = True) -> dict[str, Array]:
    """The arrays of `count` values between two positions; if `tags`, only those that may hold tags."""
    arrays = {}
    for match in re.compile(rb"(?i)\n[ \t]*" + _ARRAY % count).finditer(scanner.data, start, end):
        name, kind = (part.decode(errors="replace") for part in match.groups() if part)
        if not tags or may_hold_tags(name, kind.lower() not in ("float", "double", "string", "bit")):
            scanner.position = match.end()
            arrays[unquote(name)] = scanner.array(count, kind.lower(), f"the values of {name!r}", last=False)
    return arrays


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
