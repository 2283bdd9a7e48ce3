"""Generated meshes fill their domain with conforming, well-shaped cells."""

import subprocess
import sys

import numpy as np
import pytest
import shapely

from parc1vem.arrays import cross
from parc1vem.case.settings import Circle, MeshSettings
from parc1vem.mesh.generators import generate
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import cell_areas, half_edge_cells, next_half_edges, twin_half_edges

UNSTRUCTURED = ["triangle", "voronoi"]
KINDS = ["quad", *UNSTRUCTURED]
PER_SQUARE = {"quad": 1, "triangle": 2, "voronoi": 1}
TEE = ((0, 0), (20, 0), (20, 100), (60, 100), (60, 120), (-40, 120), (-40, 100), (0, 100))


def make(kind, n=None, **settings):
    """A generated mesh, checked for what every one must satisfy."""
    mesh = generate(MeshSettings(kind=kind, n=n, **settings))
    tail = mesh.connectivity
    head = tail[next_half_edges(mesh)]
    assert tail.dtype == mesh.offsets.dtype == np.int64
    assert np.array_equal(np.unique(tail), np.arange(mesh.n_points))
    assert len(np.unique(mesh.points, axis=0)) == mesh.n_points
    assert len(np.unique(tail * mesh.n_points + head)) == len(tail)
    assert cell_areas(mesh).min() > 0
    rings = shapely.linearrings(mesh.points[tail], indices=half_edge_cells(mesh))
    assert shapely.is_simple(rings).all()
    edges = (len(tail) + (twin_half_edges(mesh) < 0).sum()) // 2
    assert mesh.n_points - edges + mesh.n_cells == 1 - len(settings.get("holes", ()))
    return mesh


def sides(mesh):
    corners = mesh.points[mesh.connectivity]
    return corners[next_half_edges(mesh)] - corners


def turns(before, after):
    return np.degrees(np.arctan2(cross(before, after), (before * after).sum(axis=1)))


def angles(mesh):
    return 180 - turns(sides(mesh), sides(mesh)[next_half_edges(mesh)])


def shortest_edge(mesh):
    return (np.hypot(*sides(mesh).T) / np.sqrt(cell_areas(mesh))[half_edge_cells(mesh)]).min()


def assert_fills(mesh, outline, holes=()):
    polygon = shapely.Polygon(outline, holes)
    assert mesh.area == pytest.approx(polygon.area, rel=1e-12)
    assert np.hypot(*sides(mesh)[twin_half_edges(mesh) < 0].T).sum() == pytest.approx(
        polygon.length, rel=1e-12
    )
    assert set(map(tuple, shapely.get_coordinates(polygon))) <= set(map(tuple, mesh.points))


def assert_well_shaped(mesh, kind):
    areas = cell_areas(mesh) * mesh.n_cells / mesh.area
    if kind == "triangle":
        assert angles(mesh).min() > 28
        assert 0.45 < areas.min() <= areas.max() < 1.8
    else:
        assert 50 < angles(mesh).min() <= angles(mesh).max() < 180 + 1e-6
        assert 0.6 < areas.min() <= areas.max() < 1.4
        assert shortest_edge(mesh) > 0.07


def star(rng, corners, centre, radius):
    angle = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.7, corners)) / corners
    arms = radius * rng.uniform(0.5, 1, (corners, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    return tuple(map(tuple, (centre + arms)[:: rng.choice([-1, 1])].tolist()))


@pytest.mark.parametrize("n", [1, 2, 7])
def test_squares_are_numbered_row_by_row(n):
    mesh = make("quad", n)
    x, y = np.meshgrid(np.linspace(0, 1, n + 1), np.linspace(0, 1, n + 1))
    np.testing.assert_allclose(mesh.points, np.column_stack([x.ravel(), y.ravel()]), atol=1e-15)
    assert mesh.n_cells == n * n
    assert mesh.connectivity[:4].tolist() == [0, 1, n + 2, n + 1]


def test_squares_on_a_rectangle_stay_near_square():
    mesh = make("quad", 20, size=(3.0, 1.0))
    assert mesh.n_cells == pytest.approx(400, rel=0.06)
    assert shortest_edge(mesh) > 0.97


def test_squares_are_uniform_where_h_divides_the_lengths():
    holes = (((4, 8), (12, 8), (12, 20), (4, 20)),)
    mesh = make("quad", h=4.0, outline=TEE, holes=holes)
    assert_fills(mesh, TEE, holes)
    np.testing.assert_allclose(np.hypot(*sides(mesh).T), 4)


def test_coordinates_that_differ_by_round_off_share_a_grid_line():
    outline = ((0, 0), (0.3, 0), (0.3, 0.1), (0.6, 0.1), (0.6, 0.2), (0.1 + 0.2, 0.2), (0.3, 0.3), (0, 0.3))
    assert make("quad", h=0.1, outline=outline).n_cells == 12


def test_squares_need_neither_scipy_nor_shapely():
    program = f"""
import sys
from parc1vem.case.settings import MeshSettings
from parc1vem.mesh.generators import generate
from parc1vem.mesh.periodic import periodic_images
generate(MeshSettings(n=8, outline={TEE}))
periodic_images(generate(MeshSettings(n=8, periodic=("x", "y"))))
print(sorted({{"scipy", "shapely"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize("kind", UNSTRUCTURED)
@pytest.mark.parametrize(("n", "width"), [(1, 1.0), (2, 1.0), (3, 1.0), (9, 2.5), (40, 1.0)])
def test_rectangle(kind, n, width):
    mesh = make(kind, n, size=(width, 1.0), seed=n)
    assert_fills(mesh, [(0, 0), (width, 0), (width, 1), (0, 1)])
    assert mesh.n_cells == pytest.approx(PER_SQUARE[kind] * n * n, rel=0.05 if kind == "triangle" else 0)
    assert_well_shaped(mesh, kind)
    rim = mesh.points[mesh.connectivity[twin_half_edges(mesh) < 0]]
    assert ((rim == 0) | (rim == [width, 1])).any(axis=1).all()


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_convex_cells_meet_at_re_entrant_corners(kind):
    mesh = make(kind, h=5.0, outline=TEE)
    assert_fills(mesh, TEE)
    assert mesh.n_cells == pytest.approx(PER_SQUARE[kind] * 160, rel=0.05)
    assert_well_shaped(mesh, kind)


@pytest.mark.parametrize("kind", UNSTRUCTURED)
@pytest.mark.parametrize(("n", "hole", "corner_angle"), [(1, 0, 30), (9, 0.5, 10), (6, 0.02, 30)])
def test_circles_are_curves_through_their_vertices(kind, n, hole, corner_angle):
    holes = (Circle((3, -2), hole),) if hole else ()
    mesh = make(kind, n, outline=Circle((3, -2), 1), holes=holes, corner_angle=corner_angle)
    assert mesh.corner_angle == corner_angle
    rim = twin_half_edges(mesh) < 0
    tails, heads = mesh.connectivity[rim], mesh.connectivity[next_half_edges(mesh)][rim]
    radii = np.hypot(*(mesh.points[tails] - (3, -2)).T)
    assert np.minimum(abs(radii - 1), abs(radii - hole)).max() < 2e-15
    leaving = np.zeros_like(mesh.points)
    leaving[tails] = sides(mesh)[rim]
    assert np.abs(turns(leaving[tails], leaving[heads])).max() < corner_angle
    lengths = np.hypot(*leaving[tails[radii > 0.9]].T)
    assert lengths.max() < 2.5 * lengths.min()
    assert angles(mesh).min() > 22


@pytest.mark.parametrize("kind", UNSTRUCTURED)
@pytest.mark.parametrize("seed", range(4))
def test_random_outlines_with_holes(kind, seed):
    rng = np.random.default_rng(seed)
    outline = star(rng, rng.integers(7, 14), (0, 0), 1)
    holes = tuple(star(rng, 5, (x, 0), 0.15) for x in (-0.16, 0.16))
    mesh = make(kind, 3 + 3 * seed, outline=outline, holes=holes, seed=seed)
    assert_fills(mesh, outline, holes)
    assert angles(mesh).min() > 15
    assert shortest_edge(mesh) > 0.05


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_an_outline_with_spikes_finer_than_the_cells(kind):
    outline = star(np.random.default_rng(5), 50, (0, 0), 1)
    assert_fills(make(kind, 6, outline=outline), outline)


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_a_digitised_curve_keeps_every_point(kind):
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    curve = (1 + 0.3 * np.cos(5 * angle)) * np.exp(1j * angle)
    outline = tuple(zip(curve.real.tolist(), curve.imag.tolist(), strict=True))
    mesh = make(kind, 10, outline=outline)
    assert_fills(mesh, outline)
    assert angles(mesh).min() > 22


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_a_crack_stays_open_and_leaves_no_slivers(kind):
    outline = ((0, 0), (1, 0), (1, 0.9), (0.50001, 0.9), (0.5, 0.3), (0.49999, 1), (0, 1))
    mesh = make(kind, 10, outline=outline)
    assert_fills(mesh, outline)
    assert 20 < angles(mesh).min() <= angles(mesh).max() < 270


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "periodic"), [(1, ("x", "y")), (2, ("y",)), (5, ("x",)), (14, ("x", "y"))])
def test_periodic_sides_match_exactly(kind, n, periodic):
    mesh = make(kind, n, origin=(0.1, -0.7), size=(1.1, 1.0), periodic=periodic)
    assert mesh.periodic == periodic
    assert mesh.area == pytest.approx(1.1, rel=1e-13)
    for axis in map("xy".index, periodic):
        across, along = mesh.points[:, axis], mesh.points[:, 1 - axis]
        assert sorted(along[across == across.min()]) == sorted(along[across == across.max()])
    assert_well_shaped(mesh, kind)


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_a_hole_close_to_a_periodic_side(kind):
    mesh = make(kind, 7, holes=(Circle((0.21, 0.4), 0.2),), periodic=("x", "y"))
    shifts = np.abs(mesh.points - mesh.points[periodic_images(mesh)])
    assert set(shifts.ravel()) == {0, 1}
    assert angles(mesh).min() > 20


@pytest.mark.parametrize("kind", KINDS)
def test_units_and_origin_do_not_change_the_mesh(kind):
    def tee(scale, shift):
        outline = tuple((scale * (x + shift), scale * (y - shift)) for x, y in TEE)
        holes = () if kind == "quad" else (Circle((scale * (10 + shift), scale * (110 - shift)), 5 * scale),)
        return make(kind, h=8 * scale, outline=outline, holes=holes)

    plain, moved = tee(1, 0), tee(1e-9, 12345.678)
    assert np.array_equal(plain.connectivity, moved.connectivity)
    np.testing.assert_allclose(moved.points / 1e-9 - (12345.678, -12345.678), plain.points, atol=1e-9)


@pytest.mark.parametrize("kind", UNSTRUCTURED)
def test_the_seed_selects_the_mesh(kind):
    first, again, other = (make(kind, 5, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.points, again.points)
    assert not np.array_equal(first.points, other.points)
