"""Matching of opposite sides."""

from dataclasses import replace

import numpy as np
import pytest

from parc1vem.case.settings import MeshSettings
from parc1vem.errors import InputError
from parc1vem.mesh.generators import generate
from parc1vem.mesh.periodic import periodic_half_edges, periodic_images
from parc1vem.mesh.polygons import Mesh, next_half_edges, submesh


def squares(n, periodic, **settings):
    return generate(MeshSettings(n=n, periodic=tuple(periodic), **settings))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("periodic", ["", "x", "y", "xy"])
def test_images_and_edges_of_squares(n, periodic):
    mesh = squares(n, periodic)
    row, column = np.divmod(np.arange(mesh.n_points), n + 1)
    expected = (row % n if "y" in periodic else row) * (n + 1) + (column % n if "x" in periodic else column)
    assert np.array_equal(periodic_images(mesh), expected)

    corners = mesh.points[mesh.connectivity]
    middles = (corners + corners[next_half_edges(mesh)])[:, ["xy".index(name) for name in periodic]] / 2
    assert np.array_equal(periodic_half_edges(mesh), np.flatnonzero((middles % 1 == 0).any(axis=1)))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e4])
def test_six_digit_coordinates_in_any_order(scale):
    mesh = squares(60, "xy", origin=(17 / 3 * scale, -scale / 7), size=(scale, scale))
    rng = np.random.default_rng(0)
    numbers = rng.permutation(mesh.n_points)
    points = np.empty_like(mesh.points)
    points[numbers] = mesh.points * (1 + rng.uniform(-5e-6, 5e-6, points.shape))
    images = periodic_images(replace(mesh, points=points, connectivity=numbers[mesh.connectivity]))
    assert np.array_equal(images[numbers], images[numbers][periodic_images(mesh)])
    assert len(np.unique(images)) == 3600
    assert (images <= np.arange(mesh.n_points)).all()


def test_a_displaced_vertex_is_named():
    mesh = squares(4, "x")
    mesh.points[14, 1] -= 0.01
    with pytest.raises(InputError, match=r"mesh\.periodic.*\(1, 0\.25\) to \(1, 0\.49\)"):
        periodic_images(mesh)


def test_matching_vertices_without_a_matching_edge_are_refused():
    notched = submesh(squares(3, ""), np.delete(np.arange(9), 5))[0]
    with pytest.raises(InputError, match=r"mesh\.periodic.*\(0, 0\.33333333\) to \(0, 0\.66666667\)"):
        periodic_half_edges(replace(notched, periodic=("x",)))


def test_notches_that_face_each_other_are_walls():
    notched = replace(submesh(squares(3, ""), np.delete(np.arange(9), [3, 5]))[0], periodic=("x",))
    assert len(periodic_half_edges(notched)) == 4


@pytest.mark.parametrize("points", [[(0, 0), (1, 0.5), (0, 1)], [(0, 0), (1, 0.2), (0.5, 1)]])
def test_a_domain_without_two_flat_sides_is_refused(points):
    with pytest.raises(InputError, match=r"mesh\.periodic"):
        periodic_images(Mesh(np.array(points), np.array([0, 3]), np.arange(3), periodic=("x",)))


def test_a_jagged_outline_is_told_that_only_straight_sides_are_joined():
    points = [[0, 0], [1, 0], [1.3, 0.5], [1, 1], [0, 1], [0.3, 0.5]]
    with pytest.raises(InputError, match="only straight sides are joined.*x = 0 and x = 1.3"):
        periodic_images(Mesh(np.array(points), np.array([0, 6]), np.arange(6), periodic=("x",)))
