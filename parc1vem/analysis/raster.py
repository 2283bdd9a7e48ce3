"""Images of a field on its polygons, by a scanline fill.

Along an edge the field is the element's own cubic. Between two edges, a pixel row takes the cubic that
matches the value and the x derivative at both. Quadratics are reproduced exactly.
"""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.mesh.polygons import Mesh, half_edge_cells, next_half_edges

# The most half-edges, and crossings of an edge with a pixel row, that are handled at once.
_BATCH = 1 << 14
_SUBPIXELS = 1024
_MOST_SLENDER = 16


@dataclass(frozen=True)
class Frame:
    """A box covered by pixels. Row 0 is at the bottom.

    Attributes:
        lower, upper: the box's corners, (x, y).
        shape: (rows, columns).
    """

    lower: tuple[float, float]
    upper: tuple[float, float]
    shape: tuple[int, int]

    @classmethod
    def around(cls, lower: Array, upper: Array, pixels: int = 640) -> "Frame":
        """The frame with `pixels` along its longer side. A box more slender than 16:1 is stretched."""
        (x0, y0), (x1, y1) = map(float, lower), map(float, upper)
        longest = max(x1 - x0, y1 - y0)
        rows, columns = (
            max(round(pixels * side / longest), pixels // _MOST_SLENDER, 1) for side in (y1 - y0, x1 - x0)
        )
        return cls((x0, y0), (x1, y1), (rows, columns))

    @property
    def pixel(self) -> Array:
        """The width and height of a pixel, (2,)."""
        return np.subtract(self.upper, self.lower) / self.shape[::-1]


def shade(mesh: Mesh, state_rows: Array, frame: Frame) -> Array:
    """The field at the pixels' centres, float32 of `frame.shape`, NaN outside the mesh.

    `state_rows` holds (u, du/dx, du/dy) for each point, (n_points, 3). A pixel belongs to exactly one cell,
    so the images of the parts of a mesh combine with `np.fmax` into the image of the whole.
    """
    image = np.full(frame.shape, np.nan, dtype=np.float32)
    if mesh.n_cells < 1:
        return image
    # From here on lengths are in pixels, whose centres lie at the integers.
    points = (mesh.points - frame.lower) / frame.pixel - 0.5
    row_above = np.clip(np.ceil(points[:, 1]), 0, frame.shape[0]).astype(np.int32)
    pending = [(0, mesh.n_cells)]
    while pending:
        first, last = pending.pop()
        offsets = mesh.offsets[first : last + 1]
        single = last - first == 1
        if single or offsets[-1] - offsets[0] <= _BATCH:
            part = Mesh(points, offsets - offsets[0], mesh.connectivity[offsets[0] : offsets[-1]])
            tail = part.connectivity
            head = tail[next_half_edges(part)]
            counts = np.abs(row_above[head] - row_above[tail])
            if single or counts.sum() <= _BATCH:
                edge = np.repeat(np.arange(len(tail)), counts)
                row = ranges(np.minimum(row_above[tail], row_above[head]), counts)
                crossings = _cross_edges(points, state_rows, frame.pixel, tail[edge], head[edge], row)
                _fill_spans(image, half_edge_cells(part)[edge], row, *crossings)
                continue
        middle = (first + last) // 2
        pending += [(first, middle), (middle, last)]
    return image


def _cross_edges(
    points: Array, state_rows: Array, pixel: Array, tail: Array, head: Array, row: Array
) -> tuple[Array, Array, Array]:
    """Where the edges from `tail` to `head` cross a `row` each: x, u and du/dx, all (n,)."""
    # Always upwards, so that the two cells of an edge round alike and leave no gap.
    rising = points[tail, 1] < points[head, 1]
    low, high = np.where(rising, tail, head), np.where(rising, head, tail)
    x0, y0 = points[low].T
    x1, y1 = points[high].T
    dx, dy = x1 - x0, y1 - y0
    scale = np.array([1.0, *pixel])
    u0, ux0, uy0 = (state_rows[low] * scale).T
    u1, ux1, uy1 = (state_rows[high] * scale).T
    t = (row - y0) / dy
    slope = ux0 * dx + uy0 * dy
    square, cube = _hermite(u1 - u0, slope, ux1 * dx + uy1 * dy)
    u = u0 + t * (slope + t * (square + t * cube))
    # The derivative across the edge is linear; the one along it departs from linear by the cubic's term.
    ux = ux0 + t * (ux1 - ux0) + 3 * cube * t * (t - 1) * dx / (dx * dx + dy * dy)
    return x0 + t * dx, u, ux


def _fill_spans(image: Array, cell: Array, row: Array, x: Array, u: Array, ux: Array) -> None:
    """Pair the crossings, all (n,), of each cell and row from left to right, and fill between them."""
    height, width = image.shape
    place = np.ceil(np.clip(x, -1, width) * _SUBPIXELS).astype(np.int64)
    order = np.argsort((cell * height + row) * ((width + 2) * _SUBPIXELS) + place, kind="stable")
    column = np.clip(np.ceil(x), 0, width).astype(np.int64)
    left, right = order[0::2], order[1::2]
    visible = column[right] > column[left]
    left, right = left[visible], right[visible]
    start, counts, length = column[left], column[right] - column[left], x[right] - x[left]
    slope = ux[left] * length
    square, cube = _hermite(u[right] - u[left], slope, ux[right] * length)

    # NumPy repeats a row as quickly as a number.
    per_span = np.column_stack([start - x[left], length, u[left], slope, square, cube]).astype(np.float32)
    first, length, value, slope, square, cube = np.repeat(per_span, counts, axis=0).T
    step = ranges(np.zeros_like(counts), counts)
    t = (step.astype(np.float32) + first) / length
    values = value + t * (slope + t * (square + t * cube))
    image.reshape(-1)[np.repeat(row[left] * width + start, counts) + step] = values


def _hermite(rise: Array, slope0: Array, slope1: Array) -> tuple[Array, Array]:
    """The coefficients of t² and t³ in the cubic on [0, 1] with this rise and these end slopes."""
    return 3 * rise - 2 * slope0 - slope1, slope0 + slope1 - 2 * rise
