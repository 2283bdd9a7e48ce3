"""Checks of how cells share edges."""

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft


def check_edges(draft: Draft) -> None:
    """Refuse an edge of counter-clockwise cells unless it is in one, or in two that lie on either side."""
    inner = np.flatnonzero(draft.twins >= 0)
    twins = draft.twins[inner]
    faulty = (draft.twins[twins] != inner) | (draft.connectivity[twins] == draft.connectivity[inner])
    if not faulty.any():
        return
    edge = inner[np.argmax(faulty)]
    ends = [draft.connectivity[edge], draft.heads[edge]]
    cells = draft.cells[np.isin(draft.connectivity, ends) & np.isin(draft.heads, ends)][:10]
    seen: dict[frozenset[int], int] = {}
    for cell in cells:
        vertices = frozenset(draft.connectivity[draft.offsets[cell] : draft.offsets[cell + 1]].tolist())
        if seen.setdefault(vertices, cell) != cell:
            raise InputError(f"{draft.name(cell)} duplicates {draft.name(seen[vertices])}")
    where = f"edge from {draft.place(ends[0])} to {draft.place(ends[1])}"
    if len(cells) > 2:
        raise InputError(f"the {where} is in three cells or more: {', '.join(map(draft.name, cells))}")
    raise InputError(
        f"{draft.name(cells[0])} and {draft.name(cells[1])} overlap: both are on one side of their {where}"
    )
