"""Each repair and each refusal, on arrays."""

import numpy as np
import pytest

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning import clean_mesh
from parc1vem.mesh.polygons import cell_areas, twin_half_edges

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
# One tall cell beside two small ones; vertex 7 hangs.
T_POINTS = np.array([[0, 0], [1, 0], [1, 2], [0, 2], [2, 0], [2, 1], [2, 2], [1, 1]], dtype=float)
T_CELLS = [[0, 1, 2, 3], [1, 4, 5, 7], [7, 5, 6, 2]]


def grid(xs, ys=None):
    ys = xs if ys is None else ys
    numbers = np.arange(len(xs) * len(ys)).reshape(len(ys), len(xs))
    cells = np.stack([numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]], axis=-1)
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2).astype(float), cells.reshape(-1, 4)


def together(*meshes):
    starts = np.cumsum([0] + [len(points) for points, _ in meshes])
    cells = [np.add(cell, start) for (_, part), start in zip(meshes, starts, strict=False) for cell in part]
    return np.concatenate([points for points, _ in meshes]), cells


def unwelded(points, cells):
    return points[cells.ravel()], np.arange(cells.size).reshape(cells.shape)


def turned(points, angle=0.7):
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def printed(pattern):
    return np.vectorize(lambda value: float(pattern % value))


def outline_edges(mesh):
    return np.count_nonzero(twin_half_edges(mesh) < 0)


def only_repair(mesh):
    assert len(mesh.repairs) == 1, mesh.repairs
    return mesh.repairs[0]


@pytest.fixture(
    params=[
        lambda points: points,
        turned,
        lambda points: turned(points) + [3e6, -1e6],
        lambda points: turned(points) * 1e-9,
        lambda points: points * 1e9,
    ],
    ids=["plain", "rotated", "far", "nanometres", "huge"],
)
def move(request):
    return lambda points: request.param(np.asarray(points, dtype=float))


ROUNDINGS = pytest.mark.parametrize(
    "rounded", [np.float32, printed("%.6g"), printed("%.6f"), printed("%.7e")], ids=["f32", "g", "f", "e"]
)


def test_a_good_mesh_is_returned_as_it_is(move):
    points, cells = grid(range(4))
    mesh = clean_mesh(move(points), cells.astype(np.uint8))
    assert mesh.repairs == ()
    assert np.array_equal(mesh.points, move(points)) and np.array_equal(mesh.connectivity, cells.ravel())
    assert (mesh.points.dtype, mesh.connectivity.dtype, mesh.offsets.dtype) == (float, np.int64, np.int64)


def test_the_input_is_not_shared_or_changed():
    points, cells = SQUARE.copy(), np.array([[3, 2, 1, 0]])
    mesh = clean_mesh(points, cells)
    assert not np.shares_memory(mesh.points, points) and cells.tolist() == [[3, 2, 1, 0]]


def test_clockwise_cells_are_reversed(move):
    points, cells = grid(range(4))
    cells[::2] = cells[::2, ::-1]
    mesh = clean_mesh(move(points), cells)
    assert "5 clockwise cells" in only_repair(mesh) and (cell_areas(mesh) > 0).all()


def test_unused_points_go_and_the_order_stays():
    mesh = clean_mesh(np.insert(np.pad(SQUARE, ((0, 0), (0, 1))), 2, [9, 9, 9], axis=0), [[4, 0, 1, 3]])
    assert "1 unused point" in only_repair(mesh) and np.array_equal(mesh.points, SQUARE)


def test_closed_rings_and_collapsed_quadrilaterals():
    mesh = clean_mesh(SQUARE, [[0, 1, 2, 0], [0, 2, 3, 3]])
    assert "repeated vertex from 2 cells" in only_repair(mesh) and mesh.offsets.tolist() == [0, 3, 6]


@pytest.mark.parametrize("jitter", [0, 1e-13, 1e-6])
def test_coincident_vertices_are_welded(move, jitter):
    points, cells = unwelded(*grid(range(5)))
    mesh = clean_mesh(move(points + np.random.default_rng(0).uniform(-jitter, jitter, points.shape)), cells)
    assert "39 vertices" in only_repair(mesh) and outline_edges(mesh) == 16


def test_a_cluster_of_many_vertices_is_welded():
    angles = np.linspace(0, 2 * np.pi, 41)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.stack([0 * rim[1:], rim[:-1], rim[1:]], axis=1).reshape(-1, 2)
    points += np.random.default_rng(1).normal(0, 1e-10, points.shape)
    assert clean_mesh(points, np.arange(120).reshape(-1, 3)).n_points == 41


@pytest.mark.parametrize(("length", "n_points"), [(1e-10, 4), (1e-5, 5)])
def test_only_near_zero_edges_collapse(move, length, n_points):
    points = np.vstack([SQUARE * np.pi, [length, 0]])
    assert clean_mesh(move(points), [[0, 4, 1, 2, 3]]).n_points == n_points


def test_near_zero_edges_without_welding():
    mesh = clean_mesh(np.vstack([SQUARE, [1e-10, 0]]), [[0, 4, 1, 2, 3]], weld=False)
    assert "Kept 1 near-zero edge" in only_repair(mesh)
    with pytest.raises(InputError, match="cell 0 has an edge of zero length"):
        clean_mesh(np.vstack([SQUARE, [0, 0]]), [[0, 4, 1, 2, 3]], weld=False)


@pytest.mark.parametrize("rounded", [np.float64, np.float32, printed("%.6g")])
def test_small_cells_of_a_graded_mesh_are_real(rounded):
    scales = 0.5 ** np.arange(45)
    points = np.concatenate([SQUARE[1:] * scale for scale in scales])
    cells = [[k + i, k + i + 1, k + i + 4, k + i + 3] for k in range(0, 132, 3) for i in (0, 1)]
    assert clean_mesh(rounded(turned(points)), cells).repairs == ()


def test_boundary_layers_are_real():
    points, cells = grid(range(4), np.append(0, np.geomspace(1e-9, 1, 20)))
    assert clean_mesh(turned(points), cells).repairs == ()


def test_a_narrow_gap_between_pieces_is_real(move):
    points, cells = together(grid([0, 1]), grid([1.001, 2], [0, 1]))
    assert clean_mesh(move(points), cells).repairs == ()


@pytest.mark.parametrize("weld", [True, False])
def test_a_hanging_node_is_listed(move, weld):
    mesh = clean_mesh(move(T_POINTS), T_CELLS, weld=weld)
    assert "1 hanging node" in only_repair(mesh) and mesh.connectivity[:5].tolist() == [0, 1, 7, 2, 3]


@ROUNDINGS
@pytest.mark.parametrize("shift", [0, 30])
def test_blocks_that_do_not_match_are_joined_despite_rounding(rounded, shift):
    points, cells = together(grid(np.linspace(0, 1, 8)), grid(np.linspace(1, 2, 4), np.linspace(0, 1, 24)))
    mesh = clean_mesh(rounded(turned(points) + shift), cells)
    assert outline_edges(mesh) == 3 * 7 + 2 * 3 + 23 and "28 hanging nodes" in mesh.repairs[-1]


def test_a_node_that_misses_its_side_is_refused():
    for miss, message in ((2e-3, "crack"), (-2e-3, "overlap")):
        points = T_POINTS.copy()
        points[7, 0] += miss
        with pytest.raises(InputError, match=message):
            clean_mesh(points, T_CELLS)


def test_a_slit_stays_open_without_welding(move):
    points, cells = grid(range(3))
    points, cells[2, 0] = np.vstack([points, points[3]]), 9
    slit = clean_mesh(move(points), cells, weld=False)
    assert slit.repairs == () and outline_edges(slit) == 10
    assert outline_edges(clean_mesh(move(points), cells)) == 8


def test_no_hanging_node_is_listed_across_a_slit(move):
    points, cells = np.vstack([T_POINTS, [1, 0]]), [[0, 8, 2, 3], *T_CELLS[1:]]
    mesh = clean_mesh(move(points), cells, weld=False)
    assert mesh.offsets.tolist() == [0, 4, 8, 12] and "welding is off" in mesh.repairs[0]


def test_a_pinch_is_split(move):
    points, cells = grid(range(4))
    mesh = clean_mesh(move(points), cells[::2])
    assert "Split 4 vertices" in only_repair(mesh)
    assert np.array_equal(mesh.points[:16], move(points)) and np.bincount(mesh.connectivity).max() == 1


def test_a_pinch_keeps_each_fan_together():
    points, cells = grid(range(4))
    triangles = np.delete(cells, [0, 4], axis=0)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    mesh = clean_mesh(points[1:], triangles - 1)
    assert mesh.n_points == 16 and outline_edges(mesh) == 16


def test_an_island_in_a_hole_and_a_cell_that_is_not_convex(move):
    points, cells = grid(range(4))
    u_shape = np.array([[0, 0], [9, 0], [9, 9], [8, 9], [8, 1], [1, 1], [1, 9], [0, 9]]) / 20 + 1.2
    points, cells = together((points, np.delete(cells, 4, axis=0)), (u_shape, [range(8)]))
    assert clean_mesh(move(points), cells).repairs == ()


@pytest.mark.parametrize("axis", range(3))
def test_a_plane_of_constant_coordinate_keeps_the_other_two(axis):
    mesh = clean_mesh(np.insert(SQUARE * [2, 3], axis, 5, axis=1), [[0, 1, 2, 3]])
    assert f"{'xyz'[axis]} = 5" in only_repair(mesh) and np.array_equal(mesh.points, SQUARE * [2, 3])


@ROUNDINGS
@pytest.mark.parametrize("seed", range(3))
def test_a_tilted_plane_keeps_its_shape(rounded, seed):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0][:2]
    mesh = clean_mesh(rounded(T_POINTS @ axes + 7), T_CELLS)
    assert (
        mesh.area == pytest.approx(4, rel=1e-4) and "tilted" in mesh.repairs[0] and outline_edges(mesh) == 7
    )


def test_a_curved_surface_is_refused():
    points, cells = grid(np.linspace(0, 1, 4))
    with pytest.raises(InputError, match="curved surface.*cell"):
        clean_mesh(np.column_stack([points, 1e-3 * points[:, 0] ** 2]), cells)


def folded():
    points, cells = grid(range(3))
    points[4] = [2.5, 1.2]
    return points, cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def wound_twice():
    angles = np.arange(7) * 4 * np.pi / 7
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([rim, [0, 0]]), [[7, k, (k + 1) % 7] for k in range(7)]


BAD_GEOMETRY = {
    "bow tie": (SQUARE, [[0, 2, 1, 3]], "cell 0 crosses itself"),
    "uneven bow tie": ([[0, 0], [3, 0], [1, 1], [2, 1]], [[0, 1, 2, 3]], "cell 0 crosses itself"),
    "star": (wound_twice()[0], [range(7)], "cell 0 crosses itself"),
    "spike": ([*SQUARE, [2, 0]], [[0, 4, 1, 2, 3]], "cell 0 crosses itself"),
    "collinear": ([*SQUARE, [2, 0]], [[0, 1, 2, 3], [0, 1, 4]], "cell 1 has zero area"),
    "collapsed": (SQUARE, [[0, 1, 2, 3], [0, 1, 1]], "cell 1 has zero area"),
    "duplicate": (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 1, 0]], "cell 2 duplicates cell 0"),
    "three on an edge": ([*SQUARE, [2, -1]], [[0, 1, 2], [0, 2, 3], [0, 2, 4]], "three cells.*cell 2"),
    "fold": (*folded(), "overlap"),
    "wound twice": (*wound_twice(), "overlap"),
    "crossing": (*together(grid([-3, 3], [1, 2]), grid([1, 2], [-3, 3])), "cell 0 and cell 1 overlap"),
    "on top": (*together(grid(range(9)), grid([4.2, 4.4])), "cell 36 and cell 64 overlap"),
    "on top, aligned": (*together(grid(range(9)), grid([3, 5])), "overlap"),
    "slid along": (*together(grid([0, 1]), grid([0.99, 2], [0, 1])), "overlap"),
    "inside, on one corner": ([*SQUARE, [0.5, 0.2], [0.2, 0.5]], [[0, 1, 2, 3], [0, 4, 5]], "overlap"),
}


@pytest.mark.parametrize("weld", [True, False])
@pytest.mark.parametrize("name", BAD_GEOMETRY)
def test_bad_geometry_is_refused(move, name, weld):
    points, cells, message = BAD_GEOMETRY[name]
    with pytest.raises(InputError, match=message):
        clean_mesh(move(points), cells, weld=weld)


@pytest.mark.parametrize(("weld", "message"), [(True, "duplicates"), (False, "overlap")])
def test_a_copy_with_its_own_vertices_is_refused(weld, message):
    with pytest.raises(InputError, match=message):
        clean_mesh(*together(grid(range(3), [0, 1]), grid(range(3), [0, 1])), weld=weld)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "cell 1 refers to vertex 4.*0 to 3"),
        (SQUARE, [[0, 1, -1]], "vertex -1"),
        (SQUARE, [[0, 1, 2.5]], "vertex 2.5"),
        (SQUARE, [[0, 1, 2], [0, 1]], "cell 1 has fewer than three"),
        (SQUARE, [], "no 2D cells"),
        (SQUARE, [0, 1, 2], "the cells must be"),
        (SQUARE, [["a", "b", "c"]], "the cells must be"),
        (SQUARE, [[0, 1, 2] * 4000], "limit"),
        (SQUARE * [1, np.nan], [[0, 1, 2]], "vertex 0 of cell 0.*NaN"),
        (SQUARE * 1e200, [[0, 1, 2]], "limit"),
        (SQUARE * 0, [[0, 1, 2]], "zero area"),
        (SQUARE.T, [[0, 1, 2]], "shape"),
        (SQUARE * 1j, [[0, 1, 2]], "real numbers"),
    ],
)
def test_bad_arrays_are_refused(points, cells, message):
    with pytest.raises(InputError, match=message):
        clean_mesh(points, cells)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_quadtree_becomes_conforming(seed):
    rng = np.random.default_rng(seed)
    squares = [SQUARE]
    for _ in range(60):
        square = squares.pop(rng.integers(len(squares)))
        squares += [(square + corner) / 2 for corner in square]
    points = np.concatenate([square[:: rng.choice([-1, 1])] for square in squares])
    on_sides = np.unique(points[((points == 0) | (points == 1)).any(axis=1)], axis=0)
    mesh = clean_mesh(np.float32(turned(points, seed)), np.arange(len(points)).reshape(-1, 4))
    assert mesh.area == pytest.approx(1, rel=1e-6) and outline_edges(mesh) == len(on_sides)


def test_a_large_tangle_is_refused_without_comparing_all_pairs():
    points = np.random.default_rng(0).random((90_000, 2))
    with pytest.raises(InputError, match="overlap"):
        clean_mesh(points, np.arange(len(points)).reshape(-1, 3))


def test_overlaps_are_refused_exactly_when_the_union_is_smaller_than_the_sum():
    import shapely

    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(200):
        corners = rng.integers(0, 5, size=(3, 3, 2)) + rng.integers(0, 3, size=(3, 1, 2))
        triangles = shapely.polygons(corners)
        if shapely.area(triangles).min() == 0:
            continue
        overlapping = shapely.union_all(triangles).area < shapely.area(triangles).sum() - 1e-9
        try:
            clean_mesh(corners.reshape(-1, 2), np.arange(9).reshape(3, 3))
            refused = False
        except InputError:
            refused = True
        assert refused == overlapping, corners.tolist()
        outcomes.add(refused)
    assert outcomes == {True, False}
