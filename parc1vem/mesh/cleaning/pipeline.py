"""The repairs and checks, in their order."""

from collections.abc import Iterable, Mapping, Sequence

from numpy.typing import ArrayLike

from parc1vem.arrays import Array
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.cleaning.drafting import draft_from
from parc1vem.mesh.cleaning.edges import check_edges
from parc1vem.mesh.cleaning.grouping import finished, leave_out
from parc1vem.mesh.cleaning.hanging import insert_hanging_nodes
from parc1vem.mesh.cleaning.overlaps import check_deep_crossings, check_overlaps
from parc1vem.mesh.cleaning.pinches import check_gaps, split_pinches
from parc1vem.mesh.cleaning.plane import flatten
from parc1vem.mesh.cleaning.python_input import raw_from_arrays, with_groups
from parc1vem.mesh.cleaning.shapes import check_shapes, orient
from parc1vem.mesh.cleaning.welding import drop_repeated_vertices, report_near_zero_edges, weld_vertices
from parc1vem.mesh.polygons import Mesh


def clean_mesh(
    points: ArrayLike,
    cells: Array | Iterable[Sequence[int] | Array],
    *,
    weld: bool = True,
    cell_groups: Mapping[str, ArrayLike] | None = None,
    edge_groups: Mapping[str, ArrayLike] | None = None,
) -> Mesh:
    """Repair and check a mesh given as arrays, which are left unchanged.

    Args:
        points: (n_points, 2), or (n_points, 3) in one plane.
        cells: zero-based vertex numbers, as an (n_cells, k) array or as one sequence for each cell.
        weld: whether to join cells that touch without sharing vertices. Switch it off to keep slits.
        cell_groups: for each name, cell numbers or a mask over the cells.
        edge_groups: for each name, the two vertex numbers of each edge, (m, 2).

    Raises:
        InputError: naming the cell at fault.
    """
    raw = with_groups(raw_from_arrays(points, cells), cell_groups, edge_groups)
    return clean(draft_from(raw), weld=weld)


def clean(draft: Draft, *, weld: bool, without: Sequence[str] = ()) -> Mesh:
    """A valid mesh from the draft less the cell groups `without`, with a sentence for each kind of repair."""
    n_points = len(draft.points)
    draft = draft.without_unused_points()
    if n_unused := n_points - len(draft.points):
        draft.repairs.append(f"Removed {counted(n_unused, 'unused point')}.")
    draft = drop_repeated_vertices(flatten(draft))
    if weld:
        draft = weld_vertices(draft)
    else:
        report_near_zero_edges(draft)
    check_shapes(draft)
    draft = orient(draft)
    check_edges(draft)
    check_deep_crossings(draft)
    conforming = insert_hanging_nodes(draft, weld=weld)
    if conforming is not draft:
        draft = conforming
        check_shapes(draft)
        check_edges(draft)
    check_overlaps(draft)
    if weld:
        check_gaps(draft)
    if without:
        draft = leave_out(draft, without)
    return finished(split_pinches(draft))
