"""The decay rate of the slowest mode, from ordinary runs, against the exact eigenvalues of −Δ."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jvp
from systems import DISC, L_SHAPE, cells_of, sector

import parc1vem
from parc1vem.mesh.polygons import cell_areas

# The first eigenvalues with no flux. That of the L is from Dauge's benchmark for Maxwell's equations.
DISC_EIGENVALUE, ANNULUS_EIGENVALUE, L_EIGENVALUE = 1.8411838**2, 1.3546720**2, 1.47562182
ANNULUS = {"outline": DISC, "holes": [{"centre": [0, 0], "radius": 0.5}]}


def rate_error(mesh, eigenvalue, mobility=1.0, tolerance=1e-3):
    """About u = 1, where f″ = 2, the slowest mode decays at λ (2 + κλ). With κ = 10 the second part leads.

    A smaller mode would decay to where round-off, some 1e-10 in u on the finest meshes, shows in its rate.
    """
    exact = eigenvalue * (2 + 10 * eigenvalue)
    tables = {"model": {"kappa": 10.0, "mobility": mobility}, "initial": {"u": "1 + 1e-3 * (x + 0.7 * y)"}}
    with parc1vem.Simulation(
        mesh=mesh, time={"end": 6 / exact, "tolerance": tolerance}, **tables
    ) as simulation:
        simulation.run(4 / exact)
        before = np.ptp(simulation.u())
        simulation.run()
        return abs(np.log(before / np.ptp(simulation.u())) / 2 - 1)


@pytest.mark.parametrize(
    ("kind", "shape", "n", "eigenvalue"),
    [
        pytest.param("voronoi", {"outline": DISC}, 24, DISC_EIGENVALUE, marks=pytest.mark.slow),
        ("triangle", {"outline": DISC}, 24, DISC_EIGENVALUE),
        pytest.param("voronoi", ANNULUS, 40, ANNULUS_EIGENVALUE, marks=pytest.mark.slow),
        pytest.param("triangle", ANNULUS, 64, ANNULUS_EIGENVALUE, marks=pytest.mark.slow),
    ],
)
def test_curved_walls(kind, shape, n, eigenvalue, figures):
    coarse, fine = (
        rate_error(parc1vem.generate_mesh(kind, n=m, **shape), eigenvalue, tolerance=1e-4)
        for m in (n // 2, n)
    )
    figures(coarse=coarse, fine=fine)
    assert fine < 0.005 and fine < max(coarse / 2, 3e-4), (coarse, fine)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_l_shape(kind, figures):
    coarse, fine = (
        rate_error(parc1vem.generate_mesh(kind, h=h, outline=L_SHAPE), L_EIGENVALUE, tolerance=1e-4)
        for h in (1 / 8, 1 / 32)
    )
    figures(coarse=coarse, fine=fine)
    assert fine < 0.002 and fine < max(coarse / 2, 3e-4), (coarse, fine)


@pytest.mark.slow
def test_variable_mobility_at_a_corner_and_on_a_curve():
    assert rate_error(parc1vem.generate_mesh(h=1 / 24, outline=L_SHAPE), L_EIGENVALUE, "u**2") < 0.002
    # The domain is the inscribed polygon, whose eigenvalue is the disc's over its share of the area.
    disc = parc1vem.generate_mesh("voronoi", n=16, outline=DISC)
    assert rate_error(disc, DISC_EIGENVALUE * np.pi / cell_areas(disc).sum(), "u**2") < 0.0005


@pytest.mark.parametrize(
    "degrees", [120, 270, *(pytest.param(angle, marks=pytest.mark.slow) for angle in (145, 215, 340, 360))]
)
def test_obtuse_corners_reentrant_corners_and_a_slit(degrees, figures):
    """The solution is singular at such a corner, so the rings are closer there."""
    order = 180 / degrees
    eigenvalue = brentq(lambda k: jvp(order, k), order + 0.1, order + 1.2) ** 2
    error = rate_error(sector(np.radians(degrees), 16, grading=3), eigenvalue)
    figures(error=error)
    assert error < 0.005


def test_slanted_sides():
    triangle = [[0, 0], [1, 0], [0.5, 0.75**0.5]]
    assert rate_error(parc1vem.generate_mesh("voronoi", n=14, outline=triangle), 16 * np.pi**2 / 9) < 0.001


def test_noise_in_straight_sides():
    mesh = parc1vem.generate_mesh("voronoi", n=12, size=[1.0, 0.5])
    points = mesh.points + np.random.default_rng(0).normal(0, 1e-6, mesh.points.shape)
    assert rate_error(parc1vem.make_mesh(points, cells_of(mesh)), np.pi**2) < 0.001


def evolve(mesh, start, length=1.0):
    time = {"end": 0.05 * length**2, "step": 0.005 * length**2}
    with parc1vem.Simulation(
        mesh=mesh, model={"gamma": 0.15 * length}, initial={"u": start}, time=time
    ) as run:
        run.run()
        return run.u()


@pytest.mark.parametrize("kind", ["quad", "voronoi"])
@pytest.mark.parametrize(
    ("angle", "shift", "length"), [(0.7, 0, 1), (0, 1e3, 1), (0, 0, 1e-9), (2.1, -7, 1e6)]
)
def test_rotating_shifting_and_rescaling_change_nothing(kind, angle, shift, length):
    holes = [{"centre": [0.3, 0.5], "radius": 0.25}] * (kind == "voronoi")
    mesh = parc1vem.generate_mesh(kind, h=1 / 8, outline=L_SHAPE, holes=holes)
    start = 0.7 * np.sin(3 * mesh.points[:, 0] + 1) * np.cos(2 * mesh.points[:, 1])
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = parc1vem.make_mesh(length * (mesh.points @ rotation + shift), cells_of(mesh))
    expected = evolve(mesh, start)
    assert np.abs(expected - start).max() > 0.1
    np.testing.assert_allclose(evolve(moved, start, length), expected, atol=1e-7)


def test_separate_pieces_evolve_as_if_alone():
    left, right = parc1vem.generate_mesh("voronoi", n=8), parc1vem.generate_mesh(n=8, origin=[1.05, 0])
    cells = cells_of(left) + [cell + left.n_points for cell in cells_of(right)]
    both = parc1vem.make_mesh(np.vstack([left.points, right.points]), cells)
    start = "0.5 * sin(4 * x) * cos(3 * y) + 0.2 * x"
    alone = np.concatenate([evolve(left, start), evolve(right, start)])
    np.testing.assert_allclose(evolve(both, start), alone, atol=1e-7)
