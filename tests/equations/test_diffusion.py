"""Fields that diffuse or are at equilibrium, against exact solutions."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, erfc, i0

import parc1vem
from parc1vem import InputError

KINDS = ["quad", "triangle", "voronoi"]
STRIP = {"size": [1, 0.1], "h": 0.025}
X = np.linspace(0.01, 0.99, 50)


def profile(field=None, x=X, y=0.04, **tables):
    with parc1vem.Simulation(**tables) as simulation:
        assert simulation.run() == "end" and not simulation.summary["warnings"]
        return simulation.evaluate(np.column_stack([x, 0 * x + y]), field), simulation.state


@pytest.mark.parametrize("kind", KINDS)
def test_heat_enters_a_steel_bar_in_si_units(kind):
    fields = {"T": {"diffusivity": 45, "capacity": 3.6e6, "initial": 293}}
    mesh, walls = {"kind": kind, "size": [1e-3, 1e-4], "h": 2.5e-5}, {"left": {"value": 1300}}
    found, state = profile(x=1e-3 * X, y=4e-5, mesh=mesh, fields=fields, walls=walls, time={"end": 2e-3})
    depth = 2 * np.sqrt(45 / 3.6e6 * 2e-3)
    assert found == pytest.approx(293 + 1007 * erfc(1e-3 * X / depth), abs=0.5)
    assert state["inflow_T"] == pytest.approx(1007 * 1e-4 * depth / np.sqrt(np.pi), rel=5e-4)


@pytest.mark.parametrize("size", [1e-12, 1e20])
def test_no_field_is_lost_beside_one_in_other_units(size):
    """The second starts from zero, and so does its source."""
    fields = {
        "u": {"conserved": False, "kappa": 1e-3, "initial": "0.01 * cos(pi * x)"},
        "n": {"diffusivity": 0.02, "source": f"{size} * t * cos(2 * pi * x)"},
    }
    tables = {"mesh": STRIP, "fields": fields, "model": {"free_energy": "u**2"}, "time": {"end": 2}}
    assert profile("u", **tables)[0] == pytest.approx(
        0.01 * np.exp(-4 - 2e-3 * np.pi**2) * np.cos(np.pi * X), abs=1.5e-6
    )
    rate = 0.08 * np.pi**2
    exact = (2 * rate - 1 + np.exp(-2 * rate)) / rate**2 * np.cos(2 * np.pi * X)
    assert profile("n", **tables)[0] / size == pytest.approx(exact, abs=1e-3)


def test_two_bodies_in_contact_meet_at_the_mean_by_their_effusivities():
    fields = {"T": {"diffusivity": 1, "initial": "x < 0.5"}}
    regions = {"heavy": {"where": "x > 0.5", "capacity": 50, "diffusivity": 8}}
    mesh = STRIP | {"h": 0.0125}
    found, _ = profile(mesh=mesh, fields=fields, regions=regions, time={"end": 0.01})
    contact = 1 / 21
    left, right = contact + (1 - contact) * erf((0.5 - X) / 0.2), contact * erfc((X - 0.5) / 0.08)
    assert found == pytest.approx(np.where(X < 0.5, left, right), abs=2e-3)


def test_a_capacity_and_a_conductivity_in_the_field_under_a_flow():
    """With both 1 + T, the enthalpy T + T²/2 diffuses linearly."""
    fields = {
        "T": {
            "diffusivity": "0.01 * (1 + T)",
            "capacity": "1 + T",
            "initial": "sqrt(3 + 2 * sin(2 * pi * x)) - 1",
        }
    }
    mesh = STRIP | {"periodic": ["x"]}
    found, state = profile(mesh=mesh, fields=fields, model={"velocity": [0.3, 0]})
    exact = 1 + np.exp(-0.04 * np.pi**2) * np.sin(2 * np.pi * (X - 0.3))
    assert found + found**2 / 2 == pytest.approx(exact, abs=5e-4)
    assert "mass_correction_T" not in state


@pytest.mark.parametrize("kind", KINDS)
def test_a_flux_alone_settles_to_boltzmanns_profile(kind):
    fields = {"n": {"diffusivity": 0, "flux": ["-dx(n) - 4 * n", "-3 * dy(n)"], "initial": 1}}
    found, state = profile(mesh=STRIP | {"kind": kind}, fields=fields, time={"end": 10})
    assert found == pytest.approx(4 * np.exp(-4 * X) / (1 - np.exp(-4)), rel=2e-4)
    assert state["mass_n"] == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize("term", [{"flux": ["u", 0]}, {"source": "-dx(u)"}])
def test_a_drift_keeps_a_wave_as_a_flow_does(term):
    """Each crossing of the box may cost about the tolerance."""
    fields = {"u": {"diffusivity": 0, "initial": "sin(2 * pi * x)", **term}}
    found, _ = profile(mesh=STRIP | {"periodic": ["x"]}, fields=fields, time={"end": 5})
    assert found == pytest.approx(np.sin(2 * np.pi * X), abs=7e-3)


@pytest.mark.slow
def test_the_size_of_a_gradient_may_be_taken_where_it_vanishes():
    """At first it does everywhere. Then J = −|∇u|∇u takes away the source, so that u′ = −√x."""
    size = "sqrt(dx(u)**2 + dy(u)**2 + 1e-12)"
    fields = {"u": {"diffusivity": 1e-6, "flux": [f"-{size} * dx(u)", f"-{size} * dy(u)"], "source": 1}}
    fields["v"] = {"diffusivity": 1, "source": "v * hypot(dx(v), dy(v))"}
    tables = {"mesh": STRIP, "fields": fields, "time": {"end": 20}}
    steady = tables | {"time": {"end": 20, "steady": 1e-6}}
    with parc1vem.Simulation(**steady, walls={"right": {"value": {"u": 0}}}) as simulation:
        assert simulation.run() == "steady"
        assert ["misses walls.right.value" in said for said in simulation.summary["warnings"]] == [True]
    found, _ = profile(**tables, walls={"right": {"flux": {"u": "-1e5 * u"}}})
    assert found == pytest.approx(2 * (1 - X**1.5) / 3, abs=1e-3)


@pytest.mark.slow
def test_a_hot_wall_holds_its_value_though_the_start_hardly_conducts():
    fields = {"T": {"diffusivity": "exp(20 * (T - 1))"}}
    walls = {"left": {"value": 1}, "right": {"value": 0.9}}
    found, _ = profile(mesh=STRIP, fields=fields, walls=walls, time={"end": 100})
    assert found == pytest.approx(1 + np.log(1 - X + np.exp(-2) * X) / 20, abs=1e-5)


def test_a_charge_relaxes_in_water_in_si_units():
    fields = {
        "q": {
            "diffusivity": 1e-9,
            "flux": ["-1e-3 * dx(V)", "-1e-3 * dy(V)"],
            "initial": "cos(pi * x / 1e-6)",
        },
        "V": {"capacity": 0, "diffusivity": 7e-10, "source": "q"},
    }
    found, _ = profile(
        x=1e-6 * X, y=0, mesh={"size": [1e-6, 1e-7], "h": 2.5e-8}, fields=fields, time={"end": 1e-6}
    )
    assert found == pytest.approx(np.exp(-1 / 0.7 - 1e-3 * np.pi**2) * np.cos(np.pi * X), rel=1e-3)


def test_a_front_of_the_porous_medium_equation():
    """Barenblatt's solution, in which the diffusivity vanishes ahead."""
    fields = {"u": {"diffusivity": "u", "initial": "max(1 - x**2 / 0.06, 0)"}}
    found, _ = profile(mesh=STRIP, fields=fields, time={"end": 0.04})
    assert found == pytest.approx(np.maximum(5 ** (-1 / 3) - X**2 / 0.3, 0), abs=5e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_screened_field_in_a_cylinder_follows_its_wall_at_once(kind):
    fields = {
        "clock": {"diffusivity": 1, "source": 1},
        "p": {"diffusivity": 1, "capacity": 0, "source": "-9 * p"},
    }
    walls = {"right": {"value": {"p": "where(t < 0.5, 1, 2) + mean(clock)"}}}
    mesh = STRIP | {"kind": kind, "axisymmetric": True}
    assert profile("p", mesh=mesh, fields=fields, walls=walls)[0] == pytest.approx(
        3 * i0(3 * X) / i0(3), rel=1e-4
    )


def test_the_start_solves_a_nonlinear_equilibrium():
    """Gouy and Chapman's double layer."""
    fields = {"u": {"diffusivity": 1}, "p": {"diffusivity": 0.01, "capacity": 0, "source": "-sinh(p)"}}
    walls = {"left": {"value": {"p": 3}}}
    with parc1vem.Simulation(mesh=STRIP, fields=fields, walls=walls) as simulation:
        found = simulation.evaluate(np.column_stack([X, 0 * X]), "p")
    assert found == pytest.approx(4 * np.arctanh(np.tanh(3 / 4) * np.exp(-10 * X)), abs=2e-3)


def test_a_field_with_no_diffusion_and_no_capacity_solves_its_source():
    fields = {
        "u": {"diffusivity": 0, "source": "-v", "initial": "1 + x"},
        "v": {"diffusivity": 0, "capacity": 0, "source": "u - v - v**3"},
    }
    found, _ = profile("v", mesh=STRIP, fields=fields)

    def exact(start):
        v = brentq(lambda v: v + v**3 - start, 0, 2)
        return brentq(lambda w: np.log(w / v) + 1.5 * (w**2 - v**2) + 1, 1e-3, 2)

    assert found == pytest.approx([exact(1 + x) for x in X], rel=1e-3)


def test_a_free_level_has_the_mean_zero_and_what_enters_may_leave_by_a_wall():
    fields = {"u": {"diffusivity": 1}, "p": {"diffusivity": 2, "capacity": 0, "source": 4, "initial": 7}}
    found, _ = profile("p", mesh=STRIP, fields=fields, walls={"right": {"flux": {"p": -4}}})
    assert found == pytest.approx(1 / 3 - X**2, abs=1e-6)


def test_a_charge_with_nowhere_to_go_is_refused_or_warned_of():
    fields = {"c": {"diffusivity": 1, "initial": "x"}, "p": {"diffusivity": 2, "capacity": 0, "source": "c"}}
    with pytest.raises(InputError, match="supply 0.05 to p, which has nowhere to go"):
        parc1vem.Simulation(mesh=STRIP, fields=fields)
    fields["c"] |= {"initial": "x - 0.5", "source": 1}
    with parc1vem.Simulation(mesh=STRIP, fields=fields) as simulation:
        assert not simulation.summary["warnings"]
        simulation.run()
        assert ["nowhere to go" in warning for warning in simulation.summary["warnings"]] == [True]


def test_a_charge_that_has_spread_out_evenly_is_not_warned_of():
    fields = {
        "c": {"diffusivity": 1, "initial": "3 + cos(pi * x)"},
        "p": {"diffusivity": 2, "capacity": 0, "source": "c - mean(c)"},
    }
    assert profile("p", mesh=STRIP, fields=fields, time={"end": 1e3})[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("a", "names"),
    [
        ({"source": "2 * dt(a)"}, "a"),
        ({"flux": ["3 * dx(b)", "3 * dy(b)"]}, "a and b"),
        ({"source": "0.9 * dt(a)"}, ""),
    ],
)
def test_diffusion_backwards_is_refused(a, names):
    fields = {"a": {"diffusivity": 1, **a}, "b": {"diffusivity": 1, "flux": ["dx(a)", "dy(a)"]}}
    with pytest.raises(InputError, match=f"waves in {names} grow the faster") if names else nullcontext():
        parc1vem.Simulation(mesh={"n": 4}, fields=fields).close()


def test_each_piece_of_a_mesh_needs_its_own_level():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    mesh = parc1vem.make_mesh(np.vstack([corners, corners + [2, 0]]), [[0, 1, 2, 3], [4, 5, 6, 7]])
    fields = {"u": {"diffusivity": 1}, "p": {"diffusivity": 1, "capacity": 0}}
    walls = {"left": {"value": {"p": 1}}}
    with pytest.raises(InputError, match="Give each piece a wall"):
        parc1vem.Simulation(mesh=mesh, fields=fields, walls=walls)
    walls["right"] = {"value": {"p": 2}}
    found, _ = profile("p", np.array([0.5, 2.5]), mesh=mesh, fields=fields, walls=walls)
    assert found == pytest.approx([1, 2], rel=1e-6)


def test_a_wall_reads_a_gradient_and_a_rate():
    """A wall with the heat capacity 1 takes from a ramp: the steady shape is a parabola."""
    walls = {"left": {"flux": 2}, "right": {"flux": "-dt(T) - 0.5 * (dx(T) + dt(T))"}}
    found, state = profile(
        mesh=STRIP | {"kind": "voronoi"}, fields={"T": {"diffusivity": 1}}, walls=walls, time={"end": 30}
    )
    assert found - state["mass_T"] / 0.1 == pytest.approx(X**2 / 2 - 2 * X + 5 / 6, abs=1e-5)
