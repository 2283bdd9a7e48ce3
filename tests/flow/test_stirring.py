"""A round droplet in a channel, whose capillary number is so small that cells can hold it back."""

import math
from dataclasses import replace

import pytest
from launching import parc1vem as command
from launching import settings, whole_and_resumed

from parc1vem import load
from parc1vem.assembly.stirring import is_stirred
from parc1vem.case import load_case

# Half of the channel. With σ = η = 1, the speed U is the capillary number.
CASE = """
[parameters]
U = 1e-3
R = 0.25
b = 0.75
g = 0.025
A = "3 / (2 * sqrt(2) * g)"
excess = 0

[mesh]
size = [1.5, "b"]
h = "1.67 * g"

[model]
kappa = "A * g**2"
free_energy = "A * (u**2 - 1)**2 / 4"
mobility = "g**2"

[flow]
viscosity = 1

[walls]
left = { velocity = ["U * (1 - (y / b)**2)", 0], inflow = "excess - 1" }
right = { pressure = 0 }
bottom = { slip = true }

[initial]
u = "tanh((R - hypot(x - 0.7, y)) / (sqrt(2) * g)) + excess"

[time]
end = "g / U"
"""
ADAPTIVE = {"mesh": {"h": 1 / 6.5}, "adapt": {"enabled": True}}


@pytest.fixture
def channel(solve, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return lambda **tables: solve(tmp_path / "case.toml", **tables)


def moved(result):
    return result.droplets()["x"][0] - result.droplets(0)["x"][0]


def test_a_dissolving_droplet_does_not_hide_that_it_is_pinned(channel):
    (warning,) = channel().summary["warnings"]
    assert "the capillary number, about 0.001, is so small" in warning
    assert channel(parameters={"U": 2e-2}).summary["warnings"] == []


@pytest.mark.parametrize("adapts", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_nucleus_may_appear_in_a_stirred_fluid(adapts, solve):
    """The nucleus is a disc of radius 0.2 with a tanh's profile, and raises u by 2."""
    result = solve(
        mesh={"n": 12},
        adapt={"enabled": adapts},
        model={"gamma": 0.06, "mobility": 0.01},
        flow={"viscosity": 1},
        walls={"top": {"velocity": [1, 0]}},
        initial={"u": "tanh((0.2 - hypot(x, y)) / 0.085)", "noise": 0},
        nuclei={"shape": "1 - tanh((r - 0.2) / 0.085)", "at": [[0.55, 0.55, 1e-3]]},
        time={"end": 2e-3, "step": 5e-4, "integrator": "euler"},
    )
    mass = result.history["mass"]
    assert mass[-1] - mass[0] == pytest.approx(2 * math.pi * (0.2**2 + (math.pi * 0.085) ** 2 / 12), rel=0.01)


@pytest.mark.slow
def test_a_droplet_in_a_saturated_fluid_keeps_its_area_and_has_faxens_speed(channel, figures):
    """With equal viscosities, that is the mean of the parabola over the droplet."""
    saturated = {"U": 5e-4, "excess": "sqrt(2) * g / (6 * R)"}
    result = channel(parameters=saturated, time={"end": 100}, **ADAPTIVE)
    speed = moved(result) / 100 / (5e-4 * (1 - (0.25 / 0.75) ** 2 / 4))
    area = result.droplets()["area"][0] / result.droplets(0)["area"][0]
    figures(speed=speed, area=area)
    assert speed == pytest.approx(1, abs=0.01) and area == pytest.approx(1, abs=0.01)
    assert result.summary["warnings"] == []


@pytest.mark.slow
def test_adaptive_cells_follow_the_capillary_number_while_a_droplet_dissolves(channel):
    adaptive = channel(parameters={"U": 5e-4}, **ADAPTIVE)
    fine = channel(parameters={"U": 5e-4}, mesh={"h": "0.8 * g"})
    assert moved(adaptive) == pytest.approx(moved(fine), rel=0.01)
    assert adaptive.summary["warnings"] == []


@pytest.mark.slow
def test_three_ranks_and_a_resume_give_the_same_warning(tmp_path):
    for folder in whole_and_resumed(CASE, [], tmp_path, pause=2, end=25):
        (warning,) = load(folder).summary["warnings"]
        assert "the capillary number, about 0.001, is so small" in warning


@pytest.mark.slow
def test_a_rank_without_cells_measures_it_too(tmp_path):
    changes = ["mesh.n=1", "mesh.kind=triangle", "model.gamma=1", "initial.u=x - 0.5", "initial.noise=0"]
    changes += ["flow.viscosity=1", "flow.density=1", "walls.top.velocity=[1, 0]", "time.end=0.01"]
    for ranks in (1, 3):
        command("run", "demo", *settings(*changes), "--output", str(ranks), ranks=ranks, cwd=tmp_path)
    assert load(tmp_path / "3").u(-1) == pytest.approx(load(tmp_path / "1").u(-1), abs=1e-4)


def test_walls_and_periodic_forces_stir_a_fluid_but_its_weight_does_not():
    def stirred(name, periodic=(), **tables):
        return is_stirred(replace(load_case(name, tables).physics, periodic=periodic))

    assert stirred("shear") and stirred("fingers")
    assert stirred("capillary-rise", walls={"top": {"pressure": 1}})
    assert not (stirred("rising-bubble") or stirred("capillary-rise") or stirred("demo"))
    assert stirred("demo", ("x",), flow={"viscosity": 1, "force": [1, 0]})
    assert not stirred("demo", ("x",), flow={"viscosity": 1, "force": [0, "-u"]})
