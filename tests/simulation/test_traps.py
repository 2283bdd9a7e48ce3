"""Ordinary cases that would be wrong get a warning, and its advice makes them right."""

import re

import launching
import numpy as np
import pytest
from stepping.kinetics import GAMMA, PROBLEMS, driven_front

import parc1vem

slow = pytest.mark.slow
DIFFUSION = {"free_energy": "u**2 / 2", "kappa": 0}
STRIP = {"size": [1, 0.1], "h": 0.1}


def solved(measure=lambda simulation: None, **tables):
    with parc1vem.Simulation(**tables) as simulation:
        simulation.run()
        return " ".join(simulation.summary["warnings"]), measure(simulation)


def factor(warning):
    return float(re.search(r"([\d.]+) times smaller", warning)[1])


def front(problem, h, kind="quad"):
    mesh = {"kind": kind, "size": [0.7, 3 * h], "h": h}
    said, found = solved(lambda run: problem.measure(run.evaluate), **problem.tables | {"mesh": mesh})
    return said, abs(found - problem.answer()) / 0.3


@pytest.mark.parametrize(
    ("problem", "size", "kind"),
    [
        pytest.param(driven_front(1e-3), 1.75, "quad", id="slowed"),
        pytest.param(driven_front(1e-5), 1.25, "quad", id="stuck", marks=slow),
        pytest.param(driven_front(2e-4), 1.7, "triangle", id="triangles", marks=slow),
        pytest.param(driven_front(1e-4), 1.7, "voronoi", id="voronoi", marks=slow),
        pytest.param(PROBLEMS["front fed by diffusion"], 1.9, "quad", id="conserved", marks=slow),
    ],
)
def test_pinning(problem, size, kind):
    said, error = front(problem, size * GAMMA, kind)
    assert "may slow or pin them. Cells of h = " in said and error > 0.05
    assert front(problem, size * GAMMA / factor(said), kind)[1] < 0.02


@slow
@pytest.mark.parametrize("name", ["strongly driven front", "periodic flux", "pulse train"])
@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_no_warning_of_pinning_where_there_is_none(name, kind):
    tables = PROBLEMS[name].tables
    mesh = {"kind": kind, "size": [tables["mesh"]["size"][0], 4 * GAMMA], "h": 1.3 * GAMMA}
    assert not solved(**tables | {"mesh": mesh})[0]


@slow
def test_the_ranks_agree_on_the_warnings(tmp_path):
    case = """
        mesh = { size = [0.7, 0.07], h = 0.025 }
        model.free_energy = "(1 - u**2)**2 / 4 - 1.5e-5 * (u - u**3 / 3) + v**2"
        fields.u = { conserved = false, kappa = 4e-4, initial = "tanh((0.2 - x) / 0.0283)" }
        fields.v = { conserved = false, kappa = 1e-12 }
        walls.right.value = { v = 1 }
        time.end = 1e6
    """
    (tmp_path / "case.toml").write_text(case)
    for ranks in (1, 4):
        said = launching.parc1vem("run", "case.toml", "--overwrite", ranks=ranks, cwd=tmp_path).stderr
        assert said.count("may slow or pin") == said.count("makes a layer of v") == 1


def test_coarse_cells_with_several_fields():
    """With these coefficients the border between two grains has the tension of the default f over 2."""
    model = {"gamma": 0.02, "free_energy": "(a**2 + b**2 - 1)**2 / 4 + a**2 * b**2"}
    fields = {
        "a": {"conserved": False, "initial": "x < 0.33"},
        "b": {"conserved": False, "initial": "x > 0.33"},
    }

    def tension(h):
        tables = {"mesh": {"size": [0.6, h], "h": h}, "model": model, "fields": fields, "time": {"end": 30}}
        return solved(lambda run: run.state["energy"] / h, **tables)

    said, wrong = tension(0.15)
    nothing, right = tension(0.15 / factor(said))
    assert "too coarse" in said and not nothing
    assert right == pytest.approx(2**0.5 * 0.02 / 3, rel=1e-3) and wrong > 1.1 * right


def test_a_layer_that_the_cells_cannot_hold():
    tables = {"mesh": STRIP, "walls": {"left": {"value": 1}}, "time": {"end": 1e-3}}
    assert "set model.kappa = 0" in solved(model=DIFFUSION | {"kappa": 1e-10}, **tables)[0]
    assert "layer" not in solved(model=DIFFUSION | {"kappa": 1e-2}, **tables)[0]
    tables["walls"] = {"left": {"energy": "1e-3 * u"}}
    assert "walls.left.energy makes a layer" in solved(model=DIFFUSION | {"kappa": 1e-6}, **tables)[0]


def test_an_energy_without_a_kappa():
    tables = {"mesh": {"n": 2}, "initial": {"u": 1}}
    assert "Give model.kappa" in solved(model={"free_energy": "u**2"}, **tables)[0]
    assert not solved(model={"free_energy": "u**2", "gamma": 0.01}, **tables)[0]
    assert not solved(model={"free_energy": "0.25 * (u * u - 1)**2"}, **tables)[0]
    fields = {"a": {"kappa": 1}, "b": {}}
    assert (
        "Give fields.b.kappa."
        in solved(mesh={"n": 2}, model={"free_energy": "a**2 + b**2"}, fields=fields)[0]
    )


def test_a_field_far_out_of_its_range():
    tables = {"mesh": {"n": 2}, "initial": {"u": 1}, "time": {"end": 1}}
    assert "far outside the range from -1 to 1" in solved(model={"gamma": 1, "source": 2}, **tables)[0]
    assert not solved(model={"gamma": 1, "source": 0.5}, **tables)[0]
    assert not solved(model=DIFFUSION | {"source": 100}, **tables)[0]


def test_an_order_parameter_that_escapes_its_maximum_principle():
    """The overshoot of the start runs away, since the cubic interpolation has no well beyond its ends."""
    model = {"free_energy": "p**2 * (1 - p)**2 + 3 * c * p**2 * (3 - 2 * p) + c**2", "kappa": 1e-5}
    fields = {"c": {"mobility": 1e-9, "initial": 1}, "p": {"conserved": False, "initial": "x < 0.43"}}
    said, highest = solved(lambda run: run.state["max_p"], mesh=STRIP, model=model, fields=fields)
    assert highest > 1.5 and "far outside the range from 0 to 1" in said


@slow
def test_order_parameters_may_grow_out_of_their_start():
    assert not solved(case="pfhub-2b", mesh={"size": [100, 100], "n": 50}, time={"end": 8})[0]


def test_backward_diffusion_and_a_jump_between_regions():
    tables = {"mesh": STRIP, "initial": {"u": "0.1 * x"}, "time": {"end": 1e-6}}
    assert "diffuses backwards" in solved(model={"kappa": 0}, **tables)[0]
    film = {"where": "x > 0.5", "free_energy": "u**2"}
    assert "jumps at that region's border" in solved(model=DIFFUSION, regions={"film": film}, **tables)[0]
    assert not solved(model=DIFFUSION, regions={"film": {"where": "x > 0.5", "mobility": 2}}, **tables)[0]


def test_a_diffusion_layer_within_one_cell():
    def uptake(h):
        tables = {"mesh": {"size": [1, h], "h": h}, "walls": {"left": {"value": 1}}, "time": {"end": 1e-4}}
        return solved(lambda run: run.state["mass"] / h / np.sqrt(4e-4 / np.pi), model=DIFFUSION, **tables)

    said, wrong = uptake(0.1)
    assert "varies within single cells" in said and abs(wrong - 1) > 0.03
    assert uptake(0.1 / factor(said)) == ("", pytest.approx(1, abs=0.02))


def test_a_run_that_ends_on_a_steady_state_is_checked_as_at_its_end():
    def uptake(h):
        """A reaction takes up what enters within 0.02 of the wall."""
        tables = {"mesh": {"size": [1, h], "h": h}, "walls": {"left": {"value": 1}}}
        tables |= {"model": DIFFUSION | {"source": "-2500 * u"}, "time": {"end": 1, "steady": 1e-3}}
        said, (reason, mass) = solved(lambda run: (run.summary["stop_reason"], run.state["mass"]), **tables)
        assert reason == "steady"
        return said, mass / h / 0.02

    said, wrong = uptake(0.1)
    assert "varies within single cells" in said and abs(wrong - 1) > 0.03
    assert uptake(0.1 / factor(said)) == ("", pytest.approx(1, abs=0.02))
