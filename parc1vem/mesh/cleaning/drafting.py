"""The step from a mesh as its source lists it to polygons over zero-based points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.cleaning.limits import MAX_CELL_VERTICES, MAX_COORDINATE, check_count
from parc1vem.mesh.cleaning.marking import find_marks
from parc1vem.mesh.cleaning.raw import SOLID, Cells, RawMesh, point_positions


def draft_from(raw: RawMesh) -> Draft:
    """The corners of the 2D cells, with all numbers checked."""
    check_count(len(raw.points), "points")
    check_count(len(raw.cells.sizes), "cells")
    repairs = list(raw.repairs)
    cells = _polygons(raw, repairs)
    name = _namer(cells, raw.noun)
    offsets = offsets_from(cells.sizes)
    connectivity, known = point_positions(cells.nodes, raw.numbering, len(raw.points))
    if not known.all():
        entry = int(np.argmin(known))
        cell = int(np.searchsorted(offsets, entry, side="right")) - 1
        raise InputError(f"{name(cell)} refers to vertex {cells.nodes[entry]:.15g}, {_valid_numbers(raw)}")
    if n_curved := np.count_nonzero(cells.corners < cells.sizes):
        connectivity = connectivity[ranges(offsets[:-1], cells.corners)]
        offsets = offsets_from(cells.corners)
        repairs.append(
            f"Dropped the mid-side and interior nodes of {counted(n_curved, 'higher-order cell')}."
        )
    points = np.array(raw.points, dtype=np.float64)
    draft = Draft(points, offsets, connectivity, np.arange(len(connectivity)), name, repairs)
    _check_coordinates(draft, raw.numbering)
    return replace(draft, marks=find_marks(raw, draft))


def _namer(cells: Cells, noun: str) -> Callable[[int], str]:
    labels, lines = cells.labels, cells.lines
    return lambda cell: f"{noun} {labels[cell]:.15g}" + (f" (line {lines[cell]})" if lines[cell] else "")


def _polygons(raw: RawMesh, repairs: list[str]) -> Cells:
    cells, lower = raw.cells, raw.cells.are_lower
    for faulty, fault in (
        (cells.corners == SOLID, "is a 3D cell; only flat 2D meshes can be used"),
        (~lower & (cells.corners < 3), "has fewer than three vertices"),
        (cells.corners > cells.sizes, "has too few vertices for its type"),
        (cells.corners > MAX_CELL_VERTICES, f"has more vertices than the limit of {MAX_CELL_VERTICES:,}"),
    ):
        if faulty.any():
            raise InputError(f"{_namer(cells, raw.noun)(int(np.argmax(faulty)))} {fault}")
    if lower.all():
        raise InputError("the mesh has no 2D cells" + (", only lines and points" if len(lower) else ""))
    if not lower.any():
        return cells
    unused = lower.copy()
    for members in raw.groups.cells.values():
        unused[members] = False
    if unused.any():
        repairs.append(f"Dropped {counted(unused.sum(), 'line or point cell')}.")
    return cells.take(np.flatnonzero(~lower))


def _valid_numbers(raw: RawMesh) -> str:
    if not isinstance(raw.numbering, int) or not len(raw.points):
        return "which is not defined"
    return f"which is out of the range {raw.numbering} to {raw.numbering + len(raw.points) - 1}"


def _check_coordinates(draft: Draft, numbering: Array | int) -> None:
    usable = (np.abs(draft.points) <= MAX_COORDINATE).all(axis=1)
    if usable.all():
        return
    point = int(np.argmin(usable))
    label = numbering + point if isinstance(numbering, int) else numbering[point]
    users = draft.cells[draft.connectivity == point]
    where = f" of {draft.name(users[0])}" if len(users) else ""
    finite = np.isfinite(draft.points[point]).all()
    fault = f"beyond the limit of {MAX_COORDINATE:g}" if finite else "that is NaN or infinite"
    raise InputError(f"vertex {label:.15g}{where} has a coordinate {fault}")
