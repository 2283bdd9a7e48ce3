"""Scattered points and flows: how they are interpolated, what they must cover, and a rank's part of them."""

import numpy as np
import pytest

from parc1vem import InputError, generate_mesh
from parc1vem.inputs.flow import read_flow
from parc1vem.inputs.interpolants import covering_boxes
from parc1vem.inputs.reading import read_array
from parc1vem.mesh.polygons import cell_centres, submesh
from parc1vem.model.flow import velocity_from_file

SQUARE = generate_mesh("quad", n=20)
L_SHAPE = [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]


def wave(points):
    return np.sin(2 * np.pi * points[:, 0]) * np.cos(np.pi * points[:, 1])


def read(points, mesh=SQUARE, function=wave):
    return read_array(np.column_stack([points, function(points)]), mesh, "initial.u")


def lattice(x, y):
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def cloud(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


@pytest.mark.parametrize(("size", "origin"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_a_plane_is_reproduced_in_any_units(size, origin):
    mesh = generate_mesh("quad", n=5, size=[size, size], origin=[origin, origin])
    inside = origin + size * (0.2 + 0.6 * cloud(200, 1))

    def plane(points):
        return (points - origin) @ [2, -3] / size

    for unit in (cloud(300), lattice(np.linspace(0, 1, 9) ** 2, np.linspace(0, 1, 200))):
        reading = read(origin + size * unit, mesh, plane)
        assert reading.data(inside)[:, 0] == pytest.approx(plane(inside), abs=1e-8) and not reading.warnings


@pytest.mark.parametrize("seed", range(2))
def test_random_points_cover_the_mesh_and_are_accurate_up_to_the_walls(seed):
    """Slivers on the hull would join points far apart along a wall, and be off by about 1."""
    reading, probes = read(cloud(4000, seed)), np.concatenate([cloud(4000, 9), SQUARE.points])
    errors = np.abs(reading.data(probes)[:, 0] - wave(probes))
    assert errors.max() < 0.25 and errors[:4000].mean() < 0.004 and not reading.warnings


def test_the_vertices_or_centres_of_another_mesh_cover_it():
    shape = {"outline": L_SHAPE, "holes": [{"centre": [0.25, 0.25], "radius": 0.1}]}
    mesh, other = generate_mesh("triangle", n=16, **shape), generate_mesh("voronoi", n=12, **shape)
    for points, error in ((other.points, 0.06), (cell_centres(other), 0.35)):
        reading = read(points, mesh)
        assert not reading.warnings
        assert reading.data(mesh.points)[:, 0] == pytest.approx(wave(mesh.points), abs=error)


def test_a_periodic_grid_without_its_last_column_wraps_around():
    reading = read(
        lattice(np.arange(32) / 32, np.linspace(0, 1, 33)), generate_mesh("quad", n=4, periodic="x")
    )
    assert reading.data(SQUARE.points)[:, 0] == pytest.approx(wave(SQUARE.points), abs=0.007)


def test_points_that_leave_the_mesh_bare():
    points, line = cloud(4000), np.linspace(0, 1, 7)
    is_far = np.hypot(*(points - 0.5).T)
    for few in (points / 2, points[is_far > 0.3], lattice(line / 2, line), lattice(line / 2, line)[1:]):
        with pytest.raises(InputError, match="do not cover"):
            read(few)
    assert "do not cover" in read(points[is_far > 0.15]).warnings[0]


@pytest.mark.parametrize("points", [cloud(10_000), lattice(*np.tile(np.linspace(0, 1, 100), (2, 1)))])
def test_a_part_is_small_and_has_the_same_values(points):
    whole = read(points).data
    x, y = cell_centres(SQUARE).T
    cells = submesh(SQUARE, np.flatnonzero(((x < 0.1) | (x > 0.9)) & (y < 0.5)))[0]
    part = whole.within(covering_boxes(cells))
    assert part(cells.points) == pytest.approx(whole(cells.points), abs=1e-13)
    assert part.values.size < 0.2 * whole.values.size


def eddy(points):
    x, y = np.pi * points.T
    return np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])


def flow(path, mesh, columns, header="", axisymmetric=False, **options):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    file = velocity_from_file("model.velocity", path, **options)[0].file
    return read_flow(file, "model.velocity", mesh, axisymmetric=axisymmetric)


def test_a_flow_at_vertices_or_points(tmp_path):
    mesh, probes = generate_mesh("voronoi", n=20), cloud(500)
    w, zero, other = (
        eddy(mesh.points),
        np.zeros(mesh.n_points),
        lattice(*np.tile(np.linspace(0, 1, 30), (2, 1)))[1:] * 1.1 - 0.05,
    )
    for columns, header in [
        ([w], ""),
        ([w, zero], ""),
        ([w[:, ::-1]], "vy,vx"),
        ([mesh.points, zero, w, zero], ""),
        ([zero, w, zero, mesh.points, zero], "p,U:0,U:1,U:2,Points:0,Points:1,Points:2"),
        ([other, eddy(other)], ""),
        ([other, eddy(other)[:, ::-1], other[:, 0] ** 2], "x,y,v (m/s),u (m/s),p (Pa)"),
    ]:
        reading = flow(tmp_path / "w.csv", mesh, columns, header)
        assert reading.data(probes) == pytest.approx(eddy(probes), abs=0.01) and not reading.warnings


def test_a_flow_that_the_equation_does_not_allow(tmp_path):
    path, w = tmp_path / "w.csv", eddy(SQUARE.points)
    with pytest.raises(InputError, match="divergence-free"):
        flow(path, SQUARE, [w * [1, -1]])
    assert "divergence" in flow(path, SQUARE, [w * [1, 0.7]]).warnings[0]
    with pytest.raises(InputError, match="must be periodic"):
        flow(path, generate_mesh("quad", n=20, periodic="x"), [w])
    with pytest.raises(InputError, match="model.velocity.file"):
        flow(path, SQUARE, [w[:, 0]])
    stretching = SQUARE.points * [1, -2]
    assert not flow(path, SQUARE, [stretching], axisymmetric=True).warnings
    assert flow(path, SQUARE, [stretching]).warnings
