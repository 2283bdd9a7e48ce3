"""Awkward meshes."""

from functools import cache, partial

import numpy as np
import pytest

from parc1vem import generate_mesh, make_mesh


def tiled(tile, n, periodic):
    """The unit square in n × n copies of a tile, whose polygons have their corners in [0, 4]²."""
    polygons = [np.add(polygon, (4 * i, 4 * j)) for i in range(n) for j in range(n) for polygon in tile]
    cells = np.split(np.arange(sum(map(len, polygons))), np.cumsum([len(each) for each in polygons])[:-1])
    return make_mesh(np.concatenate(polygons) / (4 * n), cells, periodic=periodic)


TILES = {
    "horseshoes": [
        [(0, 0), (1, 0), (3, 0), (4, 0), (4, 2), (4, 4), (3, 4), (3, 1), (1, 1), (1, 4), (0, 4), (0, 2)],
        [(1, 1), (3, 1), (3, 4), (1, 4)],
    ],
    "hanging": [
        [(0, 0), (2, 0), (2, 4), (0, 4), (0, 2)],
        [(2, 0), (4, 0), (4, 2), (2, 2)],
        [(2, 2), (4, 2), (4, 4), (2, 4)],
    ],
}


@cache
def unit_square(kind, n, periodic=()):
    return tiled(TILES[kind], n, periodic) if kind in TILES else generate_mesh(kind, n=n, periodic=periodic)


@pytest.fixture(params=["quad", "triangle", "voronoi", *TILES])
def square(request):
    """Makes the unit square from about n × n cells of one kind."""
    return partial(unit_square, request.param)
