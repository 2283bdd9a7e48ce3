"""Points and cells as a Python caller passes them."""

from itertools import chain
from typing import Any

import numpy as np

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells, RawMesh


def raw_from_arrays(points: Any, cells: Any) -> RawMesh:
    """From points (n_points, 2 or 3) and cells: (n_cells, k), or a sequence of index sequences."""
    try:
        coordinates = np.asarray(points)
        if coordinates.dtype.kind not in "iufO":
            raise TypeError(f"their type is {coordinates.dtype}")
        coordinates = coordinates.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the points must be an array of real numbers: {error}") from None
    if coordinates.ndim != 2 or coordinates.shape[1] not in (2, 3):
        raise InputError(f"the points must have the shape (n, 2) or (n, 3), not {coordinates.shape}")
    try:
        if isinstance(cells, np.ndarray) and cells.ndim == 2:
            block = Cells.table(np.array(cells.tolist() if cells.dtype == object else cells))
        else:
            rows = list(cells)
            sizes = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
            block = Cells.ragged(np.array(list(chain.from_iterable(rows))), sizes)
        if block.nodes.dtype.kind not in "iuf" or block.nodes.shape != (block.sizes.sum(),):
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(
            "the cells must be an (n, k) array or a sequence of lists of vertex numbers"
        ) from None
    return RawMesh(coordinates, block)
