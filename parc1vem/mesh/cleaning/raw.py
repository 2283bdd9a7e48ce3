"""A mesh as its source lists it, and the step from there to polygons over zero-based points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.cleaning.limits import MAX_CELL_VERTICES, MAX_COORDINATE, check_count

# Corner counts that mark cells which are not polygons.
LINE = -1  # a line or a point: dropped
SOLID = -2  # refused


@dataclass(frozen=True)
class Cells:
    """Cells in the source's own numbering.

    Attributes:
        nodes: the node numbers of all cells, one cell after another; integers or floats.
        sizes: the node count of each cell, (n,).
        corners: how many of each cell's leading nodes are corners, or LINE or SOLID, (n,).
        labels: the number by which the source knows each cell, (n,).
        lines: the line of the file that holds each cell, or 0, (n,).
    """

    nodes: Array
    sizes: Array
    corners: Array
    labels: Array
    lines: Array

    @classmethod
    def ragged(
        cls,
        nodes: Array,
        sizes: Array,
        corners: Array | int | None = None,
        labels: Array | int = 0,
        lines: Array | int = 0,
    ) -> "Cells":
        """Cells of any sizes, by default plain polygons. An integer `labels` is the first cell's number."""
        return cls(
            nodes,
            sizes,
            sizes if corners is None else np.broadcast_to(corners, sizes.shape),
            labels + np.arange(len(sizes)) if isinstance(labels, int) else labels,
            np.broadcast_to(lines, sizes.shape),
        )

    @classmethod
    def table(
        cls, nodes: Array, corners: int | None = None, labels: Array | int = 0, lines: Array | int = 0
    ) -> "Cells":
        """Cells of one kind from their nodes, (n, k)."""
        return cls.ragged(nodes.ravel(), np.full(len(nodes), nodes.shape[1]), corners, labels, lines)

    @classmethod
    def joined(cls, blocks: Sequence["Cells"]) -> "Cells":
        """The blocks, one after another."""
        if len(blocks) < 2:
            return blocks[0] if blocks else cls.table(np.zeros((0, 3), dtype=np.int64))
        return cls(*(np.concatenate([vars(block)[field] for block in blocks]) for field in vars(blocks[0])))

    def n_polygon_nodes(self) -> int:
        """How many different nodes the 2D cells use."""
        return len(np.unique(self.nodes[np.repeat(self.corners > 0, self.sizes)]))

    def take(self, cells: Array) -> "Cells":
        """The cells at the given positions."""
        nodes = self.nodes[ranges(offsets_from(self.sizes)[cells], self.sizes[cells])]
        return Cells(nodes, self.sizes[cells], self.corners[cells], self.labels[cells], self.lines[cells])


@dataclass(frozen=True)
class RawMesh:
    """What a reader returns.

    Attributes:
        points: (n_points, 2 or 3).
        cells: the cells of every dimension.
        numbering: the number of the first point if they count upwards, else each point's number.
        noun: what the format calls a cell.
        repairs: sentences about what the reader itself has mended.
    """

    points: Array
    cells: Cells
    numbering: Array | int = 0
    noun: str = "cell"
    repairs: tuple[str, ...] = ()


def draft_from(raw: RawMesh) -> Draft:
    """The corners of the 2D cells, with all numbers checked."""
    check_count(len(raw.points), "points")
    check_count(len(raw.cells.sizes), "cells")
    repairs = list(raw.repairs)
    cells = _polygons(raw.cells, raw.noun, repairs)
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
    draft = Draft(np.array(raw.points, dtype=np.float64), offsets, connectivity, name, repairs)
    _check_coordinates(draft, raw.numbering)
    return draft


def point_positions(nodes: Array, numbering: Array | int, n_points: int) -> tuple[Array, Array]:
    """Where each of the node numbers (m,) is among the points, and whether it is there at all."""
    if not isinstance(numbering, int) and n_points:
        first = numbering[0]
        if not 0 <= first < 2**31 or not np.array_equal(numbering, int(first) + np.arange(n_points)):
            order = np.argsort(numbering, kind="stable")
            tags = numbering[order]
            if (repeated := tags[1:] == tags[:-1]).any():
                raise InputError(f"vertex {tags[np.argmax(repeated)]:.15g} is defined twice")
            places = np.minimum(np.searchsorted(tags, nodes), n_points - 1)
            return order[places], tags[places] == nodes
        numbering = int(first)
    start = numbering if isinstance(numbering, int) else 0
    known = (nodes >= start) & (nodes < start + n_points)
    positions = np.where(known, nodes, 0).astype(np.int64)
    return positions - start, known & (positions == nodes)


def _namer(cells: Cells, noun: str) -> Callable[[int], str]:
    labels, lines = cells.labels, cells.lines
    return lambda cell: f"{noun} {labels[cell]:.15g}" + (f" (line {lines[cell]})" if lines[cell] else "")


def _polygons(cells: Cells, noun: str, repairs: list[str]) -> Cells:
    lower = cells.corners == LINE
    for faulty, fault in (
        (cells.corners == SOLID, "is a 3D cell; only flat 2D meshes can be used"),
        (~lower & (cells.corners < 3), "has fewer than three vertices"),
        (cells.corners > cells.sizes, "has too few vertices for its type"),
        (cells.corners > MAX_CELL_VERTICES, f"has more vertices than the limit of {MAX_CELL_VERTICES:,}"),
    ):
        if faulty.any():
            raise InputError(f"{_namer(cells, noun)(int(np.argmax(faulty)))} {fault}")
    if lower.all():
        raise InputError("the mesh has no 2D cells" + (", only lines and points" if len(lower) else ""))
    if not lower.any():
        return cells
    repairs.append(f"Dropped {counted(lower.sum(), 'line or point cell')}.")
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
