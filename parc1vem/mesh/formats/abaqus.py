"""Abaqus .inp: nodes and elements, by themselves or in parts that an assembly places."""

import re
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, SOLID, Cells, RawMesh, point_positions
from parc1vem.mesh.formats.abaqus_cards import Card, cards
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.writing import numbered_points, require_triangles_and_quadrilaterals, write_table
from parc1vem.mesh.polygons import Mesh, groups_by_size

# The digit after the family's name is the node count.
_SURFACE = re.compile(
    r"(?:cps|cpeg?|cg?ax|(?:dcc?|ac|emc|coh|warp)(?:2d|ax)|(?:m|r|sfm)3d|stri|d?s)([34689])(?!\d\d)"
)
_LOWER = re.compile(
    r"t[23]d|b[23]\d|r2d|rb[23]d|d?sax|mg?ax|rax|(?:dcc?|ac)1d|pipe|elbow|frame|conn|spring|dashpot|gap|mass|rotaryi|heatcap"
)
_SOLID = re.compile(r".*3d|sc\d|css|ccl")
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


@dataclass
class _Part:
    """Tables of node numbers and coordinates, (n, 4), and blocks of elements."""

    nodes: list[Array] = field(default_factory=lambda: [np.zeros((0, 4))])
    blocks: list[Cells] = field(default_factory=list)


def recognises(source: Source) -> bool:
    """Whether a line starts with a keyword."""
    return bool(re.search(rb"(?m)^[ \t]*\*", source.head))


def read(source: Source) -> RawMesh:
    """Every instance of the assembly; without instances, every part. Elements are sorted by number."""
    model = current = _Part()
    parts: dict[str, _Part] = {}
    instances: list[tuple[_Part, Card | None]] = []
    for card in cards(source):
        if card.keyword == "node":
            current.nodes.append(_nodes(card))
        elif card.keyword == "element":
            current.blocks.append(_elements(card))
        elif card.keyword == "part":
            current = parts[card.parameters.get("name", "")] = _Part()
        elif card.keyword == "instance":
            if (part := parts.get(card.parameters.get("part", ""))) is None:
                raise card.fault("the part of this instance is not defined")
            current = _Part(list(part.nodes), list(part.blocks))
            instances.append((current, card))
        elif card.keyword in ("endpart", "endinstance"):
            current = model
        elif card.keyword in _GENERATORS or (card.keyword == "system" and card.data.strip()):
            raise card.fault(f"*{card.keyword.upper()} is not supported: list all nodes and elements")
    if current is not model:
        raise InputError("a part or an instance has no end: the file is truncated")
    pieces = [*(instances or [(part, None) for part in parts.values()]), (model, None)]
    meshes = [_placed(part, card) for part, card in pieces if part.blocks]
    return meshes[0] if len(meshes) == 1 else _together(meshes)


def _nodes(card: Card) -> Array:
    if card.parameters.get("system", "r") != "r":
        raise card.fault("only rectangular coordinates are supported")
    tokens = card.tokens()
    rows = np.arange(tokens.n_rows)
    table = np.zeros((len(rows), 4))
    table[:, :3] = tokens.columns(rows, 0, 3, "node")
    table[tokens.widths > 3, 3:] = tokens.columns(rows[tokens.widths > 3], 3, 4, "node")
    return table


def _elements(card: Card) -> Cells:
    name, tokens = card.parameters.get("type", ""), card.tokens()
    if surface := _SURFACE.match(name):
        size = int(surface[1])
        values = tokens.numbers(0, len(tokens), "the elements")
        starts = np.arange(0, len(tokens) + size + 1, size + 1)
        if (
            astray := tokens.firsts.take(np.searchsorted(tokens.firsts, starts), mode="clip") != starts
        ).any():
            raise tokens.fault(
                starts[np.argmax(astray) - 1], f"an element of type {name.upper()} has {size} nodes"
            )
        table = values.reshape(-1, size + 1)
        return Cells.table(table[:, 1:], 3 if size in (3, 6) else 4, table[:, 0], tokens.lines(starts[:-1]))
    if not (_LOWER.match(name) or _SOLID.match(name)):
        raise card.fault(f"the element type {name.upper()!r} is not supported")
    starts = tokens.firsts[:-1]
    corners = LINE if _LOWER.match(name) else SOLID
    return Cells.table(np.zeros((len(starts), 0)), corners, tokens.at(starts), tokens.lines(starts))


def _placed(part: _Part, instance: Card | None) -> RawMesh:
    """The part after the instance's translation and then its rotation."""
    table, cells = np.concatenate(part.nodes), Cells.joined(part.blocks)
    points = table[:, 1:]
    if instance and len(tokens := instance.tokens()):
        shift = tokens.numbers(0, min(tokens.widths[0], 3), "the translation")
        points[:, : len(shift)] += shift
        if tokens.n_rows > 1:
            values = tokens.numbers(tokens.firsts[1], 7, "the rotation")
            axis, angle = values[3:6] - values[:3], np.radians(values[6])
            axis /= np.linalg.norm(axis)
            arms = points - values[:3]
            across = arms - np.outer(arms @ axis, axis)
            points = points + (np.cos(angle) - 1) * across + np.sin(angle) * np.cross(axis, across)
    return RawMesh(points, cells.take(np.argsort(cells.labels, kind="stable")), table[:, 0], "element")


def _together(meshes: list[RawMesh]) -> RawMesh:
    """One mesh from several, each of which has its own node numbers."""
    blocks, n_points = [], 0
    for raw in meshes:
        positions, known = point_positions(raw.cells.nodes, raw.numbering, len(raw.points))
        if not known.all():
            return raw  # to be refused in its own numbering
        blocks.append(replace(raw.cells, nodes=positions + n_points))
        n_points += len(raw.points)
    points = np.concatenate([np.zeros((0, 3)), *(raw.points for raw in meshes)])
    return RawMesh(points, Cells.joined(blocks), 0, "element")


def write(mesh: Mesh, file: BinaryIO) -> None:
    """As CPS3 and CPS4 elements, numbered in the mesh's order."""
    require_triangles_and_quadrilaterals(mesh, "Abaqus")
    file.write(b"*Heading\n2D mesh\n*Node\n")
    write_table(file, b"%d, %r, %r\n", numbered_points(mesh))
    for cells, half_edges in groups_by_size(mesh):
        size = half_edges.shape[1]
        file.write(b"*Element, type=CPS%d\n" % size)
        write_table(
            file, b"%d" + b", %d" * size + b"\n", np.column_stack([cells, mesh.connectivity[half_edges]]) + 1
        )
