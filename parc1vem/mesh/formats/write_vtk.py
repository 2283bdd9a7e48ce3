"""Write VTK's XML and legacy formats, with groups as tags on the cells and on added lines."""

import base64
from dataclasses import dataclass
from typing import BinaryIO
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.formats import vtk_types
from parc1vem.mesh.formats.tags import BOTH
from parc1vem.mesh.formats.writing import edge_ends, group_tags, tag_columns, write_cells, write_table
from parc1vem.mesh.polygons import Mesh, corner_counts

_KEYWORDS = "POINTS CELLS CELL_TYPES VERTICES LINES POLYGONS TRIANGLE_STRIPS POINT_DATA CELL_DATA METADATA"


@dataclass(frozen=True)
class _Grid:
    """A mesh whose cells are followed by the edges that are in groups.

    Attributes:
        tags: arrays with a tag or -1 for each cell, as many as overlapping groups need.
        names: each group's name, with its tag and its dimension.
    """

    mesh: Mesh
    types: Array
    tags: dict[str, Array]
    names: list[tuple[str, Array]]

    @classmethod
    def of(cls, mesh: Mesh) -> "_Grid":
        tags = group_tags({**mesh.cell_groups, **mesh.edge_groups})
        dimensions = dict.fromkeys(mesh.cell_groups, 2) | {
            name: BOTH if name in mesh.cell_groups else 1 for name in mesh.edge_groups
        }
        on_cells = tag_columns(mesh.cell_groups, tags, mesh.n_cells)
        on_edges = tag_columns(mesh.edge_groups, tags, len(mesh.connectivity))
        edges = np.flatnonzero(on_edges.any(axis=1))
        table = np.zeros((mesh.n_cells + len(edges), max(on_cells.shape[1], on_edges.shape[1])), dtype="<i4")
        table[: mesh.n_cells, : on_cells.shape[1]], table[mesh.n_cells :, : on_edges.shape[1]] = (
            on_cells,
            on_edges[edges],
        )
        columns = np.where(table > 0, table, -1).T if table.any() else table.T[:0]
        offsets = np.append(mesh.offsets, mesh.offsets[-1] + 2 * np.arange(1, len(edges) + 1))
        return cls(
            Mesh(mesh.points, offsets, np.append(mesh.connectivity, edge_ends(mesh, edges))),
            np.append(vtk_types.types_of(mesh), np.full(len(edges), vtk_types.LINE_CELL)),
            {f"group{i + 1 if i else ''}": column for i, column in enumerate(columns)},
            [(name, np.array([tag, dimensions[name]], "<i4")) for name, tag in tags.items()],
        )


def xml(mesh: Mesh, file: BinaryIO) -> list[str]:
    """As an unstructured grid with inline base64 arrays."""

    def write_array(kind: str, name: str, values: Array, more: str = "") -> None:
        data = base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes())
        tag = f'<DataArray type="{kind}" Name={quoteattr(name)}{more} format="binary">\n'
        file.writelines([tag.encode(), data, b"\n</DataArray>\n"])

    grid = _Grid.of(mesh)
    file.write(
        b'<?xml version="1.0"?>\n'
        b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        b"<UnstructuredGrid>\n"
    )
    if grid.names:
        file.write(b"<FieldData>\n")
        for name, values in grid.names:
            write_array("Int32", name, values, ' NumberOfTuples="2"')
        file.write(b"</FieldData>\n")
    file.write(
        b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n' % (mesh.n_points, len(grid.types))
    )
    points = np.pad(mesh.points, ((0, 0), (0, 1))).astype("<f8")
    write_array("Float64", "Points", points, ' NumberOfComponents="3"')
    file.write(b"</Points>\n<Cells>\n")
    write_array("Int64", "connectivity", grid.mesh.connectivity.astype("<i8"))
    write_array("Int64", "offsets", grid.mesh.offsets[1:].astype("<i8"))
    write_array("UInt8", "types", grid.types.astype("u1"))
    file.write(b"</Cells>\n")
    if grid.tags:
        file.write(b"<CellData>\n")
        for name, values in grid.tags.items():
            write_array("Int32", name, values.astype("<i4"))
        file.write(b"</CellData>\n")
    file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
    return []


def legacy(mesh: Mesh, file: BinaryIO) -> list[str]:
    """As a text unstructured grid, in the layout that every version of VTK reads."""

    def write_field(arrays: list[tuple[str, Array]]) -> None:
        file.write(b"FIELD FieldData %d\n" % len(arrays))
        for name, values in arrays:
            file.write(b"%s 1 %d int\n" % (_escaped(name).encode(), len(values)))
            write_table(file, b"%d\n", values[:, None])

    grid = _Grid.of(mesh)
    count = len(grid.types)
    file.write(b"# vtk DataFile Version 3.0\n2D mesh\nASCII\nDATASET UNSTRUCTURED_GRID\n")
    if grid.names:
        write_field(grid.names)
    file.write(b"POINTS %d double\n" % mesh.n_points)
    write_table(file, b"%r %r 0\n", mesh.points)
    file.write(b"CELLS %d %d\n" % (count, count + len(grid.mesh.connectivity)))
    write_cells(file, grid.mesh, 0, corner_counts(grid.mesh)[:, None])
    file.write(b"CELL_TYPES %d\n" % count)
    write_table(file, b"%d\n", grid.types[:, None])
    if grid.tags:
        file.write(b"CELL_DATA %d\n" % count)
        write_field(list(grid.tags.items()))
    return []


def _escaped(name: str) -> str:
    """The name as one word that is no keyword."""
    if name.upper() not in _KEYWORDS.split():
        return quote(name, safe="")
    return f"%{ord(name[0]):02X}{name[1:]}"
