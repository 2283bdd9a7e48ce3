"""Medit's .mesh and .meshb, also written by Mmg, BAMG and FreeFEM: keywords, each with a counted table."""

import re

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, Cells, Groups, RawMesh
from parc1vem.mesh.formats.cursors import BinaryCursor, Cursor, TextCursor
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import optional_groups, tagged_cells
from parc1vem.mesh.formats.tokens import Tokens, without_comments

# The binary code, node count and corner count of each kind of cell.
_CELLS = {
    "edges": (5, 2, LINE),
    "edgesp2": (25, 3, LINE),
    "triangles": (6, 3, 3),
    "trianglesp2": (24, 6, 3),
    "trianglesp3": (90, 10, 3),
    "trianglesp4": (91, 15, 3),
    "quadrilaterals": (7, 4, 4),
    "quadrangles": (-1, 4, 4),
    "quadrilateralsq2": (27, 9, 4),
    "quadrilateralsq3": (88, 16, 4),
    "quadrilateralsq4": (89, 25, 4),
}
_HIGHER = {LINE: (3, 4, 5, 6), 3: (6, 9, 10, 12, 15, 21), 4: (8, 9, 12, 16, 20, 25, 36)}
_SOLIDS = ("tetrahedra", "prisms", "pyramids", "hexahedra", "hexaedra", "pentahedra", "polyhedra")
_KEYWORDS = {
    **{code: keyword for keyword, (code, _, _) in _CELLS.items()},
    **dict.fromkeys((8, 9, 10, 30, 33, 46, 49, 86, 87, *range(96, 104)), "polyhedra"),
    3: "dimension",
    4: "vertices",
    47: "polygons",
    54: "end",
}
_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def recognises(source: Source) -> bool:
    """Whether the file starts with one of Medit's first two keywords."""
    return bool(re.match(rb"(?i)\s*(MeshVersionFormatted|Dimension)\s", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """Text or binary. The references of cells and edges are the groups. Other keywords are skipped."""
    order = _ORDERS.get(source.data[:4])
    return _read_binary(BinaryCursor(source.data, order, 4)) if order else _read_text(source)


class _Contents:
    """What the sections read so far hold."""

    def __init__(self, integer: str = "", real: str = "") -> None:
        self.integer, self.real = integer, real
        self.dimension = 0
        self.points = np.zeros((0, 2))
        self.blocks: list[Cells] = []
        self.references: list[Array] = [np.zeros(0)]

    def read_section(self, keyword: str, cursor: Cursor) -> None:
        if keyword == "dimension":
            self.dimension = cursor.count("i4", "dimensions")
        elif keyword == "vertices":
            self._read_vertices(cursor)
        elif keyword in _CELLS:
            _, size, corners = _CELLS[keyword]
            count = cursor.count(self.integer, keyword)
            if isinstance(cursor, TextCursor):
                size = _nodes_per_line(cursor, count, size, corners)
            table = cursor.take(count * (size + 1), self.integer, f"the {count} {keyword}")
            self.blocks.append(
                Cells.table(table.reshape(-1, size + 1)[:, :-1], corners, 1, cursor.lines(count, size + 1))
            )
            self.references.append(table[size :: size + 1])
        elif keyword.startswith(_SOLIDS) and (count := cursor.count(self.integer, "3D cells")):
            raise InputError(f"the mesh has {count} 3D cells; only flat 2D meshes can be used")
        elif "polygon" in keyword and cursor.count(self.integer, "polygons"):
            raise InputError("polygons in Medit files are not supported: save the mesh as .vtu or .off")

    def _read_vertices(self, cursor: Cursor) -> None:
        if self.dimension not in (2, 3) or len(self.points):
            raise InputError("expected 'Dimension' 2 or 3, and after it one section 'Vertices'")
        count = cursor.count(self.integer, "vertices")
        what = f"the {count} vertices"
        if isinstance(cursor, BinaryCursor):
            record = np.dtype([("place", self.real, self.dimension), ("label", self.integer)])
            self.points = cursor.take(count, record, what)["place"]
        else:
            width = self.dimension + 1
            self.points = cursor.take(count * width, "", what).reshape(-1, width)[:, :-1]

    def raw(self) -> RawMesh:
        cells, repairs, groups = Cells.joined(self.blocks), list[str](), Groups()
        with optional_groups(repairs):
            groups = Groups(tagged_cells(cells, np.concatenate(self.references)))
        return RawMesh(self.points, cells, 1, "cell", tuple(repairs), groups)


def _nodes_per_line(cursor: TextCursor, count: int, size: int, corners: int) -> int:
    """`size`, unless the lines hold higher-order cells, which Gmsh puts under the plain keywords."""
    tokens = cursor.tokens
    row = np.searchsorted(tokens.firsts, cursor.position)
    widths = tokens.widths[row : row + count]
    if count and len(widths) == count and (widths == widths[0]).all() and widths[0] - 1 in _HIGHER[corners]:
        return max(size, int(widths[0]) - 1)
    return size


def _read_text(source: Source) -> RawMesh:
    tokens = Tokens(without_comments(source.text()))
    contents = _Contents()
    for position in np.flatnonzero(np.isnan(tokens.values)):
        keyword = tokens.word(position).lower()
        if keyword == "end":
            return contents.raw()
        cursor = TextCursor(tokens, int(position) + 1)
        if (
            keyword not in _CELLS
            and keyword.startswith(("tri", "qua"))
            and not re.search("on|at|ordering", keyword[8:])
        ):
            raise tokens.fault(position, f"{tokens.word(position)!r} is not a known kind of cell")
        contents.read_section(keyword, cursor)
        if keyword == "vertices" or keyword in _CELLS:
            cursor.check_end(f"the {keyword}")
    # Some programs write no 'End'. Cells for all vertices are then the only sign that no section is lost.
    raw = contents.raw()
    if not len(tokens) or np.isnan(tokens.values[-1]) or raw.cells.n_polygon_nodes() < len(raw.points):
        raise tokens.fault(len(tokens), "the file seems truncated: it has no 'End', and cells are missing")
    return raw


def _read_binary(cursor: BinaryCursor) -> RawMesh:
    version = cursor.count("i4", "format versions")
    if not 1 <= version <= 4:
        raise InputError(f"version {version} of binary Medit files is not supported")
    contents = _Contents("i8" if version == 4 else "i4", "f4" if version == 1 else "f8")
    while (keyword := _KEYWORDS.get(int(cursor.take(1, "i4", "the sections")[0]), "")) != "end":
        following = int(cursor.take(1, "u8" if version > 2 else "u4", "the sections")[0])
        contents.read_section(keyword, cursor)
        if following == 0:
            break
        if following < cursor.position or (keyword in _CELLS and following > cursor.position):
            raise InputError(f"the file is damaged at byte {cursor.position}")
        cursor.position = following
    return contents.raw()
