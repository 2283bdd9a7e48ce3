"""What passes through walls and regions, against balances and exact profiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from walls.measuring import KINDS, finished, fitted_circle, grid, interface

from parc1vem import Simulation, load

slow = pytest.mark.slow
EVERY_KIND = ["quad", *(pytest.param(kind, marks=slow) for kind in KINDS[1:])]
STRIP = {"size": [1, 0.1], "h": 0.05}
LINE = np.column_stack([np.linspace(0, 1, 21), np.full(21, 0.03)])


@pytest.mark.parametrize("integrator", ["esdirk4", *(pytest.param(n, marks=slow) for n in ("bdf2", "euler"))])
@pytest.mark.parametrize(
    ("axisymmetric", "rate"), [(False, 0.2 - 0.3 / 2), (True, 2 * np.pi * (0.2 - 0.3 / 3))]
)
def test_the_mass_follows_the_flux(axisymmetric, rate, integrator, tmp_path):
    finished(
        mesh={"kind": "voronoi", "n": 6, "axisymmetric": axisymmetric},
        model={"gamma": 0.15},
        walls={"right": {"flux": 0.2, "contact_angle": 70}, "top": {"flux": "-0.3 * x"}},
        initial={"u": "0.8 + 0.1 * x * y"},
        time={"end": 1, "tolerance": 1e-2, "integrator": integrator},
        output={"picture": False},
        directory=tmp_path,
    ).close()
    history = load(tmp_path).history
    print(np.abs(history["mass"] - history["mass"][0] - rate * history["time"]).max())
    assert_allclose(history["mass"] - history["mass"][0], rate * history["time"], rtol=0, atol=1e-12)
    assert_allclose(history["inflow"], rate * history["time"], rtol=0, atol=1e-12)


@slow
def test_a_reaction_charges_a_well_mixed_particle_at_its_exact_rate():
    """With j = k (1 − μ) and μ = u, a sphere follows u = 1 − exp(−3kt/R)."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 33)
    with finished(
        mesh={
            "kind": "triangle",
            "outline": np.column_stack([np.cos(angles), np.sin(angles)]),
            "h": 0.4,
            "axisymmetric": True,
        },
        model={"kappa": 0.1, "free_energy": "u^2 / 2", "mobility": 1e4},
        walls={"outline": {"flux": "0.5 * (1 - mu)"}},
        time={"end": 1},
    ) as simulation:
        assert_allclose(simulation.u(), 1 - np.exp(-1.5), rtol=2e-3)
        assert simulation.state["mass"] == pytest.approx(simulation.state["inflow"], abs=1e-12)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_the_potential_of_a_sphere(kind):
    with finished(
        mesh={"kind": kind, "size": [0.5, 0.5], "h": 0.025, "axisymmetric": True},
        model={"gamma": 0.02},
        initial={"u": "tanh((0.35 - hypot(x, y)) / 0.028)"},
        time={"end": 1, "tolerance": 1e-2},
    ) as simulation:
        radius = -0.5 / fitted_circle(simulation, interface(simulation, grid((0, 0.5), (0, 0.5)), 0))[0]
        found = simulation.u("mu") * radius / (2 * np.sqrt(2) * 0.02 / 3)
    print(found.min(), found.max())
    assert_allclose(found, 1, atol=0.02)


@slow
@pytest.mark.parametrize("conserved", [True, False])
def test_a_held_value_that_the_start_does_not_meet(conserved):
    """At μ = 0, the layer on the wall is a piece of the flat interface."""
    with finished(
        mesh={"size": [0.5, 0.05], "h": 0.025},
        model={"gamma": 0.05},
        fields={"c": {"conserved": conserved, "initial": -1}},
        walls={"left": {"value": -0.2}} | ({"right": {"potential": 0}} if conserved else {}),
        time={"end": 20, "tolerance": 1e-2},
    ) as simulation:
        exact = np.tanh(np.arctanh(-0.2) - simulation.points()[:, 0] / (0.05 * np.sqrt(2)))
        assert_allclose(simulation.u(), exact, atol=2e-4)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_flow_carries_an_interface_between_open_walls(kind):
    with Simulation(
        mesh={"kind": kind, **STRIP},
        model={"gamma": 0.05, "mobility": 1e-2, "velocity": [1, 0]},
        walls={"left": {"inflow": 1}, "right": {"inflow": True}},
        initial={"u": "tanh((0.3 - x) / (sqrt(2) * gamma))"},
        time={"end": 2, "tolerance": 1e-4},
    ) as simulation:
        simulation.run(until=0.4)
        assert_allclose(
            simulation.evaluate(LINE), np.tanh((0.7 - LINE[:, 0]) / (0.05 * np.sqrt(2))), atol=0.01
        )
        assert simulation.state["inflow"] == pytest.approx(2 * 0.1 * 0.4, rel=1e-3)
        if kind != "quad":
            simulation.run()
            assert_allclose(simulation.u(), 1, atol=1e-3)
        assert simulation.summary["warnings"] == []


@slow
def test_a_cooling_ramp_grows_a_mode_by_the_integral_of_its_rate():
    k2 = np.pi**2
    with finished(
        mesh=STRIP,
        model={"kappa": 0.01, "free_energy": "u^4 / 4 + (0.5 - 1.5 * t) * u^2 / 2", "mobility": "2 * t"},
        initial={"u": "1e-5 * cos(pi * x)"},
        time={"end": 1, "tolerance": 1e-5},
    ) as simulation:
        assert simulation.state["max"] == pytest.approx(1e-5 * np.exp(-k2 * (0.5 - 1 + 0.01 * k2)), rel=1e-3)


@slow
def test_a_flow_from_a_file_passes_open_walls(tmp_path):
    x, y = grid((0, 1), (0, 0.1), 9).T
    np.savetxt(flow := tmp_path / "flow.csv", np.c_[x, y, 1 + 10 * y, 0 * x], delimiter=",", header="x,y,u,v")
    found = []
    for velocity in (str(flow), ["1 + 10 * y", 0]):
        with finished(
            mesh=STRIP,
            model={"gamma": 0.05, "velocity": velocity},
            walls={"left": {"inflow": 1}, "right": {"inflow": True}},
            initial={"u": "tanh((0.3 - x) / 0.07)"},
            time={"end": 0.1},
        ) as simulation:
            assert simulation.state["inflow"] == pytest.approx(2 * 0.15 * 0.1, rel=0.02)
            found.append(simulation.u())
    assert_allclose(*found, atol=1e-6)


@slow
def test_each_field_has_its_own_conditions():
    """Through a mobility with a cross term, the steady flux of a tilts the potential of b."""
    with finished(
        mesh=STRIP,
        model={"kappa": 0.01, "free_energy": "a^2 + b^2 + e^2 / 2", "mobility": [[2, 1], [1, 1]]},
        fields={"a": {}, "e": {"conserved": False}, "b": {}},
        walls={"left": {"flux": {"a": 0.5}, "energy": "-0.1 * e"}, "right": {"potential": {"a": 0, "b": 1}}},
        time={"end": 100, "tolerance": 0.01},
    ) as simulation:
        x = LINE[:, 0]
        assert_allclose(simulation.evaluate(LINE, "mu_a"), 0.5 * (1 - x), atol=1e-5)
        assert_allclose(simulation.evaluate(LINE, "mu_b"), 1 - 0.5 * (1 - x), atol=1e-5)
        assert_allclose(simulation.evaluate(LINE, "e"), np.exp(-10 * x), atol=1e-3)
