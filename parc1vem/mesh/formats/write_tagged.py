"""Write the formats of triangles and quadrilaterals, with their groups: Gmsh, Medit and Abaqus."""

import re
from typing import BinaryIO

import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.formats.writing import (
    edge_ends,
    group_tags,
    numbered_points,
    require_triangles_and_quadrilaterals,
    tag_columns,
    write_cells,
    write_table,
)
from parc1vem.mesh.groups import listed
from parc1vem.mesh.polygons import Mesh, corner_counts, groups_by_size, half_edge_cells

_SET_ROW = 16  # the most numbers that Abaqus reads from a line


def gmsh(mesh: Mesh, file: BinaryIO) -> list[str]:
    """As version 2.2 text, which most programs read and which keeps the order of mixed cells."""
    require_triangles_and_quadrilaterals(mesh, "Gmsh")
    curves, surfaces = group_tags(mesh.edge_groups), group_tags(mesh.cell_groups)
    file.write(b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
    named = [
        (d, tag, name)
        for d, tags in ((1, curves), (2, surfaces))
        for name, tag in tags.items()
        if name != str(tag)
    ]
    if named:
        lines = "".join(f'{dimension} {tag} "{_quotable(name)}"\n' for dimension, tag, name in named)
        file.write(b"$PhysicalNames\n%d\n%s$EndPhysicalNames\n" % (len(named), lines.encode()))
    file.write(b"$Nodes\n%d\n" % mesh.n_points)
    write_table(file, b"%d %r %r 0\n", numbered_points(mesh))

    edges, edge_tags = _elements(tag_columns(mesh.edge_groups, curves, len(mesh.connectivity)), every=False)
    cells, cell_tags = _elements(tag_columns(mesh.cell_groups, surfaces, mesh.n_cells), every=True)
    numbers, sizes = 1 + np.arange(len(cells) + len(edges)), corner_counts(mesh)[cells]
    file.write(b"$EndNodes\n$Elements\n%d\n" % len(numbers))
    repeated = Mesh(mesh.points, offsets_from(sizes), mesh.connectivity[ranges(mesh.offsets[cells], sizes)])
    leading = np.column_stack([numbers[: len(cells)], sizes - 1, np.full(len(cells), 2), cell_tags])
    write_cells(file, repeated, 1, leading)
    table = np.column_stack([numbers[len(cells) :], edge_tags, edge_ends(mesh, edges) + 1])
    write_table(file, b"%d 1 2 %d %d %d %d\n", table)
    file.write(b"$EndElements\n")
    return _respelled([name for _, _, name in named])


def _elements(columns: Array, every: bool) -> tuple[Array, Array]:
    """Each item once for each of its tags (items, k), and each entry's physical group and entity, (n, 2).

    Gmsh puts whole entities into groups, so items share one if they have the same tags.
    """
    written = columns > 0
    written[:, 0] |= every & ~written.any(axis=1)
    items = np.nonzero(written)[0]
    entities = np.zeros(len(items), dtype=np.int64)
    for column in columns[items].T:
        entities = np.unique(entities * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    return items, np.column_stack([columns[written], entities + 1])


def medit(mesh: Mesh, file: BinaryIO) -> list[str]:
    """As text. The format puts all triangles before all quadrilaterals, and has one number for each."""
    require_triangles_and_quadrilaterals(mesh, "Medit")
    curves, surfaces = group_tags(mesh.edge_groups), group_tags(mesh.cell_groups)
    cell_tags = tag_columns(mesh.cell_groups, surfaces, mesh.n_cells)
    file.write(b"MeshVersionFormatted 2\nDimension 2\nVertices\n%d\n" % mesh.n_points)
    write_table(file, b"%r %r 0\n", mesh.points)
    for cells, half_edges in groups_by_size(mesh):
        count, size = half_edges.shape
        file.write(b"%s\n%d\n" % (b"Triangles" if size == 3 else b"Quadrilaterals", count))
        table = np.column_stack([mesh.connectivity[half_edges] + 1, cell_tags[cells, 0]])
        write_table(file, b"%d " * size + b"%d\n", table)
    if mesh.edge_groups:
        edges, tags = _elements(tag_columns(mesh.edge_groups, curves, len(mesh.connectivity)), every=False)
        file.write(b"Edges\n%d\n" % len(edges))
        write_table(file, b"%d %d %d\n", np.column_stack([edge_ends(mesh, edges) + 1, tags[:, 0]]))
    file.write(b"End\n")

    losses = []
    for kind, numbers in (("cell", surfaces), ("boundary", curves)):
        if renamed := [f'"{name}" is {tag}' for name, tag in numbers.items() if name != str(tag)]:
            losses.append(f"Medit numbers its {kind} groups: {', '.join(renamed)}.")
    if lost := [
        name for name, tag in surfaces.items() if (cell_tags[mesh.cell_groups[name], 0] != tag).any()
    ]:
        losses.append(f"Medit has no cell groups that overlap, so {listed(lost)} could not be kept.")
    return losses


def abaqus(mesh: Mesh, file: BinaryIO) -> list[str]:
    """As CPS3 and CPS4 elements, numbered in the mesh's order, with element sets and surfaces."""
    require_triangles_and_quadrilaterals(mesh, "Abaqus")
    file.write(b"*Heading\n2D mesh\n*Node\n")
    write_table(file, b"%d, %r, %r\n", numbered_points(mesh))
    for cells, half_edges in groups_by_size(mesh):
        size = half_edges.shape[1]
        file.write(b"*Element, type=CPS%d\n" % size)
        table = np.column_stack([cells, mesh.connectivity[half_edges]]) + 1
        write_table(file, b"%d" + b", %d" * size + b"\n", table)
    for name, cells in mesh.cell_groups.items():
        file.write(b"*Elset, elset=%s\n" % _set_name(name))
        full = len(cells) - len(cells) % _SET_ROW
        for rows in (cells[:full].reshape(-1, _SET_ROW), cells[None, full:]):
            if rows.size:
                write_table(file, b", ".join([b"%d"] * rows.shape[1]) + b"\n", rows + 1)
    owners = half_edge_cells(mesh)
    for name, edges in mesh.edge_groups.items():
        file.write(b"*Surface, type=ELEMENT, name=%s\n" % _set_name(name))
        write_table(
            file, b"%d, S%d\n", np.column_stack([owners[edges], edges - mesh.offsets[owners[edges]]]) + 1
        )
    return _respelled([*mesh.cell_groups, *mesh.edge_groups])


def _quotable(name: str) -> str:
    return re.sub(r'["*$\n\r]', "_", name)


def _set_name(name: str) -> bytes:
    return (name if re.fullmatch(r"[A-Za-z]\w*", name) else f'"{_quotable(name)}"').encode()


def _respelled(names: list[str]) -> list[str]:
    changed = [name for name in names if _quotable(name) != name]
    return [f"The format's own marks in {listed(changed)} became underscores."] if changed else []
