"""Gmsh's .msh, versions 1, 2, 4.0 and 4.1, as text or binary: the sections of the file."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array, offsets_from
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import counted
from parc1vem.mesh.cleaning.raw import LINE, Cells, Groups, RawMesh, united
from parc1vem.mesh.formats import gmsh2, gmsh4
from parc1vem.mesh.formats.cursors import BinaryCursor, Cursor, TextCursor
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import Names, optional_groups, tagged_cells, without_repeats
from parc1vem.mesh.formats.tokens import Tokens, without_comments

_HEADER = re.compile(rb"(?i)\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n?")
_NAME = re.compile(rb'(?m)^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"([^"\n]+)"')
_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def recognises(source: Source) -> bool:
    """Whether the file starts with a section."""
    return bool(re.match(rb"\s*\$[A-Za-z]", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """All elements are read, and the physical curves and surfaces are the groups."""
    header = _HEADER.search(without_comments(source.head))
    if not header and b"$NOD" not in source.head:
        raise InputError("expected a section $MeshFormat with the version, 0 or 1, and the size of a number")
    version, order, size_type = (float(header[1]), "", f"u{int(header[3])}") if header else (1.0, "", "")
    if not (1 <= version < 3 or version in (4.0, 4.1)):
        raise InputError(f"version {version:g} of Gmsh's format is not supported: save it as 4.1 or 2.2")
    if header and header[2] == b"1":
        start = _HEADER.search(source.data)
        if not start or not (order := _ORDERS.get(source.data[start.end() : start.end() + 4], "")):
            raise InputError("the header of this binary Gmsh file is damaged")
    if order and b"\n$ParametricNodes" in source.data:
        raise InputError("binary version 2 with parametric nodes is not supported: save it as 4.1 or as text")
    whole = source.data if order else source.text()
    data, names = whole if order else without_comments(whole), _physical_names(whole)
    nodes = [
        gmsh2.nodes(cursor) if version < 3 else gmsh4.nodes(cursor, version, size_type)
        for cursor in _sections(data, rb"Nodes|ParametricNodes|NOD", "$Nodes", order)
    ]
    table, repairs = np.concatenate(nodes), list[str]()
    sections = _sections(data, rb"Elements|ELM", "$Elements", order)
    groups: dict[str, Array] = {}
    if version < 3:
        blocks, columns = zip(*(gmsh2.elements(cursor, version) for cursor in sections), strict=True)
        cells, tags = Cells.joined(blocks), np.abs(np.concatenate(columns))
        with optional_groups(repairs):
            groups = tagged_cells(cells, np.where(tags == 0, np.nan, tags), names)
        if names and not tags.any():
            repairs.append(
                "Found the physical groups empty: Mesh.SaveAll does that in version 2, but not 4.1."
            )
    else:
        entities = [block for cursor in sections for block in gmsh4.elements(cursor, version, size_type)]
        cells = Cells.joined([block for _, block in entities])
        physical: dict[gmsh4.Entity, Array] = {}
        with optional_groups(repairs):
            for title in (b"Entities", b"PartitionedEntities"):
                for cursor in _sections(data, title, f"${title.decode()}", order, needed=False):
                    physical |= gmsh4.physical_tags(cursor, version, size_type, title != b"Entities")
            groups = _entity_groups(entities, physical, names)
    if (cells.corners == LINE).all():
        raise InputError("the mesh has no 2D cells: mesh it in 2D, and put its surfaces in a physical group")
    # A curve that is named but empty must not pass for the side of the bounding box that has its name.
    curves = {name: np.zeros((0, 2)) for (dimension, _), name in names.items() if dimension == 1}
    raw = RawMesh(table[:, 1:], cells, table[:, 0], "element", tuple(repairs), Groups(groups, curves))
    return _each_once(raw, tags) if version < 3 else raw


def _physical_names(data: bytes) -> Names:
    start = data.find(b"$PhysicalNames")
    section = data[start : data.find(b"$EndPhysicalNames", start)] if start >= 0 else b""
    return {(int(d), int(tag)): name.decode(errors="replace") for d, tag, name in _NAME.findall(section)}


def _entity_groups(
    blocks: list[tuple[gmsh4.Entity, Cells]], physical: dict[gmsh4.Entity, Array], names: Names
) -> dict[str, Array]:
    starts = offsets_from(np.array([len(cells.sizes) for _, cells in blocks], dtype=np.int64))
    return united(
        {names.get((entity[0], tag), f"{tag:.15g}"): np.arange(starts[i], starts[i + 1])}
        for i, (entity, _) in enumerate(blocks)
        for tag in physical.get(entity, ())
    )


def _each_once(raw: RawMesh, tags: Array) -> RawMesh:
    single = without_repeats(raw, tags)
    if not (count := len(raw.cells.sizes) - len(single.cells.sizes)):
        return raw
    repair = f"Dropped {counted(count, 'repeat')} of cells that are in several physical groups."
    return replace(single, repairs=(*raw.repairs, repair))


def _sections(data: bytes, names: bytes, title: str, order: str, needed: bool = True) -> Iterator[Cursor]:
    """The contents of each section that has one of the names."""
    position = 0
    opening = re.compile(rb"\$(?i:(%s))[ \t\r]*\n" % names)
    while start := opening.search(data, position):
        line = data.count(b"\n", 0, start.end())
        end = re.compile(rb"\$(?i:End%s)" % start[1]).search(data, start.end())
        if not end:
            raise InputError(f"{'' if order else f'line {line}: '}{title} has no end: the file is truncated")
        if order:
            yield BinaryCursor(memoryview(data)[start.end() : end.start()], order)
        else:
            yield TextCursor(Tokens(data[start.end() : end.start()], line + 1))
        position = end.end()
    if needed and not position:
        raise InputError(f"there is no section {title}: the file is truncated, or holds no mesh")
