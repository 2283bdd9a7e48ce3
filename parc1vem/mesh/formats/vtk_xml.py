"""VTK's XML formats for unstructured grids (.vtu) and polygonal data (.vtp)."""

import base64
import re
from dataclasses import replace
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import check_count
from parc1vem.mesh.cleaning.raw import Cells, RawMesh, point_positions
from parc1vem.mesh.formats import vtk_types
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.vtk_arrays import ArrayReader, whole_number
from parc1vem.mesh.polygons import Mesh

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
# The type of the cells in each group, where the file does not list it.
_GROUPS = {
    "Cells": None,
    "Verts": vtk_types.POLY_VERTEX,
    "Lines": vtk_types.POLY_LINE,
    "Polys": vtk_types.POLYGON,
    "Strips": vtk_types.STRIP,
}


def recognises(source: Source) -> bool:
    """Whether the root element is VTK's."""
    return source.head.lstrip().startswith(b"<") and b"<VTKFile" in source.head


def read(source: Source) -> RawMesh:
    """All pieces are read, and their cells numbered on from one to the next."""
    root, arrays = _document(source)
    if root.get("type") not in ("UnstructuredGrid", "PolyData"):
        raise InputError(f"expected a VTK UnstructuredGrid or PolyData, found {root.get('type', root.tag)!r}")
    points, blocks, n_points, n_cells = [np.zeros((0, 3))], [], 0, 0
    for piece in root.iter("Piece"):
        count = whole_number(piece, "NumberOfPoints")
        check_count(count, "points")
        points.append(_points(arrays, piece, count))
        for group in _GROUPS:
            if size := whole_number(piece, f"NumberOf{group}", "0"):
                check_count(size, "cells")
                cells = _cells(arrays, piece, group, size, n_cells)
                positions, known = point_positions(cells.nodes, 0, count)
                if not known.all():
                    return RawMesh(points[-1], cells)  # to be refused in the piece's own numbering
                blocks.append(replace(cells, nodes=positions + n_points))
                n_cells += size
        n_points += count
    return RawMesh(np.concatenate(points), Cells.joined(blocks))


def _document(source: Source) -> tuple[Element, ArrayReader]:
    appended = _APPENDED.search(source.data)
    raw = bool(appended and b"raw" in appended[1])
    text = source.data if raw else source.text()
    tail = b""
    if appended := _APPENDED.search(text):
        if (end := text.rfind(b"</AppendedData>")) < 0:
            raise InputError("<AppendedData> has no end: the file is truncated")
        text, tail = text[: appended.start()] + b"</VTKFile>", text[appended.end() : end]
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    skipped = text.count(b"\n", 0, max(text.find(b"<"), 0))

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag, attributes | {"line": str(parser.CurrentLineNumber + skipped)})

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        text = text.lstrip()
        for position in range(0, len(text), 2**24):
            parser.Parse(text[position : position + 2**24], False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        raise InputError(
            f"line {error.lineno + skipped}: the XML is truncated or damaged ({fault})"
        ) from None
    root = builder.close()
    return root, ArrayReader(root, tail, raw)


def _points(arrays: ArrayReader, piece: Element, count: int) -> Array:
    """(count, 3)."""
    if count == 0:
        return np.zeros((0, 3))
    array = piece.find("Points/DataArray")
    width = 3 if array is None else whole_number(array, "NumberOfComponents", "3")
    if width not in (2, 3):
        raise InputError(f"the points have {width} components")
    return np.pad(
        arrays.read(array, count * width, f"the {count} points").reshape(-1, width), ((0, 0), (0, 3 - width))
    )


def _cells(arrays: ArrayReader, piece: Element, group: str, count: int, first: int) -> Cells:
    named = {array.get("Name", "").lower(): array for array in piece.findall(f"{group}/DataArray")}
    offsets = np.append(0, arrays.read(named.get("offsets"), count, f"the {count} offsets"))
    if not 0 <= offsets[-1] < 2**53:
        raise InputError(f"the offset of cell {first + count - 1} is not valid")
    sizes = vtk_types.sizes_from(offsets, int(offsets[-1]))
    nodes = arrays.read(named.get("connectivity"), int(offsets[-1]), "the vertices of the cells")
    kind = _GROUPS[group]
    types = (
        np.full(count, kind) if kind else arrays.read(named.get("types"), count, f"the {count} cell types")
    )
    return vtk_types.vtk_cells(nodes, sizes, types.astype(np.float64), first)


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As an unstructured grid with inline base64 arrays."""

    def write_array(attributes: bytes, values: Array) -> None:
        data = base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes())
        file.writelines([b'<DataArray %s format="binary">\n' % attributes, data, b"\n</DataArray>\n"])

    file.write(
        b'<?xml version="1.0"?>\n'
        b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        b'<UnstructuredGrid>\n<Piece NumberOfPoints="%d" NumberOfCells="%d">\n<Points>\n'
        % (mesh.n_points, mesh.n_cells)
    )
    write_array(
        b'type="Float64" Name="Points" NumberOfComponents="3"',
        np.pad(mesh.points, ((0, 0), (0, 1))).astype("<f8"),
    )
    file.write(b"</Points>\n<Cells>\n")
    write_array(b'type="Int64" Name="connectivity"', mesh.connectivity.astype("<i8"))
    write_array(b'type="Int64" Name="offsets"', mesh.offsets[1:].astype("<i8"))
    write_array(b'type="UInt8" Name="types"', vtk_types.types_of(mesh).astype("u1"))
    file.write(b"</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
