"""Point location, against shapely."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from parc1vem.case.settings import Circle, MeshSettings
from parc1vem.mesh.generators import generate
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.polygons import Mesh, half_edge_cells, next_half_edges


def polygons(mesh):
    return shapely.polygons(
        shapely.linearrings(mesh.points[mesh.connectivity], indices=half_edge_cells(mesh))
    )


def nested_ells():
    points = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (3, 0), (3, 3), (0, 3), (2, 2)]) / 3
    cells = [0, 1, 2, 3, 4, 5, 1, 6, 7, 8, 5, 4, 9, 2]
    return Mesh(points, np.array([0, 6, 14]), np.array(cells))


def graded_and_turned():
    mesh = generate(MeshSettings(n=23))
    return replace(mesh, points=mesh.points ** [5, 1] @ [[0.8, 0.6], [-0.6, 0.8]])


def tiny_and_far():
    mesh = generate(MeshSettings(kind="voronoi", n=7, holes=(Circle((0.4, 0.5), 0.2),)))
    return replace(mesh, points=1e-9 * (mesh.points + 100))


@pytest.fixture(scope="module", params=[nested_ells, graded_and_turned, tiny_and_far])
def mesh(request):
    return request.param()


def test_random_points_get_their_nearest_cell(mesh):
    low, width = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    points = low + width * np.random.default_rng(0).uniform(-0.2, 1.2, (40_000, 2))
    locator, shapes = CellLocator(mesh), polygons(mesh)
    cells, distances = locator.nearest(points)
    probes = shapely.points(points)
    expected = shapely.distance(shapely.union_all(shapes), probes)
    assert np.array_equal(locator.find(points), np.where(expected == 0, cells, -1))
    np.testing.assert_allclose(distances, expected, rtol=0, atol=1e-12 * width.max())
    np.testing.assert_allclose(
        shapely.distance(shapes[cells], probes), expected, rtol=0, atol=1e-12 * width.max()
    )


@pytest.mark.parametrize("fraction", [0, 1 / 3])
def test_vertices_and_edges_are_inside(mesh, fraction):
    corners = mesh.points[mesh.connectivity]
    points = (1 - fraction) * corners + fraction * corners[next_half_edges(mesh)]
    cells = CellLocator(mesh).find(points)
    assert cells.min() >= 0
    assert shapely.distance(polygons(mesh)[cells], shapely.points(points)).max() < 1e-12 * points.max()


def test_one_cell_and_points_that_are_barely_or_nowhere_outside():
    locator = CellLocator(generate(MeshSettings(n=1)))
    cells, distances = locator.nearest(
        np.array([(1 + 1e-15, 0.5), (1 + 1e-9, 0.5), (np.nan, 0), (np.inf, 0)])
    )
    assert cells.tolist() == [0, 0, -1, -1]
    np.testing.assert_allclose(distances, [0, 1e-9, np.inf, np.inf], rtol=1e-6)
    assert locator.find(np.zeros((0, 2))).shape == (0,)


def test_a_mesh_of_no_cells():
    locator = CellLocator(Mesh(np.zeros((0, 2)), np.zeros(1, dtype=int), np.zeros(0, dtype=int)))
    cells, distances = locator.nearest(np.zeros((2, 2)))
    assert cells.tolist() == [-1, -1]
    assert distances.tolist() == [np.inf, np.inf]
