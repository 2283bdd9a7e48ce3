"""The formats that are left to meshio, guarded against its ways of failing.

Its readers print, exit, loop for ever at an early end of file, or return part of a mesh.
"""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, SOLID, Cells, Groups, RawMesh, united
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import by_tag, may_hold_tags, optional_groups, tagged_by_arrays

_TEXT = ("stl", "su2", "netgen", "mdpa", "nastran", "tecplot", "permas")
# Readers that are given an open file, and whether they want text.
_WANTS_TEXT = {"ansys": False, "mdpa": False, "nastran": True, "tecplot": True, "permas": True}


class _GuardedFile(io.FileIO):
    """A file that fails when it is read again and again at its end."""

    _empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > 100:
            raise EOFError("it ends too soon")
        return count


def read(format_name: str, source: Source) -> RawMesh:
    """Read the file with meshio's reader of that name."""
    contents = _contents(format_name, source)
    try:
        mesh = _meshio_read(format_name, source, contents)
        points = np.asarray(mesh.points, dtype=np.float64)
        blocks: list[Cells] = []
        for block in mesh.cells:
            if len(block.data):
                blocks.append(_cells(block, sum(len(earlier.sizes) for earlier in blocks)))
    except ImportError as error:
        raise InputError(f"reading {format_name} files needs the package {error.name}") from None
    except (Exception, SystemExit) as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"meshio cannot read it as {format_name} ({reason}). If the file is whole, it is a variant that "
            "meshio does not know: export the mesh as Gmsh's .msh or as .vtu"
        ) from None
    cells = Cells.joined(blocks)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or cells.nodes.dtype.kind not in "iuf":
        raise InputError(f"meshio finds no 2D mesh in it as {format_name}")
    repairs, groups = list[str](), Groups()
    with optional_groups(repairs):
        tags = _tags(mesh, len(cells.sizes))
        groups = Groups(_families(mesh, tags) if format_name == "med" else tagged_by_arrays(cells, tags))
    return RawMesh(points, cells, repairs=tuple(repairs), groups=groups)


def _tags(mesh: Any, n_cells: int) -> dict[str, Array]:
    """The arrays on meshio's cells that may hold tags."""
    arrays = {
        name: np.concatenate([[], *map(np.ravel, blocks)])
        for name, blocks in mesh.cell_data.items()
        if blocks and all(np.asarray(block).dtype.kind in "iu" for block in blocks)
    }
    return {name: tags for name, tags in arrays.items() if len(tags) == n_cells and may_hold_tags(name, True)}


def _families(mesh: Any, tags: dict[str, Array]) -> dict[str, Array]:
    """MED's groups. A cell's tag is its family, which lists the groups that it is in."""
    families = by_tag(tags.get("cell_tags", np.zeros(0)))
    return united({name: cells} for tag, cells in families.items() for name in mesh.cell_tags.get(tag, ()))


def _contents(format_name: str, source: Source) -> bytes:
    """The file in the form that meshio expects. What it would read in part, or allocate for, is refused."""
    binary_stl = len(source.data) == 84 + 50 * int.from_bytes(source.data[80:84], "little")
    if format_name not in _TEXT or (format_name == "stl" and binary_stl):
        return source.data
    text = source.text()
    if format_name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", text)) > 1:
        raise InputError("Tecplot files with several zones are not supported")
    if format_name == "stl":
        if b"endsolid" not in text.rstrip()[-1000:]:
            raise InputError("the STL file is truncated")
        return re.sub(rb"\n\s*\n", b"\n", text).strip() + b"\n"
    if format_name == "nastran" and not re.search(rb"(?m)^[ \t]*BEGIN BULK", text):
        return b"BEGIN BULK\n" + text  # Gmsh writes the bulk data alone
    return text


def _meshio_read(format_name: str, source: Source, contents: bytes) -> Any:
    import meshio

    # `meshio.read` would print and exit on a fault.
    reader, path = getattr(meshio, format_name).read, source.path
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if contents != source.data:  # several of the readers need a real file
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
            path.write_bytes(contents)
        if format_name not in _WANTS_TEXT:
            return reader(str(path))
        file = stack.enter_context(io.BufferedReader(_GuardedFile(path)))
        return reader(io.TextIOWrapper(file, "utf-8", "replace") if _WANTS_TEXT[format_name] else file)


def _cells(block: Any, first: int) -> Cells:
    if block.dim == 3:
        return Cells.table(np.zeros((len(block.data), 0)), SOLID, first)
    kind = block.type.lower()
    corners = LINE if block.dim < 2 else 3 if "triangle" in kind else 4 if "quad" in kind else None
    return Cells.table(np.asarray(block.data).reshape(len(block.data), -1), corners, first)
