"""FreeFEM's .msh: three counts, then vertices, triangles and boundary edges, each with a label."""

import re

from parc1vem.mesh.cleaning.raw import Cells, Groups, RawMesh
from parc1vem.mesh.formats.cursors import TextCursor
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tags import optional_groups, tagged_cells, tagged_edges
from parc1vem.mesh.formats.tokens import Tokens, without_comments


def recognises(source: Source) -> bool:
    """Whether the file starts with a number."""
    return bool(re.match(rb"\s*\d", without_comments(source.head)))


def read(source: Source) -> RawMesh:
    """Plane meshes, and surface meshes whose vertices have three coordinates."""
    tokens = Tokens(without_comments(source.text()))
    cursor = TextCursor(tokens)
    n_points, n_cells, n_edges = (
        cursor.count("", what) for what in ("vertices", "triangles", "boundary edges")
    )
    if n_cells and len(tokens) == 3 + 4 * n_points + 5 * n_cells + 4 * n_edges:
        raise tokens.fault(
            3 + 4 * n_points, "this is a 3D mesh of tetrahedra; only flat 2D meshes can be used"
        )
    width = 4 if tokens.n_rows > 1 and tokens.widths[1] == 4 else 3
    points = cursor.take(n_points * width, "", f"the {n_points} vertices").reshape(-1, width)[:, :-1]
    triangles = cursor.take(n_cells * 4, "", f"the {n_cells} triangles").reshape(-1, 4)
    cells = Cells.table(triangles[:, :3], None, 1, cursor.lines(n_cells, 4))
    edges = cursor.take(n_edges * 3, "", f"the {n_edges} boundary edges").reshape(-1, 3)
    cursor.check_end("the boundary edges")
    repairs, groups = list[str](), Groups()
    with optional_groups(repairs):
        groups = Groups(tagged_cells(cells, triangles[:, 3]), tagged_edges(edges[:, :2], edges[:, 2]))
    return RawMesh(points, cells, 1, "triangle", tuple(repairs), groups)
