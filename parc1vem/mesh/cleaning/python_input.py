"""Points and cells as a Python caller passes them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells, Groups, RawMesh


def raw_from_arrays(points: Any, cells: Any) -> RawMesh:
    """From points (n_points, 2 or 3) and cells: (n_cells, k), or a sequence of index sequences."""
    try:
        coordinates = np.asarray(points)
        if coordinates.dtype.kind not in "iufO":
            raise TypeError(f"their type is {coordinates.dtype}")
        coordinates = coordinates.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the points must be an array of real numbers: {error}") from None
    if coordinates.ndim != 2 or coordinates.shape[1] not in (2, 3):
        raise InputError(f"the points must have the shape (n, 2) or (n, 3), not {coordinates.shape}")
    try:
        if isinstance(cells, np.ndarray) and cells.ndim == 2:
            block = Cells.table(np.array(cells.tolist() if cells.dtype == object else cells))
        else:
            rows = list(cells)
            sizes = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
            block = Cells.ragged(np.array(list(chain.from_iterable(rows))), sizes)
        if block.nodes.dtype.kind not in "iuf" or block.nodes.shape != (block.sizes.sum(),):
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(
            "the cells must be an (n, k) array or a sequence of lists of vertex numbers"
        ) from None
    return RawMesh(coordinates, block)


def with_groups(raw: RawMesh, cell_groups: Any, edge_groups: Any) -> RawMesh:
    """The mesh with named cell numbers or masks, and named pairs of vertex numbers. Either may be None."""
    n_cells, cells, edges = len(raw.cells.sizes), {}, {}
    for name, key, members in _entries("cell_groups", cell_groups):
        if members.dtype == bool and members.shape == (n_cells,):
            members = np.flatnonzero(members)
        if members.ndim != 1 or not _all_below(members, n_cells):
            raise InputError(f"{key} must be cell numbers from 0 to {n_cells - 1}, or {n_cells} booleans")
        cells[name] = members.astype(np.int64)
    for name, key, members in _entries("edge_groups", edge_groups):
        if (members.size and members.shape[1:] != (2,)) or not _all_below(members, len(raw.points)):
            raise InputError(f"{key} must be pairs of vertex numbers from 0 to {len(raw.points) - 1}")
        edges[name] = members.astype(np.int64).reshape(-1, 2)
    return replace(raw, groups=Groups(cells, edges))


def _entries(argument: str, groups: Any) -> Iterator[tuple[str, str, Array]]:
    """Each group's name, what a message calls it, and its members."""
    if groups is None:
        return
    if not isinstance(groups, Mapping) or not all(isinstance(name, str) and name for name in groups):
        raise InputError(f"{argument} must be a dictionary whose keys are names")
    for name, members in groups.items():
        key = f'{argument}["{name}"]'
        try:
            array = np.asarray(members)
        except ValueError:
            raise InputError(f"{key} has rows of different lengths") from None
        yield name, key, array


def _all_below(numbers: Array, limit: int) -> bool:
    """Whether all are whole numbers from 0 to `limit` - 1."""
    if numbers.dtype.kind not in "iuf":
        return False
    return bool(((numbers >= 0) & (numbers < limit) & (numbers == np.floor(numbers))).all())
