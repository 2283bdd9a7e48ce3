"""A field whose κ is zero, or tiny, diffuses as the exact solutions say."""

import launching
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, erfc

import parc1vem
from parc1vem import InputError

slow = pytest.mark.slow
KINDS = ["quad", pytest.param("triangle", marks=slow), pytest.param("voronoi", marks=slow)]
DIFFUSION = {"free_energy": "u**2 / 2", "kappa": 0}


def profile(length, field=None, **tables):
    x = np.linspace(0, length, 101)
    with parc1vem.Simulation(**tables) as simulation:
        simulation.run()
        assert not simulation.summary["warnings"]
        return x, simulation.evaluate(np.column_stack([x, 0 * x]), field), simulation.state


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_on_a_wall_lets_material_in(kind):
    """Carbon enters steel, in SI units."""
    mesh, depth = {"kind": kind, "size": [2e-3, 2e-4], "h": 1e-4}, 2 * np.sqrt(3e-11 * 1800)
    model, walls = DIFFUSION | {"mobility": 3e-11}, {"left": {"value": 0.01}}
    x, u, state = profile(2e-3, mesh=mesh, model=model, walls=walls, time={"end": 1800})
    assert np.abs(u / 0.01 - erfc(x / depth)).max() < 1e-3
    assert state["inflow"] == pytest.approx(0.01 * 2e-4 * depth / np.sqrt(np.pi), rel=1e-3)
    assert state["mass"] == pytest.approx(state["inflow"], rel=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("kappa", "transfer"), [(1e-11, 3e3), pytest.param(0, 2.0, marks=slow)])
def test_a_robin_wall(kind, kappa, transfer):
    walls = {"right": {"flux": f"{transfer} * (1 - u)"}}
    mesh, model = {"kind": kind, "size": [1, 0.2], "h": 0.1}, DIFFUSION | {"kappa": kappa}
    x, u, _ = profile(1, mesh=mesh, model=model, walls=walls, time={"end": 0.8})
    k = brentq(lambda k: k * np.tan(k) - transfer, 0, np.pi / 2 - 1e-9)
    exact = 1 - 4 * np.sin(k) / (2 * k + np.sin(2 * k)) * np.cos(k * x) * np.exp(-0.8 * k**2)
    assert np.abs(u - exact).max() < 3e-4


@slow
@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_a_robin_wall_on_a_dilute_solution(kind):
    """f″ = 1/u falls a thousandfold, and the equation is still that of plain diffusion."""
    model = {"free_energy": "u * log(u)", "mobility": "u", "kappa": 0}
    tables = {"mesh": {"kind": kind, "size": [1, 0.1], "h": 0.05}, "model": model, "initial": {"u": 1e-3}}
    with parc1vem.Simulation(**tables, walls={"right": {"flux": "1e3 * (1 - u)"}}, time={"end": 0.8}) as run:
        run.run()
        k = brentq(lambda k: k * np.tan(k) - 1e3, 0, np.pi / 2 - 1e-9)
        exact = 1 - 0.999 * 4 * np.sin(k) / (2 * k + np.sin(2 * k)) * np.exp(-0.8 * k**2)
        assert run.evaluate([0, 0.05]) == pytest.approx(exact, abs=3e-3)


def test_a_field_that_is_not_conserved_relaxes_at_each_point():
    fields = {"s": {"conserved": False, "initial": "0.2 + 0.1 * x"}}
    x, s, _ = profile(1, mesh={"n": 3}, model={"kappa": 0}, fields=fields, time={"end": 1})
    grown = np.e * (0.2 + 0.1 * x)
    assert np.abs(s - grown / np.sqrt(1 + grown**2 - (0.2 + 0.1 * x) ** 2)).max() < 3e-4


DISSOLVING = """
mesh = { size = [40, 2], h = 0.8 }
model.free_energy = "3 * (c - 0.1 - 0.9 * p**2 * (3 - 2 * p))**2 + p**2 * (1 - p)**2"
fields.c = { kappa = 0, mobility = "1 / 6", initial = "where(x > 4, 1, 0.025 * x)" }
fields.p = { conserved = false, kappa = 1, mobility = 100, initial = "x > 4" }
walls.left.value = { c = 0 }
time.end = 3000
"""


@slow
@pytest.mark.parametrize(("ranks", "adapt"), [(1, []), (3, ["adapt.enabled=true", "mesh.h=2"])])
def test_a_solid_dissolves_as_in_stefans_problem(ranks, adapt, tmp_path, figures):
    (tmp_path / "case.toml").write_text(DISSOLVING)
    launching.parc1vem(
        "run", "case.toml", *launching.settings(*adapt), ranks=ranks, cwd=tmp_path, timeout=400
    )
    result = parc1vem.load(tmp_path / "results" / "case")
    rate = brentq(lambda s: s * np.exp(s * s) * erf(s) * np.sqrt(np.pi) - 0.1 / 0.9, 0.01, 1)
    depth, exact = 40 - result.history["mass_p"][-1] / 2, np.sqrt(4**2 + 4 * rate**2 * 3000)
    figures(error=depth / exact - 1)
    # A sharp interface stands for this one to within half its length, which is 1.
    assert depth == pytest.approx(exact, abs=0.5) and not result.summary["warnings"]


TWO = {"a": {"kappa": 0}, "b": {"kappa": 0, "conserved": False}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": {"kappa": -1}}, "must be positive or zero"),
        ({"walls": {"left": {"energy": "u"}}}, "walls.left.energy cannot depend on u"),
        ({"walls": {"left": {"contact_angle": 60}}}, "contact_angle has no meaning"),
        ({"walls": {"left": {"value": 1, "flux": 2}}}, "value excludes a flux"),
        ({"regions": {"film": {"where": "x < 0.5", "kappa": 1}}}, "0 in every region, or in none"),
        ({"method": {"form": "primal"}}, "kappa is zero"),
        ({"method": {"scheme": "paper"}, "model": {"kappa": 0}}, "does not cover kappa = 0"),
        (
            {"model": {"free_energy": "a * b"}, "fields": TWO, "walls": {"top": {"value": {"b": 1}}}},
            "not conserved",
        ),
        (
            {"model": {"free_energy": "a * b", "kappa": [[0, 1], [1, 2]]}, "fields": {"a": {}, "b": {}}},
            "no cross term",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        parc1vem.Simulation(**{"mesh": {"n": 2}, "model": DIFFUSION} | tables)
