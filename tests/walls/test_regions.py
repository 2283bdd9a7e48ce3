"""Where materials meet, the fluxes are continuous, and so the gradients are not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from walls.measuring import KINDS, finished, grid

from parc1vem import InputError, Simulation, generate_mesh, make_mesh

slow = pytest.mark.slow
STEADY = {"end": 1e5, "tolerance": 0.1}


def halves(kind, n=3):
    """The unit square, of a mesh and its mirror image in x = 0.5."""
    half = generate_mesh(kind, n=n, size=[0.5, 1])
    cells = np.split(half.connectivity, half.offsets[1:-1])
    mirrored = [cell[::-1] + half.n_points for cell in cells]
    return make_mesh(np.concatenate([half.points, half.points * [-1, 1] + [1, 0]]), cells + mirrored)


@pytest.mark.parametrize(
    ("kind", "region"),
    [
        ("voronoi", {"where": "x > 0.5", "mobility": 1e-3}),
        *(pytest.param(kind, {"where": "x > 0.5", "mobility": 1e-3}, marks=slow) for kind in KINDS[:2]),
        *(pytest.param(kind, {"where": "x < 0.5", "mobility": 1e3}, marks=slow) for kind in KINDS),
    ],
)
def test_steady_diffusion_through_two_regions(kind, region):
    with finished(
        mesh=halves(kind),
        model={"kappa": 1e-2, "free_energy": "u^2 / 2"},
        regions={"other": region},
        walls={"left": {"flux": 1e-3 * max(region["mobility"], 1)}, "right": {"potential": 0}},
        time=STEADY,
    ) as simulation:
        places = grid((0, 1), (0, 1), 20)
        exact = np.interp(places[:, 0], [0, 0.5, 1], [0.5005, 0.5, 0])
        print(np.abs(simulation.evaluate(places, "mu") - exact).max() / 0.5005)
        assert_allclose(simulation.evaluate(places, "mu"), exact, atol=2e-5)


@slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_jump_of_kappa_bends_the_field_also_along_a_held_wall(kind):
    """With f = 0, a field that is not conserved becomes harmonic."""
    exact = "y + where(x < 0.5, 10, 1) * (x - 0.5)"
    with finished(
        mesh=halves(kind),
        model={"kappa": 1, "free_energy": 0},
        fields={"c": {"conserved": False}},
        regions={"stiff": {"where": "x > 0.5", "kappa": 10}},
        walls={"outline": {"value": exact}},
        time=STEADY,
    ) as simulation:
        x, y = (places := grid((0, 1), (0, 1), 20)).T
        assert_allclose(simulation.evaluate(places), y + np.where(x < 0.5, 10, 1) * (x - 0.5), atol=2e-4)


@slow
@pytest.mark.parametrize("seed", range(6))
def test_scattered_regions_leave_a_gradient_flow(seed):
    random, mesh = np.random.default_rng(seed), generate_mesh(KINDS[seed % 3], n=7, periodic=["x"])
    labels, cells = random.integers(0, 3, mesh.n_cells), np.split(mesh.connectivity, mesh.offsets[1:-1])
    rows = []
    with Simulation(
        mesh=make_mesh(mesh.points, cells, periodic=["x"], cell_groups={"a": labels == 1, "b": labels == 2}),
        model={"gamma": 0.1},
        regions={"a": {"mobility": 1e-3}, "b": {"kappa": 0.03, "mobility": "1 + u^2"}},
        walls={"top": {"contact_angle": 40}},
        initial={"noise": 0.3},
        time={"end": 1},
    ) as simulation:
        simulation.run(callback=lambda running: rows.append(running.state))
    assert (np.diff([row["energy"] for row in rows]) < 0).all()
    assert np.ptp([row["mass"] for row in rows]) < 1e-13


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"regions": {"grain": {"mobility": 2}}}, 'no cell group "grain"'),
        ({"regions": {"a": {"where": "x > 2"}}}, "regions.a.where holds at no cell"),
        ({"walls": {"botom": {"flux": 1}}}, 'no boundary group "botom".*"bottom"'),
        ({"walls": {"top": {"flux": 1}, "outline": {"flux": 2}}}, "walls.top and walls.outline share"),
        ({"model": {"kappa": "x - 0.5"}}, "model.kappa is not positive at x = 0"),
        ({"regions": {"a": {"where": "y > 0.5", "kappa": "x > 0.5"}}}, "regions.a.kappa is not positive"),
        (
            {
                "fields": {"a": {"initial": "3 * x"}, "b": {}},
                "model": {"free_energy": "a^2 + b^2", "mobility": [[1, "a"], ["a", 1]]},
            },
            "model.mobility is not positive semidefinite at a = 2.6",
        ),
    ],
)
def test_what_only_the_mesh_can_refuse(tables, message):
    with pytest.raises(InputError, match=message):
        Simulation(mesh={"n": 4}, **tables)
