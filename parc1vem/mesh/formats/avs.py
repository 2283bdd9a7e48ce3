"""AVS UCD text, as deal.II and LaGriT write it: five counts, then numbered nodes and cells."""

import re

import numpy as np

from parc1vem.mesh.cleaning.raw import LINE, SOLID, Cells, Groups, RawMesh
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import optional_groups, tagged_cells
from parc1vem.mesh.formats.tokens import Tokens, without_comments

# Node count and corner count. The nodes of points and solids are not read.
_TYPES = {
    b"tri": (3, 3),
    b"tri2": (6, 3),
    b"quad": (4, 4),
    b"quad2": (8, 4),
    b"pt": (0, LINE),
    b"line": (2, LINE),
    b"line2": (2, LINE),
    **dict.fromkeys(b"tet tet2 pyr pyr2 prism prism2 hex hex2".split(), (0, SOLID)),
}


def recognises(source: Source) -> bool:
    """Whether the file starts with a number."""
    return bool(re.match(rb"\s*\d", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """The materials are the groups. The data on nodes and cells that may follow the mesh are ignored."""
    tokens = Tokens(without_comments(source.text()))
    n_points, n_cells = tokens.count(0, "nodes"), tokens.count(1, "cells")
    rows = tokens.rows(1, n_points, "nodes")
    table = tokens.columns(rows, 0, 3 if (tokens.widths[rows] == 3).all() else 4, "node")
    rows = tokens.rows(1 + n_points, n_cells, "cells")
    labels, materials = tokens.columns(rows, 0, 2, "cell").T
    type_tokens = np.minimum(tokens.firsts[rows] + 2, len(tokens) - 1)
    keys = tokens.keys(type_tokens)
    sizes, corners = np.zeros((2, n_cells), dtype=np.int64)
    for key, (size, n_corners) in _TYPES.items():
        sizes[keys == key], corners[keys == key] = size, n_corners
    if len(unknown := type_tokens[corners == 0]):
        raise tokens.fault(unknown[0], f"expected a cell type, found {tokens.word(unknown[0])!r}")
    after = tokens.firsts[1 + n_points + n_cells]
    if after + 2 < len(tokens) and tokens.word(after + 2).lower().encode() in _TYPES:
        tokens.check_end(after, f"the {n_cells} cells")
    nodes, sizes = tokens.tails(rows, 3, sizes, "cell")
    cells = Cells.ragged(nodes, sizes, corners, labels, tokens.lines(type_tokens))
    repairs, groups = list[str](), Groups()
    with optional_groups(repairs):
        groups = Groups(tagged_cells(cells, materials))
    return RawMesh(table[:, 1:], cells, table[:, 0], "cell", tuple(repairs), groups)
