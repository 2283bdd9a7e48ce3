"""Export to VTK's XML files, for viewers that do not read XDMF."""

import os
from pathlib import Path

import numpy as np

from parc1vem.analysis.result import load, wholes_of
from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.storage.celltypes import cell_types
from parc1vem.storage.export import export_file
from parc1vem.storage.snapshots import without_components
from parc1vem.storage.xdmf import gradient_name

_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}

# For each section of a file, its arrays' names, VTK types and values.
_Sections = dict[str, list[tuple[str, str, Array]]]


def export_vtu(directory: str | os.PathLike[str], output: str | os.PathLike[str] | None = None) -> Path:
    """Write a VTU file for each snapshot to `output` (default DIR/vtu), and return their PVD index."""
    result = load(directory)
    if not result.times.size:
        raise InputError(f"{directory} holds no snapshot yet.")
    folder = Path(directory, "vtu") if output is None else Path(output)
    entries = ""
    for index, time in enumerate(result.times.tolist()):
        mesh = result.mesh_at(index)
        sections: _Sections = {
            "Points": [("points", "Float64", _in_space(mesh.points))],
            "Cells": [
                ("connectivity", "Int64", mesh.connectivity),
                ("offsets", "Int64", mesh.offsets[1:]),
                ("types", "UInt8", cell_types(mesh, triangle=5, quadrilateral=9, polygon=7)),
            ],
            "PointData": [],
        }
        for field in without_components(result.names_at(index), wholes_of(result)):
            sections["PointData"] += [
                (field, "Float64", result.field(field, index)),
                (
                    gradient_name(field, result.names_at(index)),
                    "Float64",
                    _in_space(result.gradient(index, field)),
                ),
            ]
        for whole, components in wholes_of(result).items():
            columns = [result.field(own, index) if own else np.zeros(mesh.n_points) for own in components]
            sections["PointData"].append((whole, "Float64", np.column_stack(columns)))
        name = f"solution_{index:06d}.vtu"
        export_file(folder / name, *_grid(mesh.n_points, mesh.n_cells, sections))
        entries += f'  <DataSet timestep="{time!r}" file="{name}"/>\n'
    text = f"{_opening('Collection')} <Collection>\n{entries} </Collection>\n</VTKFile>\n"
    return export_file(folder / "solution.pvd", text.encode())


def _in_space(vectors: Array) -> Array:
    """Plane vectors (n, 2) as (n, 3)."""
    return np.pad(vectors, [(0, 0), (0, 1)])


def _opening(kind: str) -> str:
    attributes = f'type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64"'
    return f'<?xml version="1.0"?>\n<VTKFile {attributes}>\n'


def _grid(n_points: int, n_cells: int, sections: _Sections) -> list[bytes | memoryview]:
    """The parts of a VTU file whose arrays are appended as raw bytes."""
    text = _opening("UnstructuredGrid")
    text += f' <UnstructuredGrid>\n  <Piece NumberOfPoints="{n_points}" NumberOfCells="{n_cells}">\n'
    data: list[bytes | memoryview] = []
    offset = 0
    for section, arrays in sections.items():
        active = f' Scalars="{arrays[0][0]}"' if section == "PointData" else ""
        text += f"   <{section}{active}>\n"
        for name, kind, array in arrays:
            values = np.ascontiguousarray(array, _TYPES[kind])
            text += (
                f'    <DataArray Name="{name}" type="{kind}" NumberOfComponents="{values[0].size}" '
                f'format="appended" offset="{offset}"/>\n'
            )
            data += [values.nbytes.to_bytes(8, "little"), values.data]
            offset += 8 + values.nbytes
        text += f"   </{section}>\n"
    text += '  </Piece>\n </UnstructuredGrid>\n <AppendedData encoding="raw">\n_'
    return [text.encode(), *data, b"\n </AppendedData>\n</VTKFile>\n"]
