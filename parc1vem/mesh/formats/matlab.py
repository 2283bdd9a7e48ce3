"""MATLAB .mat files: which variables hold the mesh, and how they are laid out."""

from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells, Groups, RawMesh, point_positions
from parc1vem.mesh.formats import matlab5, matlab73
from parc1vem.mesh.formats.matlab_values import Value, Variables
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import optional_groups, tagged_cells
from parc1vem.mesh.polygons import Mesh

# In lower case and in order of preference.
_POINT_NAMES = ("node", "nodes", "vertices", "coord", "coords", "coordinates", "points", "p")
_CELL_NAMES = ("element", "elements", "elem", "elems", "connectivity", "cells", "faces", "t")
_MAX_DEPTH = 3
_QUADRATIC = {6: 3, 8: 4, 9: 4}  # the corners for each count of nodes
_BULGE = 0.3  # of its length, how far a side's middle may be off the chord; a third of a circle has 0.29


def recognises(source: Source) -> bool:
    """Whether the file starts with MATLAB's signature."""
    return source.data.startswith(b"MATLAB ")


def read(source: Source) -> RawMesh:
    """The one mesh among the variables, or among the fields of a struct such as lymph's `region`."""
    if source.data[124:128] in (b"\0\1IM", b"\1\0MI"):
        return _only_mesh(matlab5.variables(source.data))
    if source.data[124:128] in (b"\0\2IM", b"\2\0MI"):
        with matlab73.opened(source.data) as variables:
            return _only_mesh(variables)
    raise InputError("this is not a whole MATLAB file of version 5 to 7.3: in MATLAB or Octave, use save -v7")


def _only_mesh(variables: Variables) -> RawMesh:
    found = _meshes(variables, "", _MAX_DEPTH)
    if len(found) > 1:
        raise InputError(f"the file holds several meshes ({', '.join(found)}): save one by itself")
    if not found:
        raise InputError(
            "expected the variables Node and Element, node and elem, or vertices and elements, or a struct "
            f"with coord and connectivity; found {', '.join(map(repr, list(variables)[:20])) or 'none'}"
        )
    return next(iter(found.values()))


def _meshes(variables: Variables, prefix: str, depth: int) -> dict[str, RawMesh]:
    """The meshes by the name of their cells: those at this level, or else those in structs."""
    point_names, cell_names = (
        [name for wanted in names for name in variables if name.lower() == wanted]
        for names in (_POINT_NAMES, _CELL_NAMES)
    )
    for point_name in point_names:
        points = variables[point_name]()
        if not isinstance(points, np.ndarray) or min(points.shape) not in (2, 3):
            continue
        for cell_name in cell_names:
            if raw := _mesh(points, variables[cell_name](), cell_name):
                return {prefix + cell_name: raw}
    found: dict[str, RawMesh] = {}
    for name, load in variables.items() if depth else ():
        if isinstance(fields := _struct(load), dict):
            found |= _meshes(fields, f"{prefix}{name}.", depth - 1)
    return found


def _struct(load: Callable[[], Value]) -> Value:
    """A variable that may have nothing to do with the mesh, so that its faults do not matter."""
    try:
        return load()
    except InputError:
        return None


def _mesh(points: Array, cells: Value, cell_name: str) -> RawMesh | None:
    """Points are rows, or else points and cells are both columns. Short rows end in NaN or 0."""
    in_columns = points.shape[1] > 3 or points.shape == (2, 3)
    points = points.T if in_columns else points
    if isinstance(cells, Cells):
        return RawMesh(points, _with_corners(cells, points), 1)
    if not isinstance(cells, np.ndarray) or max(cells.shape) < 3 or not cells.size:
        return None
    table, subdomains = cells.T if in_columns else cells, None
    if in_columns and cell_name == "t" and table.shape[1] in (4, 7):
        table, subdomains = table[:, :-1], table[:, -1]  # as the PDE Toolbox has them
    corners = 3 if cell_name == "t" and table.shape[1] == 6 else None
    padding = np.logical_and.accumulate((np.isnan(table) | (table == 0))[:, ::-1], axis=1)[:, ::-1]
    padding[:, :3] = False
    polygons = _with_corners(Cells.ragged(table[~padding], (~padding).sum(axis=1), corners, 1), points)
    repairs, groups = list[str](), Groups()
    if subdomains is not None:
        with optional_groups(repairs):
            groups = Groups(tagged_cells(polygons, subdomains))
    return RawMesh(points, polygons, 1, "cell", tuple(repairs), groups)


def _with_corners(cells: Cells, points: Array) -> Cells:
    """The cells as quadratic triangles or quadrilaterals, if mid-side nodes follow the corners in all.

    No name tells those from hexagons and octagons, but in that order the nodes make no simple polygon.
    """
    size = int(cells.sizes.max(initial=0))
    positions, known = point_positions(cells.nodes, 1, len(points))
    if size not in _QUADRATIC or (cells.sizes != size).any() or not known.all():
        return cells
    corners, nodes = _QUADRATIC[size], points[positions.reshape(-1, size)]
    starts, middles = nodes[:, :corners], nodes[:, corners : 2 * corners]
    sides = np.roll(starts, -1, axis=1) - starts
    for first in range(corners):  # programs differ in the side that they begin with
        offsets = np.roll(middles, first, axis=1) - (starts + sides / 2)
        if (np.linalg.norm(offsets, axis=2) < _BULGE * np.linalg.norm(sides, axis=2)).all():
            return replace(cells, corners=np.full_like(cells.sizes, corners))
    return cells


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As `node` and the cell array `elem`."""
    file.writelines(matlab5.encoded(mesh))
