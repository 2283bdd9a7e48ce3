"""The table of formats. A new format needs its module and one entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import RawMesh
from parc1vem.mesh.formats import (
    abaqus,
    avs,
    freefem,
    fvca5,
    gmsh,
    matlab,
    medit,
    obj,
    off,
    through_meshio,
    triangle,
    vtk_legacy,
    vtk_xml,
)
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.polygons import Mesh

Reader = Callable[[Source], RawMesh]
Writer = Callable[[Mesh, BinaryIO], None]


@dataclass(frozen=True)
class Format:
    """A file format.

    Attributes:
        extensions: in lower case, separated by blanks. `write` serves the first.
        recognises: tells this format from others with the same extension.
        signed: whether `recognises` is sure enough to overrule the extension.
    """

    name: str
    extensions: str
    read: Reader
    write: Writer | None = None
    recognises: Callable[[Source], bool] | None = None
    signed: bool = False


def _meshio(name: str, extensions: str, recognises: Callable[[Source], bool] | None = None) -> Format:
    return Format(name, extensions, partial(through_meshio.read, name), recognises=recognises)


FORMATS = (
    Format("VTK XML", ".vtu .vtp", vtk_xml.read, vtk_xml.write, vtk_xml.recognises, signed=True),
    Format("legacy VTK", ".vtk", vtk_legacy.read, vtk_legacy.write, vtk_legacy.recognises, signed=True),
    Format("OFF", ".off", off.read, off.write, off.recognises, signed=True),
    Format("OBJ", ".obj", obj.read, obj.write),
    Format("FVCA5", ".typ2 .typ1", fvca5.read, fvca5.write, fvca5.recognises, signed=True),
    Format("MATLAB", ".mat", matlab.read, matlab.write, matlab.recognises, signed=True),
    Format("Gmsh", ".msh .msh2 .msh4 .gmsh", gmsh.read, gmsh.write, gmsh.recognises, signed=True),
    Format("FreeFEM", ".msh", freefem.read, None, freefem.recognises),
    Format("Medit", ".mesh .meshb", medit.read, medit.write, medit.recognises, signed=True),
    Format("AVS UCD", ".avs .ucd .inp", avs.read, None, avs.recognises),
    Format("Abaqus", ".inp", abaqus.read, abaqus.write, abaqus.recognises),
    Format("Triangle", ".ele .node", triangle.read),
    _meshio("ansys", ".msh", through_meshio.is_fluent),
    _meshio("ply", ".ply"),
    _meshio("stl", ".stl"),
    _meshio("xdmf", ".xdmf .xmf"),
    _meshio("dolfin", ".xml"),
    _meshio("exodus", ".e .exo .ex2"),
    _meshio("med", ".med"),
    _meshio("h5m", ".h5m"),
    _meshio("hmf", ".hmf"),
    _meshio("mdpa", ".mdpa"),
    _meshio("nastran", ".bdf .fem .nas"),
    _meshio("netgen", ".vol"),
    _meshio("permas", ".post .dato"),
    _meshio("su2", ".su2"),
    _meshio("tecplot", ".dat .tec"),
    _meshio("ugrid", ".ugrid"),
)


def reader_for(source: Source) -> Reader:
    """The reader that the extension and the contents call for."""
    suffix = source.path.suffix.lower()
    named = [entry for entry in FORMATS if suffix in entry.extensions.split()]
    if len(named) == 1 and not named[0].recognises:
        return named[0].read
    for entry in (*named, *(entry for entry in FORMATS if entry.signed)):
        if entry.recognises and entry.recognises(source):
            return entry.read
    if source.head.startswith(b"MFEM "):
        raise InputError("MFEM's own format is not supported: save the mesh as .vtk")
    if len(named) == 1:
        return named[0].read
    if named:
        raise InputError(f"line 1: the file starts like none of {', '.join(entry.name for entry in named)}")
    known = dict.fromkeys(" ".join(entry.extensions for entry in FORMATS).split())
    raise InputError(f"the format is unknown; the extensions that can be read are {' '.join(known)}")


def writer_for(path: Path) -> Writer:
    """The writer that the extension calls for."""
    writers = {entry.extensions.split()[0]: entry.write for entry in FORMATS if entry.write}
    if path.suffix.lower() not in writers:
        raise InputError(f"a mesh can be saved as {' '.join(writers)}")
    return writers[path.suffix.lower()]
