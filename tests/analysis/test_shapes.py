"""Interfaces and droplets of exact shapes, and what must hold for any field."""

import numpy as np
import pytest
import shapely

from parc1vem import Mesh, generate_mesh
from parc1vem.analysis.droplets import droplets
from parc1vem.analysis.interfaces import interfaces
from parc1vem.analysis.values import values_at

N = 24
close = pytest.approx


def discs(mesh, *circles):
    """Rows of the profile tanh(d / h) around circles (x, y, radius), and around their periodic images."""
    centres, radii = np.array(circles)[:, :2], np.array(circles)[:, 2]
    offsets = mesh.points[:, None] - centres
    offsets -= np.rint(offsets) * [name in mesh.periodic for name in "xy"]
    distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-30)
    nearest = np.arange(mesh.n_points), (radii - distances).argmax(axis=1)
    u = np.tanh((radii - distances)[nearest] * N)
    return np.column_stack([u, (-N * (1 - u * u) / distances[nearest])[:, None] * offsets[nearest]])


def test_a_circle_is_far_better_than_by_linear_interpolation(square):
    mesh = square(N)
    rows = discs(mesh, (0.513, 0.479, 0.3))
    found, table = interfaces(mesh, rows, 0), droplets(mesh, rows, 0)
    (curve,) = found.curves
    assert (curve[0] == curve[-1]).all() and shapely.LinearRing(curve).is_ccw
    assert np.hypot(*(curve - (0.513, 0.479)).T) == close(0.3, abs=0.015 / N)
    # Linear interpolation on triangles loses 3e-3 of this area.
    assert table["area"] == close([np.pi * 0.09], rel=2e-4)
    assert [found.length, *table["perimeter"]] == close([np.pi * 0.6] * 2, rel=2e-4)
    assert [*table["x"], *table["y"], *table["contact"]] == close([0.513, 0.479, 0], abs=3e-5)


def test_droplets_across_periodic_sides_and_corners(square):
    mesh = square(N, ("x", "y"))
    circles = np.array([(0.97, 0.04, 0.24), (0.5, 0.93, 0.17), (0.05, 0.52, 0.14), (0.55, 0.45, 0.12)])
    table = droplets(mesh, discs(mesh, *circles), 0)
    assert table["area"] == close(np.pi * circles[:, 2] ** 2, rel=1e-3)
    assert table["perimeter"] == close(2 * np.pi * circles[:, 2], rel=1e-3)
    assert np.column_stack([table["x"], table["y"]]) == close(circles[:, :2], abs=1e-4)
    assert not table["contact"].any() and not table["endless"].any()
    matrix = droplets(mesh, -discs(mesh, *circles), 0)
    assert matrix["area"] == close([1 - table["area"].sum()]) and matrix["endless"].all()


def test_a_cap_on_a_wall(square):
    mesh, radius, angle = square(N), 0.4, np.radians(60)
    table = droplets(mesh, discs(mesh, (0.5, -radius * np.cos(angle), radius)), 0)
    assert table["area"] == close([radius**2 * (angle - np.sin(2 * angle) / 2)], rel=1e-3)
    assert table["perimeter"] == close([2 * radius * angle], rel=1e-3)
    assert table["contact"] == close([2 * radius * np.sin(angle)], rel=1e-3)


def test_a_sphere_and_a_torus():
    mesh = generate_mesh("voronoi", n=N)
    table = droplets(mesh, discs(mesh, (0, 0.5, 0.3), (0.7, 0.5, 0.2)), 0, axisymmetric=True)
    assert table["volume"] == close([4 / 3 * np.pi * 0.3**3, 2 * np.pi**2 * 0.7 * 0.2**2], rel=2e-4)
    assert table["surface"] == close([4 * np.pi * 0.3**2, 4 * np.pi**2 * 0.7 * 0.2], rel=2e-4)
    assert not table["contact"].any()


@pytest.mark.parametrize("height", [0.5, 0.55, 0.5625, 0.6])
def test_a_straight_interface_is_exact_also_through_vertices_and_both_arms_of_a_cell(square, height):
    mesh = square(8, ("x",))
    for sign in (1, -1):
        rows = sign * np.column_stack([mesh.points[:, 1], np.tile([0, 1], (mesh.n_points, 1))])
        found, table = interfaces(mesh, rows, sign * height), droplets(mesh, rows, sign * height)
        assert found.length == close(1) and np.concatenate(found.curves)[:, 1] == close(height)
        assert table["area"] == close([1 - height if sign > 0 else height])
        assert table["contact"] == close([1]) and table["endless"].all()


@pytest.mark.parametrize(("level", "count"), [(1e-4, 2), (-1e-4, 1)])
def test_a_saddle_within_a_cell(level, count):
    mesh = generate_mesh("quad", n=5)
    x, y = (mesh.points - (0.47, 0.52)).T
    assert len(droplets(mesh, np.column_stack([x * y, y, x]), level)["area"]) == count


def test_a_ring_around_a_hole_in_small_units_far_from_the_origin():
    mesh = generate_mesh("triangle", n=N, holes=[[[0.45, 0.45], [0.55, 0.45], [0.55, 0.55], [0.45, 0.55]]])
    rows = discs(mesh, (0.5, 0.5, 0.3)) * [1, 1e9, 1e9]
    table = droplets(Mesh(1e-9 * mesh.points + 1e-4, mesh.offsets, mesh.connectivity), rows, 0)
    assert 1e18 * table["area"] == close([np.pi * 0.09 - 0.01], rel=2e-4)
    assert 1e9 * table["contact"] == close([0.4])


@pytest.mark.parametrize("periodic", [(), ("x", "y")])
def test_a_uniform_field(periodic):
    mesh = generate_mesh("quad", n=4, periodic=list(periodic))
    rows = np.zeros((mesh.n_points, 3))
    assert interfaces(mesh, rows, 0).curves == [] and interfaces(mesh, rows, 0).length == 0
    assert all(len(column) == 0 for column in droplets(mesh, rows, 0).values())
    whole = droplets(mesh, rows, -1)
    assert [*whole["area"], *whole["perimeter"], *whole["contact"]] == close([1, 0, 0 if periodic else 4])


@pytest.mark.parametrize("seed", range(3))
def test_the_two_phases_of_random_waves_fill_the_domain(square, seed):
    mesh, random = square(N), np.random.default_rng(seed)
    waves = random.normal(0, 8, (12, 2))
    phases = mesh.points @ waves.T + random.uniform(0, 7, 12)
    rows = np.column_stack([np.sin(phases).sum(axis=1), np.cos(phases) @ waves])
    found, higher, lower = interfaces(mesh, rows, 0.3), droplets(mesh, rows, 0.3), droplets(mesh, -rows, -0.3)
    assert higher["area"].sum() + lower["area"].sum() == close(1)
    assert higher["contact"].sum() + lower["contact"].sum() == close(4)
    assert [higher["perimeter"].sum(), lower["perimeter"].sum()] == close([found.length] * 2)
    assert sum(shapely.LineString(curve).length for curve in found.curves) == close(found.length, rel=2e-3)
    for first, *_, last in found.curves:
        assert (first == last).all() or np.abs([first - 0.5, last - 0.5]).max(axis=1) == close(0.5)


def test_noise_without_gradients(square):
    mesh = square(10)
    rows = np.random.default_rng(0).normal(size=(mesh.n_points, 1)) * [1, 0, 0]
    assert np.isfinite(np.concatenate(interfaces(mesh, rows, 0).curves)).all()
    areas = np.append(droplets(mesh, rows, 0)["area"], droplets(mesh, -rows, 0)["area"])
    assert (areas > 0).all() and areas.sum() == close(1, abs=0.02)


def test_values_are_exact_for_a_quadratic_and_repeat_in_a_periodic_direction(square):
    def rows(points):
        x, y = points.T
        return np.column_stack([x * y - 2 * y * y + x, y + 1, x - 4 * y])

    mesh = square(6, ("x",))
    points = np.random.default_rng(0).uniform(size=(50, 2))
    for given in (points, points - (3, 0)):
        assert values_at(mesh, rows(mesh.points), given) == close(rows(points))
    assert values_at(mesh, rows(mesh.points), mesh.points) == close(rows(mesh.points))
    assert np.isnan(values_at(mesh, rows(mesh.points), [[0.5, 1.01], [np.inf, 0.5], [np.nan, 0]])).all()
