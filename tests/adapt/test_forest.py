"""Random forests over every kind of cell are graded, conforming meshes of the same domain."""

import numpy as np
import pytest
from forests import COARSE, adapted, random_forests, roots
from mpi4py import MPI

from parc1vem import generate_mesh, make_mesh
from parc1vem.adapt.cells import local_cells
from parc1vem.adapt.patches import Patches, cell_lengths
from parc1vem.adapt.trees import levels
from parc1vem.adapt.vertices import Vertices
from parc1vem.arrays import cross
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh, cell_areas, cell_centres, next_half_edges, twin_half_edges


def cells_of(forest):
    return local_cells(forest, Vertices(forest.trees))


def edges(mesh):
    return mesh.points[mesh.connectivity[next_half_edges(mesh)]] - mesh.points[mesh.connectivity]


@pytest.mark.parametrize("name", COARSE)
def test_leaves_tile_the_domain_and_meet_edge_to_edge(name):
    coarse = COARSE[name]()
    rim = np.flatnonzero(twin_half_edges(coarse) < 0)
    for forest in random_forests(MPI.COMM_SELF, coarse, seed=1):
        cells = cells_of(forest)
        mesh, origins = cells.mesh, cells.origins
        areas, trees = cell_areas(mesh), forest.trees
        assert areas.min() > 0
        owners = trees.patches.cells[trees.address(forest.leaves).patch]
        np.testing.assert_allclose(np.bincount(owners, areas), cell_areas(coarse), rtol=1e-12)
        # An edge without a twin inside the domain would be a hanging vertex that the larger cell lacks.
        assert np.array_equal(twin_half_edges(mesh) < 0, origins >= 0)
        for axis in range(2):
            sums = np.bincount(origins[origins >= 0], edges(mesh)[origins >= 0, axis])[rim]
            np.testing.assert_allclose(sums, edges(coarse)[rim, axis], atol=1e-13)


@pytest.mark.parametrize("name", [name for name in COARSE if "periodic" in name])
def test_periodic_sides_get_the_same_vertices(name):
    coarse = COARSE[name]()
    for forest in random_forests(MPI.COMM_SELF, coarse, seed=2):
        cells = cells_of(forest)
        joined = Mesh(cells.mesh.points, cells.mesh.offsets, cells.mesh.connectivity, coarse.periodic)
        assert np.array_equal(cells.point_keys[periodic_images(joined)], cells.node_keys)


@pytest.mark.parametrize("seed", range(3))
def test_any_simple_polygon_splits_into_convex_patches(seed):
    """Random star-shaped polygons, bent so that many are no longer star-shaped."""
    random, k, n = np.random.default_rng(seed), 5 + 3 * seed, 200
    angles = (np.arange(k) + random.uniform(0, 0.9, (n, k))) * 2 * np.pi / k
    corners = random.uniform(0.05, 1, (n, k, 1)) * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    corners[..., 0] = corners[..., 0] * 10 ** random.uniform(-2, 0, (n, 1)) + 3 * np.arange(n)[:, None]
    coarse = Mesh(corners.reshape(-1, 2), k * np.arange(n + 1), np.arange(n * k))
    patches = Patches(coarse)
    sides = edges(patches.mesh)
    assert cross(sides, sides[next_half_edges(patches.mesh)]).min() > 0
    np.testing.assert_allclose(np.bincount(patches.cells, cell_areas(patches.mesh)), cell_areas(coarse))


@pytest.mark.parametrize("kind", ["quad", "triangle"])
def test_splitting_everything_gives_the_finer_grid(kind):
    coarse = generate_mesh("quad", n=3)
    if kind == "triangle":
        halves = coarse.connectivity.reshape(-1, 4)[:, [0, 1, 2, 2, 3, 0]]
        coarse = make_mesh(coarse.points, halves.reshape(-1, 3))
    mesh = cells_of(roots(MPI.COMM_SELF, coarse).split_all().split_all()).mesh
    np.testing.assert_allclose(cell_areas(mesh), 1 / mesh.n_cells)
    assert np.array_equal(np.unique(np.rint(mesh.points * 12), axis=0), np.argwhere(np.ones((13, 13))))
    assert mesh.n_points == 13**2 and set(mesh.points[:, 0]) >= {0.0, 1.0}
    # Equal cells start at the same vertex.
    shapes = np.rint(12 * edges(mesh)).reshape(mesh.n_cells, -1)
    assert len(np.unique(shapes, axis=0)) <= (1 if kind == "quad" else 2)


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_a_band_has_its_width_also_across_periodic_sides(kind):
    size, reach, seed = 0.008, 0.1, np.array([0.97, 0.52])
    forest = roots(MPI.COMM_SELF, generate_mesh(kind, n=5, periodic=["x"]))
    for _ in range(7):
        centres = cell_centres(cells_of(forest).mesh)
        nearest = np.arange(len(centres)) == np.argmin(np.hypot(*(centres - seed).T))
        forest = adapted(
            forest, np.where(nearest, max(size, forest.trees.sizes(forest.leaves)[nearest][0] / 2), np.inf)
        )
    centres = cell_centres(cells_of(forest).mesh)
    nearest = np.arange(len(centres)) == np.argmin(np.hypot(*(centres - seed).T))
    mesh = cells_of(adapted(forest, np.where(nearest, size, np.inf), reach * nearest)).mesh
    offsets = cell_centres(mesh) - centres[nearest]
    distances = np.hypot((offsets[:, 0] + 0.5) % 1 - 0.5, offsets[:, 1])
    assert cell_lengths(mesh)[distances < 0.75 * reach].max() <= size
    assert cell_lengths(mesh)[distances > 1.5 * reach].min() > size / 2


@pytest.mark.parametrize("name", COARSE)
def test_coarsening_returns_to_the_coarse_mesh(name):
    *_, forest = random_forests(MPI.COMM_SELF, COARSE[name](), seed=3, count=2)
    assert levels(forest.leaves).max() > 1
    assert adapted(forest, forest.trees.sizes(forest.leaves)).n_cells >= forest.n_cells
    coarsest = adapted(forest, np.full(forest.n_cells, np.inf))
    assert np.array_equal(coarsest.leaves, forest.trees.roots())
    inside, ancestors = coarsest.descendants_in(forest)
    cell_of = lambda leaves: forest.trees.patches.cells[forest.trees.address(leaves).patch]  # noqa: E731
    assert np.array_equal(inside, forest.leaves[levels(forest.leaves) > 0])
    assert np.array_equal(cell_of(inside), cell_of(coarsest.leaves[ancestors]))
