"""Coarse meshes of every kind, and random forests over them that do not depend on the rank count."""

import numpy as np

from parc1vem import generate_mesh, make_mesh
from parc1vem.adapt.forest import Forest
from parc1vem.adapt.patches import Patches
from parc1vem.adapt.splitting import band_around, splits_for
from parc1vem.adapt.trees import Trees
from parc1vem.arrays import noise
from parc1vem.mesh.polygons import Mesh


def _awkward():
    """A U with a square in it, a dart in a chevron, a 180° vertex, a tiny edge and a sliver."""
    points = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3), (3, 1.5), (5, 0), (5, 3)]
    points += [(4.5, 1.5), (6, 1.5), (0, 4), (1e-3, 4), (3, 4), (5, 3.05)]
    cells = [[0, 1, 8, 2, 3, 4, 5, 6, 7], [5, 4, 3, 6], [1, 9, 11, 10, 2, 8], [9, 12, 10, 11]]
    return make_mesh(points, [*cells, [7, 6, 3, 2, 15, 14, 13], [2, 10, 16]])


def _slit():
    points = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2), (2, 1)]
    cells = np.array([[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 9, 8, 7]])
    return Mesh(np.array(points, dtype=float), np.arange(0, 17, 4), cells.ravel())


COARSE = {
    "squares": lambda: generate_mesh("quad", n=3),
    "one periodic square": lambda: Mesh(
        np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([0, 4]), np.arange(4), ("x", "y")
    ),
    "periodic triangles": lambda: generate_mesh("triangle", n=3, periodic=["x", "y"]),
    "periodic voronoi": lambda: generate_mesh("voronoi", n=5, periodic=["x"]),
    "awkward": _awkward,
    "slit": _slit,
}


def roots(comm, coarse):
    return Forest.of_roots(comm, Trees(Patches(coarse)))


def adapted(forest, sizes, reaches=0.0):
    """With leaves of at most `sizes` on, and within `reaches` of, the present ones."""
    band, fine = band_around(forest.trees, forest.leaves, sizes, reaches + np.zeros(len(sizes)))
    return forest.with_splits(
        splits_for(forest.trees, np.append(forest.leaves, band), np.append(sizes, fine))
    )


def random_forests(comm, coarse, seed, count=4):
    """Each refines some leaves of the one before, with a band around a few, and lets the rest go."""
    forest = roots(comm, coarse).split_all()
    for round_ in range(count):
        chance = noise(seed + 100 * round_, forest.leaves)
        size = np.sqrt(coarse.area / coarse.n_cells) / 2 ** (2 + round_ % 3)
        chosen = chance > 1 - 12 / forest.n_cells
        forest = adapted(forest, np.where(chosen, size, np.inf), 3 * size * (chance > 1 - 4 / forest.n_cells))
        yield forest
