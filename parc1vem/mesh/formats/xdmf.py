"""XDMF 2 and 3, as DOLFINx, meshio, ParaView and this program write it: grids over arrays in HDF5 or text."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import CHAIN, LINE, POINTS, SOLID, Cells, Groups, RawMesh, united
from parc1vem.mesh.formats.records import record_starts
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import may_hold_tags, optional_groups, tagged_by_arrays, without_repeats
from parc1vem.mesh.formats.xdmf_items import Document, attribute

# The code in a mixed topology, the node count and the corner count. 0 stands for a count that is stated.
_TYPES = {
    "polyvertex": (1, 0, POINTS),
    "polyline": (2, 0, CHAIN),
    "polygon": (3, 0, 0),
    "triangle": (4, 3, 3),
    "quadrilateral": (5, 4, 4),
    "edge_3": (34, 3, LINE),
    "quadrilateral_9": (35, 9, 4),
    "triangle_6": (36, 6, 3),
    "quadrilateral_8": (37, 8, 4),
}
_TYPES |= {name.replace("angle", "").replace("rilateral", ""): entry for name, entry in _TYPES.items()}
_SOLIDS = ("tet", "hex", "pyramid", "wedge", "polyhedron", "3d")
_SOLID_CODES = (6, 7, 8, 9, 16, *range(38, 42), *range(48, 65))
_3D = "the mesh has 3D cells; only flat 2D meshes can be used"


def read(source: Source) -> RawMesh:
    """All grids, and of a time series the first. Whole numbers on the cells and lines of any are groups."""
    document = Document(source)
    # Grids with the same points are one piece: a mesh, and its tagged cells or walls.
    pieces: list[tuple[Array, list[tuple[Element, Cells]]]] = []
    for grid in _grids(document.root.findall("Domain/Grid")):
        topology, geometry = document.child(grid, "Topology"), document.child(grid, "Geometry")
        if topology is None or geometry is None:
            continue
        cells, points = _cells(document, topology), _points(document, geometry)
        same = next((grids for known, grids in pieces if np.array_equal(known, points)), None)
        if same is None:
            pieces.append((points, same := []))
        same.append((grid, cells))
    if not pieces:
        raise InputError("there is no grid with a Topology and a Geometry")
    return RawMesh.joined([_piece(document, points, grids) for points, grids in pieces])


def _grids(grids: list[Element]) -> Iterator[Element]:
    waiting = grids[::-1]
    while waiting:
        grid = waiting.pop()
        inner = grid.findall("Grid")
        waiting += inner[:1] if attribute(grid, "CollectionType") == "temporal" else inner[::-1]
        if not inner:
            yield grid


def _piece(document: Document, points: Array, grids: list[tuple[Element, Cells]]) -> RawMesh:
    groups, repairs, first = [], list[str](), 0
    for grid, cells in grids:
        with optional_groups(repairs):
            tagged = tagged_by_arrays(cells, _tags(document, grid, len(cells.sizes)))
            groups.append((grid, {name: first + members for name, members in tagged.items()}, cells))
        first += len(cells.sizes)
    # Two grids may tag the same kind of cell, each in its own sense: then each prefixes its name.
    kinds = [bool(cells.are_lower.all()) for _, tagged, cells in groups if tagged]
    named = united(
        {f"{grid.get('Name', '')}_{name}": members for name, members in tagged.items()}
        if kinds.count(bool(cells.are_lower.all())) > 1
        else tagged
        for grid, tagged, cells in groups
    )
    blocks = [cells for _, cells in grids]
    raw = RawMesh(points, Cells.joined(blocks), repairs=tuple(repairs), groups=Groups(named))
    return without_repeats(raw, np.repeat(np.arange(len(blocks)), [len(cells.sizes) for cells in blocks]))


def _tags(document: Document, grid: Element, count: int) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for element in grid.findall("Attribute"):
        name = element.get("Name", "")
        if attribute(element, "Center") == "cell" and may_hold_tags(
            name, document.is_whole(element) or name == grid.get("Name")
        ):
            arrays.update((name, values) for values in document.arrays(element) if len(values) == count)
    return arrays


def _points(document: Document, geometry: Element) -> Array:
    kind, arrays = attribute(geometry, "GeometryType", "Type", default="xyz"), document.arrays(geometry)
    if kind in ("xy", "xyz") and len(arrays) == 1 and len(arrays[0]) % len(kind) == 0:
        return arrays[0].reshape(-1, len(kind))
    if kind in ("x_y", "x_y_z") and len(arrays) in (2, 3) and len(set(map(len, arrays))) == 1:
        return np.column_stack(arrays)
    raise InputError(f"the Geometry of type {kind.upper()} is not a list of points in 2D or 3D")


def _cells(document: Document, topology: Element) -> Cells:
    kind = attribute(topology, "TopologyType", "Type")
    if kind.startswith(_SOLIDS):
        raise InputError(_3D)
    if kind not in _TYPES and kind != "mixed":
        raise InputError(f"the Topology {kind!r} is not supported: save the mesh as an unstructured grid")
    stream = np.concatenate([np.zeros(0, dtype=np.int64), *document.arrays(topology)[:1]])
    count = _number(topology, "NumberOfElements", "Dimensions")
    if kind == "mixed":
        cells = _mixed(stream)
    else:
        _, size, corners = _TYPES[kind]
        size = size or _number(topology, "NodesPerElement") or max(len(stream) // (count or 1), 1)
        if len(stream) % size:
            raise InputError(f"the Topology has {len(stream)} vertices, which are not cells of {size}")
        cells = Cells.table(stream.reshape(-1, size), corners or None)
    if count > len(cells.sizes) and count != len(stream):
        raise InputError(f"{count} cells are announced and {len(cells.sizes)} are listed")
    return replace(cells, nodes=cells.nodes - _number(topology, "BaseOffset"))


def _mixed(stream: Array) -> Cells:
    """From each cell's code, its node count if the code does not imply it, and its nodes."""
    table = np.zeros((256, 3), dtype=np.int64)
    for code, size, corners in _TYPES.values():
        table[code] = 1, size, corners
    table[list(_SOLID_CODES), 2] = SOLID
    known, sizes, corners = table[np.clip(stream, 0, 255).astype(np.int64)].T
    headers = 1 + (sizes == 0)
    sizes = np.where(sizes > 0, sizes, np.append(stream[1:], -1)[: len(stream)])
    starts, whole = record_starts(np.where((known > 0) & (sizes >= 0), headers + sizes, 0))
    if not whole:
        raise InputError(
            _3D
            if corners[starts[-1]] == SOLID
            else f"cell {len(starts) - 1} has an unknown type, or is cut short"
        )
    sizes, corners = sizes[starts].astype(np.int64), corners[starts]
    return Cells.ragged(
        stream[ranges(starts + headers[starts], sizes)], sizes, np.where(corners, corners, sizes)
    )


def _number(element: Element, *names: str) -> int:
    """The first number in an attribute, or 0."""
    word = (attribute(element, *names).split() or [""])[0]
    return int(word) if word.isdecimal() and len(word) < 19 else 0
