"""The formats that are left to meshio, guarded against its ways of failing.

Its readers print, exit, loop for ever at an early end of file, or return part of a mesh.
"""

import contextlib
import io
import re
import warnings
from typing import Any

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, SOLID, Cells, RawMesh
from parc1vem.mesh.formats.source import Source

# Readers that are given an open file, and whether they want text.
_WANTS_TEXT = {"ansys": False, "ply": False, "mdpa": False, "nastran": True, "tecplot": True, "permas": True}


class _GuardedFile(io.FileIO):
    """A file that fails when it is read again and again at its end."""

    _empty_reads = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._empty_reads = 0 if count else self._empty_reads + 1
        if self._empty_reads > 100:
            raise EOFError("it ends too soon")
        return count


def is_fluent(source: Source) -> bool:
    """Whether the file starts as an ANSYS Fluent mesh does."""
    return source.head.lstrip().startswith(b"(")


def read(format_name: str, source: Source) -> RawMesh:
    """Read the file with meshio's reader of that name."""
    _check_file(format_name, source.data)
    try:
        mesh = _meshio_read(format_name, source)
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
            f"meshio cannot read it as {format_name}; it may be truncated or damaged ({reason})"
        ) from None
    cells = Cells.joined(blocks)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or cells.nodes.dtype.kind not in "iuf":
        raise InputError(f"meshio finds no 2D mesh in it as {format_name}")
    faces = re.search(rb"element\s+face\s+(\d{1,18})", source.head) if format_name == "ply" else None
    if faces and int(faces[1]) != len(cells.sizes):
        raise InputError(
            f"{int(faces[1])} faces are announced and {len(cells.sizes)} are found: the file is truncated"
        )
    return RawMesh(points, cells)


def _check_file(format_name: str, data: bytes) -> None:
    """Refuse what meshio would read in part, or allocate for."""
    if format_name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", data)) > 1:
        raise InputError("Tecplot files with several zones are not supported")
    if format_name == "stl":
        whole_binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
        if not whole_binary and b"endsolid" not in data[-1000:]:
            raise InputError("the STL file is truncated")
    if format_name == "ply":
        claims = re.findall(rb"element\s+\w+\s+(\d{1,30})", data[: max(data.find(b"end_header"), 0)])
        if sum(map(int, claims)) > len(data):
            raise InputError("the header announces more than the file holds: it is truncated or damaged")


def _meshio_read(format_name: str, source: Source) -> Any:
    import meshio

    # `meshio.read` would print and exit on a fault.
    reader = getattr(meshio, format_name).read
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if format_name not in _WANTS_TEXT:
            return reader(str(source.path))
        file = stack.enter_context(io.BufferedReader(_GuardedFile(source.path)))
        return reader(io.TextIOWrapper(file, "utf-8-sig", "replace") if _WANTS_TEXT[format_name] else file)


def _cells(block: Any, first: int) -> Cells:
    if block.dim == 3:
        return Cells.table(np.zeros((len(block.data), 0)), SOLID, first)
    kind = block.type.lower()
    corners = LINE if block.dim < 2 else 3 if "triangle" in kind else 4 if "quad" in kind else None
    return Cells.table(np.asarray(block.data).reshape(len(block.data), -1), corners, first)
