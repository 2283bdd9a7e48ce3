"""What the writers share: arrays as text, many lines at a time, and groups as tags."""

import itertools
import re
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh, corner_counts, next_half_edges

_BATCH = 50_000


def write_table(file: BinaryIO, row_format: bytes, table: Array) -> None:
    """One line for each row of `table` (n, k). `%r` gives the shortest text that reads back exactly."""
    for start in range(0, len(table), _BATCH):
        rows = table[start : start + _BATCH]
        file.write(row_format * len(rows) % tuple(rows.ravel().tolist()))


def write_cells(file: BinaryIO, mesh: Mesh, first: int, leading: Array | None, prefix: bytes = b"") -> None:
    """A line for each cell: the prefix, its row of `leading` (n_cells, k), its vertices from `first` up."""
    leading = np.zeros((mesh.n_cells, 0), dtype=np.int64) if leading is None else leading
    width = leading.shape[1]
    for start in range(0, mesh.n_cells, _BATCH):
        offsets = mesh.offsets[start : start + _BATCH + 1]
        vertices = mesh.connectivity[offsets[0] : offsets[-1]] + first
        offsets = offsets - offsets[0]
        numbers = np.insert(vertices, np.repeat(offsets[:-1], width), leading[start : start + _BATCH].ravel())
        template = np.full(len(numbers), b"%d ")
        template[offsets[1:] + width * np.arange(1, len(offsets)) - 1] = b"%d\n"
        lines = template.tobytes() % tuple(numbers.tolist())
        file.write(prefix + lines[:-1].replace(b"\n", b"\n" + prefix) + b"\n")


def numbered_points(mesh: Mesh) -> Array:
    """Each point after its number, counted from 1: (n_points, 3)."""
    return np.column_stack([np.arange(1, mesh.n_points + 1), mesh.points])


def require_triangles_and_quadrilaterals(mesh: Mesh, format_name: str) -> None:
    """Refuse a mesh with larger cells."""
    sizes = corner_counts(mesh)
    if sizes.max() > 4:
        cell = np.argmax(sizes > 4)
        raise InputError(
            f"{format_name} files hold only triangles and quadrilaterals, and cell {cell} has {sizes[cell]} "
            "vertices: use .vtu, .vtk, .off, .obj, .typ2 or .mat"
        )


def group_tags(groups: Mapping[str, Array]) -> dict[str, int]:
    """A positive number for each group: its name if that is one, or else the lowest that is free."""
    own = {name: int(name) for name in groups if re.fullmatch("[1-9][0-9]{0,8}", name)}
    taken = set(own.values())
    free = (tag for tag in itertools.count(1) if tag not in taken)
    return {name: own.get(name) or next(free) for name in groups}


def tag_columns(groups: Mapping[str, Array], tags: Mapping[str, int], count: int) -> Array:
    """The tags of `count` items, or 0, (count, k). Each group is in the first column that has room."""
    columns = [np.zeros(count, dtype=np.int32)]
    for name, members in sorted(groups.items(), key=lambda group: len(group[1])):
        if all(column[members].any() for column in columns):
            columns.append(np.zeros(count, dtype=np.int32))
        next(column for column in columns if not column[members].any())[members] = tags[name]
    return np.column_stack(columns)


def edge_ends(mesh: Mesh, half_edges: Array) -> Array:
    """The vertices at the tail and the head of each of the half-edges, (n, 2)."""
    return mesh.connectivity[np.column_stack([half_edges, next_half_edges(mesh)[half_edges]])]
