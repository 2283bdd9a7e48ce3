"""Lets a function bend where two materials meet, which one gradient for each vertex would forbid.

A vertex on such a border gives its gradient to the cells of one material. In the others, the ends of the
edges that leave the border are *free*: the trace there is not a cubic but the quadratic that the rest of the
edge's unknowns determine, or a line if both ends are free. Functions stay continuous.
"""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element import VERTEX_UNKNOWNS


def edge_slopes(edges: Array, free: Array) -> Array:
    """The trace's derivatives along `edges` (..., 2) at their tail and head, whose ends are `free` (..., 2).

    They act on the values and gradients at the tail and the head: (..., 2, 2, 3).
    """
    own = np.zeros((*edges.shape[:-1], 2, 2, VERTEX_UNKNOWNS))
    own[..., 0, 0, 1:] = own[..., 1, 1, 1:] = edges
    chord = np.zeros((2, VERTEX_UNKNOWNS))
    chord[:, 0] = -1, 1
    implied = np.where(free[..., ::-1, None, None], chord, 2 * chord - own[..., ::-1, :, :])
    return np.where(free[..., None, None], implied, own)


def with_free_ends(vertices: Array, free: Array) -> Array:
    """From the values and gradients at the `vertices` (c, k, 2) to those that each cell sees, (c, 3k, 3k).

    `free` (c, k, 2) marks the tails and heads of the cells' edges.
    """
    c, k, _ = vertices.shape
    edges = np.roll(vertices, -1, axis=1) - vertices
    slopes = edge_slopes(edges, free)
    cell, corner = np.nonzero(free[:, :, 0] | np.roll(free[:, :, 1], 1, axis=1))
    before, after, each = (corner - 1) % k, (corner + 1) % k, np.arange(len(cell))
    along = np.zeros((len(cell), 2, k, VERTEX_UNKNOWNS))
    along[each, 0, before], along[each, 0, corner] = slopes[cell, before, 1].swapaxes(0, 1)
    along[each, 1, corner], along[each, 1, after] = slopes[cell, corner, 0].swapaxes(0, 1)
    directions = np.stack([edges[cell, before], edges[cell, corner]], axis=1)
    seen = np.tile(np.eye(VERTEX_UNKNOWNS * k).reshape(k, VERTEX_UNKNOWNS, -1), (c, 1, 1, 1))
    seen[cell, corner, 1:] = np.linalg.solve(directions, along.reshape(len(cell), 2, -1))
    return seen.reshape(c, VERTEX_UNKNOWNS * k, -1)
