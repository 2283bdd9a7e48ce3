"""Near-square cells on a tensor grid through the corners of an axis-parallel domain."""

import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.generators.plan import MAX_CELLS, ROUND_OFF, Plan, Ring, position
from parc1vem.mesh.polygons import Mesh


def tensor_grid(domain: Plan) -> Mesh:
    """Rectangles of about the cell size, with points and cells numbered row by row, x fastest."""
    for ring in domain.rings:
        if not ring.is_rectilinear:
            raise InputError(
                f'{ring.name}: mesh.kind = "quad" needs every side parallel to x or y; '
                'use "triangle" or "voronoi" for this shape'
            )
    corners = np.concatenate([ring.points for ring in domain.rings])
    breaks = [_distinct(values, ROUND_OFF * domain.rings[0].extent) for values in corners.T]
    rows, columns = np.nonzero(_blocks_inside(domain.rings, breaks))

    domain.limit_cells(1)
    across, up = (np.maximum(np.floor(np.diff(b) / domain.cell_size + 0.500001), 1) for b in breaks)
    domain.refuse_beyond_limit(float(across[columns] @ up[rows]))
    across, up = across.astype(np.int64), up.astype(np.int64)
    x, y = _subdivide(breaks[0], across), _subdivide(breaks[1], up)

    # A strip is one row of cells in one block; a cell is known by its lower left grid point.
    strip_rows = ranges(offsets_from(up)[rows], up[rows])
    strip_columns = np.repeat(columns, up[rows])
    cells = np.sort(ranges(strip_rows * len(x) + offsets_from(across)[strip_columns], across[strip_columns]))
    connectivity = (cells[:, None] + np.array([0, 1, len(x) + 1, len(x)])).ravel()
    if len(cells) == (len(x) - 1) * (len(y) - 1):
        used = np.arange(len(x) * len(y))
    else:
        used, connectivity = np.unique(connectivity, return_inverse=True)
    points = np.column_stack([x[used % len(x)], y[used // len(x)]])
    return Mesh(points, 4 * np.arange(len(cells) + 1), connectivity)


def _distinct(values: Array, tolerance: float) -> Array:
    values = np.sort(values)
    return values[np.diff(values, prepend=-np.inf) > tolerance]


def _subdivide(breaks: Array, counts: Array) -> Array:
    """The grid lines that cut the interval after each break into its count of equal parts."""
    return np.interp(np.arange(counts.sum() + 1), offsets_from(counts), breaks)


def _blocks_inside(rings: tuple[Ring, ...], breaks: list[Array]) -> Array:
    """Which rectangles between the breaks in x and y are in the domain, (rows, columns).

    Raises:
        InputError: if the rings touch or cross, or a hole is not in the domain.
    """
    shape = (len(breaks[1]), len(breaks[0]))
    if shape[0] * shape[1] > MAX_CELLS:
        raise InputError('mesh.kind: too many corners for "quad"; use "triangle" or "voronoi"')
    drawn_by = np.full(shape, -1, dtype=np.int32)
    flips = np.zeros(shape, dtype=bool)
    paths = [_path(ring, breaks) for ring in rings]
    for number, (ring, (i, j)) in enumerate(zip(rings, paths, strict=True)):
        if not len(i):
            raise InputError(f"{ring.name}: it is too small to tell from a point")
        nodes, visits = np.unique(j * shape[1] + i, return_counts=True)
        for node in nodes[(visits > 1) | (drawn_by.flat[nodes] >= 0)][:1]:
            other = "itself" if drawn_by.flat[node] < 0 else rings[drawn_by.flat[node]].name
            where = position(np.array([breaks[0][node % shape[1]], breaks[1][node // shape[1]]]))
            raise InputError(f"{ring.name}: it touches or crosses {other} at {where}")
        drawn_by[j, i] = number
        vertical = j != np.roll(j, -1)
        flips[np.minimum(j, np.roll(j, -1))[vertical], i[vertical]] = True

    inside = np.logical_xor.accumulate(flips, axis=1)
    for hole, (i, j) in zip(rings[1:], paths[1:], strict=True):
        if inside[j.min(), i[j == j.min()].min()]:
            raise InputError(f"{hole.name}: it is outside the outline, or inside another hole")
    return inside


def _path(ring: Ring, breaks: list[Array]) -> tuple[Array, Array]:
    """The numbers of the breaks in x and in y at each step around a ring."""
    corners = np.column_stack([np.searchsorted(breaks[k], ring.points[:, k], "right") - 1 for k in (0, 1)])
    sides = np.roll(corners, -1, axis=0) - corners
    steps = np.repeat(np.sign(sides), np.abs(sides).max(axis=1), axis=0)
    i, j = (corners[0] + np.cumsum(steps, axis=0)).T
    return i, j
