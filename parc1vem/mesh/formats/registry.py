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
    fluent,
    freefem,
    fvca5,
    gmsh,
    matlab,
    medit,
    obj,
    off,
    ply,
    through_meshio,
    triangle,
    vtk_legacy,
    vtk_xml,
    write_tagged,
    write_vtk,
    xdmf,
)
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.polygons import Mesh

Reader = Callable[[Source], RawMesh]
Writer = Callable[[Mesh, BinaryIO], list[str] | None]
"""Returns a sentence for each way in which the groups were changed, or None if the format has no groups."""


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


def _meshio(name: str, extensions: str) -> Format:
    return Format(name, extensions, partial(through_meshio.read, name))


FORMATS = (
    Format("VTK XML", ".vtu .vtp", vtk_xml.read, write_vtk.xml, vtk_xml.recognises, signed=True),
    Format("legacy VTK", ".vtk", vtk_legacy.read, write_vtk.legacy, vtk_legacy.recognises, signed=True),
    Format("OFF", ".off", off.read, off.write, off.recognises, signed=True),
    Format("OBJ", ".obj", obj.read, obj.write),
    Format("FVCA5", ".typ2 .typ1", fvca5.read, fvca5.write, fvca5.recognises, signed=True),
    Format("MATLAB", ".mat", matlab.read, matlab.write, matlab.recognises, signed=True),
    Format("Gmsh", ".msh .msh2 .msh4 .gmsh", gmsh.read, write_tagged.gmsh, gmsh.recognises, signed=True),
    Format("FreeFEM", ".msh", freefem.read, None, freefem.recognises),
    Format("Medit", ".mesh .meshb", medit.read, write_tagged.medit, medit.recognises, signed=True),
    Format("AVS UCD", ".avs .ucd .inp", avs.read, None, avs.recognises),
    Format("Abaqus", ".inp", abaqus.read, write_tagged.abaqus, abaqus.recognises),
    Format("Triangle", ".ele .node", triangle.read),
    Format("Fluent", ".msh .cas", fluent.read, None, fluent.recognises),
    Format("PLY", ".ply", ply.read),
    Format("XDMF", ".xdmf .xmf", xdmf.read),
    _meshio("stl", ".stl"),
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

# Files that people take for meshes that can be read: what each is, and what to do.
_FOREIGN = {
    ".mphtxt .mphbin .mph": "COMSOL's own format is not supported: export the mesh as a NASTRAN file (.nas)",
    ".unv": "the I-DEAS universal format is not supported: export the mesh as .med, or convert it with "
    "'gmsh FILE.unv -save -o FILE.msh'",
    ".geo .step .stp .iges .igs .brep": "this is a geometry, not a mesh: mesh it, as with 'gmsh -2 FILE'",
    ".poly": "this is Triangle's outline, not a mesh: run 'triangle -pq' on it, and name the .ele file",
    ".cgns": "CGNS is not supported: convert it with 'gmsh FILE.cgns -save -o FILE.msh'",
    ".cdb": "ANSYS's archive format is not supported: export the mesh for Abaqus (.inp) or Fluent (.msh)",
    ".pvtu .pvtp .pvd .vtm": "this only lists VTK files: merge them in ParaView, and save one .vtu",
    ".h5 .hdf5": "an HDF5 file does not say which arrays are the mesh: name the .xdmf file that goes with it",
    ".gz .zip .bz2 .xz": "the file is compressed: unpack it first",
}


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
    for extensions, advice in _FOREIGN.items():
        if suffix in extensions.split():
            raise InputError(advice)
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
