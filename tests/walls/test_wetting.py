"""Contact angles and wall energies, against Young's law and the exact wall values."""

import numpy as np
import pytest
from walls.measuring import KINDS, contact_angle, finished, fitted_circle, grid, interface

from parc1vem import InputError, Simulation, generate_mesh, make_mesh

slow = pytest.mark.slow
ANGLES = (30, 60, 90, 120, 150)
SETTLED = {"end": 50, "tolerance": 1e-2}
FLOOR = (0, 0, 1, 0)
BLEND = "u*log(u) + (1-u)*log(1-u) + 3*u*(1-u)"
# A meniscus in half of a channel, measured three γ and more from the wall.
CHANNEL = {"size": [1, 0.5], "h": 0.05}
MENISCUS = grid((0, 1), (0.12, 0.5))


def cases(*quick):
    return [pytest.param(k, a, marks=[] if (k, a) in quick else slow) for k in KINDS for a in ANGLES]


def meniscus(kind="quad", **tables):
    usual = {"model": {"gamma": 0.04}, "initial": {"u": "tanh((0.5 - x) / 0.057)"}, "time": SETTLED}
    return finished(mesh={"kind": kind, **CHANNEL}, **(usual | tables))


@pytest.mark.parametrize(("kind", "angle"), cases(("voronoi", 30), ("triangle", 120)))
def test_a_flat_wall(kind, angle):
    with meniscus(kind, walls={"bottom": {"contact_angle": angle}}) as simulation:
        print(found := contact_angle(simulation, MENISCUS, FLOOR))
    assert found == pytest.approx(angle, abs=0.5)


@pytest.mark.parametrize(("kind", "angle"), cases())
def test_a_slanted_wall(kind, angle):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    level = generate_mesh(kind, **CHANNEL)
    with finished(
        mesh=make_mesh(level.points @ turn, np.split(level.connectivity, level.offsets[1:-1])),
        model={"gamma": 0.04},
        walls={"slope": {"where": "0.8 * y - 0.6 * x < 1e-6", "contact_angle": angle}},
        initial={"u": "tanh((0.5 - 0.8 * x - 0.6 * y) / 0.057)"},
        time=SETTLED,
    ) as simulation:
        print(found := contact_angle(simulation, MENISCUS @ turn, (0, -0.6, 0.8, 0)))
    assert found == pytest.approx(angle, abs=0.5)


@slow
@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("angle", ANGLES)
def test_a_curved_wall(kind, angle):
    places = grid((-0.5, 0.5), (-0.5, 0.5))
    with finished(
        mesh={"kind": kind, "outline": {"centre": [0, 0], "radius": 0.5}, "h": 0.04},
        model={"gamma": 0.03},
        walls={"outline": {"contact_angle": angle}},
        initial={"u": "tanh(x / 0.042)"},
        time=SETTLED | {"end": 5},
    ) as simulation:
        print(found := contact_angle(simulation, places[np.hypot(*places.T) < 0.33], (-1, 0, 0, 0.25)))
    assert found == pytest.approx(angle, abs=2)


@pytest.mark.parametrize(("kind", "angle"), cases(("quad", 60)))
def test_a_logarithmic_energy(kind, angle):
    with meniscus(
        kind,
        model={"kappa": 0.008, "free_energy": BLEND, "mobility": "4 * u * (1 - u)"},
        walls={"bottom": {"contact_angle": angle}},
        initial={"u": "0.5 + 0.43 * tanh((0.5 - x) / 0.07)"},
    ) as simulation:
        print(found := contact_angle(simulation, MENISCUS, FLOOR, 0.5))
    assert found == pytest.approx(angle, abs=1)


@slow
@pytest.mark.parametrize(
    "tables",
    [
        {"walls": {"bottom": {"contact_angle": "where(x < 0.1, 120, 90 - 30 * min(t, 1))"}}},
        {"regions": {"r": {"where": "x > 0.1", "kappa": 0.002, "free_energy": "0.3 * (1 - u^2)^2"}}},
        {"model": {"kappa": "where(x > 0.1, 0.002, 0.001)"}},
    ],
    ids=["varying angle", "region", "varying kappa"],
)
def test_the_angle_is_that_of_the_place_where_the_interface_stands(tables):
    with meniscus(**({"walls": {"bottom": {"contact_angle": 60}}} | tables)) as simulation:
        assert contact_angle(simulation, MENISCUS, FLOOR) == pytest.approx(60, abs=0.5)


@slow
@pytest.mark.parametrize("angle", [0, 180])
def test_complete_wetting_stays_bounded(angle):
    with meniscus(walls={"bottom": {"contact_angle": angle}}) as simulation:
        assert np.abs(simulation.u()).max() < 1.4
        assert abs(contact_angle(simulation, MENISCUS, FLOOR) - angle) < 10


@slow
def test_an_adaptive_mesh_keeps_its_walls_and_regions():
    with finished(
        mesh=CHANNEL | {"h": 0.125},
        adapt={"enabled": True},
        model={"gamma": 0.03},
        regions={"r": {"where": "x > 0.5", "mobility": 0.1}},
        walls={"bottom": {"contact_angle": 45}, "top": {"flux": 1e-4}},
        initial={"u": "tanh((0.5 - x) / 0.042)"},
        time=SETTLED,
    ) as simulation:
        assert contact_angle(simulation, MENISCUS, FLOOR) == pytest.approx(45, abs=0.5)
        assert simulation.state["mass"] == pytest.approx(50e-4, abs=1e-10)


def test_only_a_region_on_the_wall_needs_two_phases():
    tables = {
        "mesh": {"n": 4},
        "model": {"gamma": 0.2},
        "regions": {"r": {"where": "y > 0.5", "free_energy": "u^2"}},
    }
    Simulation(**tables, walls={"bottom": {"contact_angle": 60}}).close()
    with pytest.raises(InputError, match="walls.left.contact_angle.*regions.r.free_energy"):
        Simulation(**tables, walls={"left": {"contact_angle": 60}})


@slow
def test_a_drop_is_a_spherical_cap():
    with finished(
        mesh={"size": [0.7, 0.55], "h": 0.025, "axisymmetric": True},
        model={"gamma": 0.02},
        walls={"bottom": {"contact_angle": 60}},
        initial={"u": "tanh((0.42 - hypot(x, y)) / 0.028)"},
        time=SETTLED,
    ) as simulation:
        places = grid((0, 0.7), (0.06, 0.5))
        a, b, _, _ = fitted_circle(simulation, interface(simulation, places, 0))
        print(found := contact_angle(simulation, places, FLOOR))
    assert found == pytest.approx(60, abs=1) and abs(b / (2 * a)) < 0.005


@slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_wall_values_of_a_linear_energy(kind):
    """With g = −bu they are ±√(1 ± Ω). A reservoir at μ = 0 keeps the phase itself at ±1."""
    for phase in (1, -1):
        with finished(
            mesh={"kind": kind, "size": [0.4, 0.08], "h": 0.02},
            parameters={"omega": 0.5},
            model={"gamma": 0.04},
            walls={"left": {"energy": "-omega * gamma / sqrt(2) * u"}, "right": {"potential": 0}},
            initial={"u": phase},
            time=SETTLED,
        ) as simulation:
            found = simulation.u()[simulation.points()[:, 0] < 1e-9] / (phase * np.sqrt(1 + phase * 0.5))
        print(np.abs(found - 1).max())
        assert found == pytest.approx(1, abs=1e-3)
