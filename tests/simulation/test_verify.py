"""`verify` finds the errors that are known, on every kind of run, and leaves the run alone."""

import json
import re
import signal
import time

import launching
import numpy as np
import pytest
from PIL import Image
from stepping.kinetics import DRIVEN, GAMMA, PROBLEMS, SPEED, case, driven_front, front

import parc1vem
from parc1vem import InputError
from parc1vem.mesh.formats import write_mesh_file

slow = pytest.mark.slow
# A wave that decays like e^(−t), by four steps of backward Euler: like 1.25^(−4).
WAVE = {
    "mesh": {"size": [np.pi, 0.5], "h": 0.5},
    "model": {"free_energy": "u**2 / 2", "kappa": 0},
    "initial": {"u": "cos(x)"},
    "time": {"end": 1, "step": 0.25, "integrator": "euler"},
}
NOISY = {"mesh": {"n": 10}, "model": {"gamma": 0.08}, "initial": {"noise": 0.1}, "time": {"end": 0.3}}


def stored(directory, **tables):
    output = tables.pop("output", {}) | {"picture": False}
    with parc1vem.Simulation(**tables, output=output, directory=directory) as simulation:
        simulation.run()
    return directory


def contents(directory):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in directory.rglob("*")
    }


def euler_error(t):
    return (1.25 ** (-4 * t) - np.exp(-t)) / (1 - np.exp(-t))


@pytest.mark.parametrize("ranks", [2, pytest.param(None, marks=slow)])
def test_the_command(ranks, tmp_path):
    before = contents(run := stored(tmp_path / "run", **WAVE))
    done = launching.parc1vem("verify", run, "--json", ranks=ranks, status=4)
    found = json.loads(done.stdout)
    assert list(found) == ["space", "time"] and {"u", "energy", "mass", "max"} <= found["space"].keys()
    assert found["time"]["u"] == pytest.approx(euler_error(1), rel=0.01) and found["space"]["u"] < 1e-3
    assert done.stderr.count("times its work") == 1 and "leave out time.step" in done.stderr
    assert contents(run) == before and Image.open(tmp_path / "run-verify" / "differences.png").width > 1000


@slow
def test_the_advice_for_the_steps_holds_and_a_pass_has_status_0(tmp_path):
    report = parc1vem.verify(stored(tmp_path / "long", **WAVE))["report"]
    step = float(re.search(r"set it to (\S+) or less", report)[1])
    run = stored(tmp_path / "short", **WAVE | {"time": WAVE["time"] | {"step": step}})
    assert "Every field is within 2%." in launching.parc1vem("verify", run).stdout
    launching.parc1vem("verify", run, "--within", "1e-4", status=4)


def test_a_time_that_was_not_saved_and_callables(tmp_path):
    model = WAVE["model"] | {"mobility": lambda x: np.interp(x, [0, 4], [1, 1])}
    run = stored(tmp_path / "run", **WAVE | {"model": model, "initial": {"u": lambda x: np.cos(x)}})
    with pytest.raises(InputError, match="model.mobility .* give it those again"):
        parc1vem.verify(run)
    found = parc1vem.verify(run, until=0.5, model=model)
    assert found["time"]["u"] == pytest.approx(euler_error(0.5), rel=0.01) and not found["passed"]


@slow
def test_tables_that_are_given_again_change_neither_the_steps_nor_the_noise(tmp_path):
    start = {"u": lambda x: np.interp(x, [0, 1], [0, 0.1]), "noise": 0.1}
    walls = {"left": {"flux": {"u": lambda y: np.interp(y, [0, 1], [0.1, 0.1])}}}
    tables = NOISY | {"initial": start, "walls": walls, "time": {"end": 0.3, "tolerance": 0.1}}
    found = parc1vem.verify(stored(tmp_path / "run", **tables), **tables)
    assert found["space"]["u"] < 0.02 and found["time"]["u"] > 1e-3


def test_bad_input(tmp_path):
    run = stored(tmp_path / "run", **WAVE)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").write_text("keep")
    for arguments, message in (
        ({"directory": tmp_path / "mine"}, "holds no results"),
        ({"until": 2}, "at most the run's last time, 1"),
        ({"within": 0}, "within must be positive"),
        ({"output": run / "check"}, "apart from the run's"),
        ({"output": tmp_path / "mine"}, "holds other files"),
    ):
        with pytest.raises(InputError, match=message):
            parc1vem.verify(**{"directory": run} | arguments)


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"mesh": {"kind": "voronoi", "n": 10}},
        {"mesh": {"kind": "triangle", "n": 10}},
        {"mesh": {"n": 5, "refine": 1, "periodic": ["x", "y"]}},
        {"mesh": {"n": 3}, "adapt": {"enabled": True}},
        {
            "model": {"gamma": 0.08, "free_energy": "(1 - a**2)**2 / 4 + (b - a)**2 / 20"},
            "fields": {"a": {}, "b": {"conserved": False, "noise": 0, "initial": "x / 10"}},
        },
    ],
    ids=["primal", "mixed", "refined", "adaptive", "fields"],
)
def test_the_noise_of_a_start_is_the_same_on_finer_cells(changes, tmp_path, figures):
    """Other noise would give a difference of about one."""
    found = parc1vem.verify(stored(tmp_path / "run", **NOISY | changes))
    figures(**found["space"])
    assert found["passed"], found["report"]


@slow
def test_a_chaotic_pattern_agrees_for_a_while(tmp_path):
    tables = NOISY | {"mesh": {"n": 16}, "model": {"gamma": 0.035}, "time": {"end": 0.5}}
    found = parc1vem.verify(stored(tmp_path / "run", **tables))
    assert not found["passed"] and 0 < found["agree_until"] < 0.5
    assert found["space"]["energy"] < found["space"]["u"] and "rely on the energy" in found["report"]


@slow
def test_files_that_have_gone_and_a_run_that_was_replaced(tmp_path):
    mesh = parc1vem.generate_mesh("triangle", n=8)
    write_mesh_file(mesh, tmp_path / "part.msh")
    np.save(tmp_path / "start.npy", np.cos(np.pi * mesh.points[:, 0]))
    tables = {"mesh": {"file": tmp_path / "part.msh"}, "initial": {"file": tmp_path / "start.npy"}}
    tables |= {"model": WAVE["model"], "walls": {"left": {"value": 1}}, "time": {"end": 0.1}}
    run = stored(tmp_path / "run", **tables)
    (tmp_path / "part.msh").unlink()
    (tmp_path / "start.npy").unlink()
    assert parc1vem.verify(run)["passed"]
    stored(run, **WAVE, overwrite=True)
    assert parc1vem.verify(run)["time"]["u"] == pytest.approx(euler_error(1), rel=0.01)


@slow
def test_an_adaptive_run_on_three_ranks(tmp_path):
    problem, adapt = driven_front(1e-3), {"enabled": True, "h": 0.035}
    run = stored(tmp_path / "run", **problem.tables | {"mesh": {"size": [0.7, 0.14], "h": 0.14}}, adapt=adapt)
    error = abs(problem.measure(parc1vem.load(run).evaluate) - 0.5) / 0.3
    done = launching.parc1vem("verify", run, "--json", ranks=3, status=4, timeout=400)
    assert json.loads(done.stdout)["space"]["u"] == pytest.approx(error, rel=0.6) and error > 0.05
    assert "set adapt.h = 0.0175" in done.stderr


@slow
def test_the_cost_counts_cells_that_a_fading_drive_made_small_late(tmp_path):
    def work(directory):
        history = parc1vem.load(directory).history
        return history["cells"] @ history["newton_iterations"]

    fading = 0.3 / (0.04 * SPEED)
    energy, mesh = DRIVEN.format(f"0.04 * exp(-t / {fading})"), {"size": [0.64, 0.128], "h": 0.128}
    tables = case(mesh, front(0.2), 7 * fading, conserved=False, free_energy=energy)
    tables["time"]["max_step"] = fading / 5
    run = stored(tmp_path / "run", **tables, adapt={"enabled": True})
    said = float(re.search(r"about (\d+) times its work", launching.parc1vem("verify", run).stdout)[1])
    counted = sum(work(tmp_path / "run-verify" / kind) for kind in ("space", "time")) / work(run)
    assert counted / 1.5 < said < 1.5 * counted


@slow
def test_a_field_at_rest_passes_and_one_that_is_pinned_on_both_meshes_does_not(tmp_path):
    mesh = {"size": [0.7, 0.05], "h": 0.025}
    assert parc1vem.verify(
        stored(tmp_path / "a", **driven_front(1e-30).tables | {"mesh": mesh, "time": {"end": 9}})
    )["passed"]
    mesh = {"size": [0.7, 0.1], "h": 0.05}
    assert not parc1vem.verify(stored(tmp_path / "b", **driven_front(1e-5).tables | {"mesh": mesh}))["passed"]


@slow
def test_a_check_that_was_stopped_goes_on(tmp_path):
    run = stored(
        tmp_path / "run", **NOISY | {"mesh": {"n": 24}, "model": {"gamma": 0.04}, "time": {"end": 0.05}}
    )
    process, deadline = launching.start(["-m", "parc1vem", "verify", run]), time.monotonic() + 100
    while not (tmp_path / "run-verify" / "space" / "summary.json").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    process.send_signal(signal.SIGTERM)
    assert "the same command goes on" in launching.finish(process, status=75).stderr
    launching.parc1vem("verify", run)
    assert parc1vem.load(tmp_path / "run-verify" / "space").summary["resumed"]


@slow
def test_a_repeat_that_fails_is_reported(tmp_path):
    """One long step of backward Euler jumps over a blow-up."""
    fields = {"u": {"conserved": False, "source": "u**2 * (2 - t)", "initial": 1}}
    tables = {"mesh": {"n": 1}, "model": {"free_energy": "0 * u", "kappa": 0}, "fields": fields}
    run = stored(tmp_path / "run", **tables, time={"end": 2, "step": 2, "integrator": "euler"})
    said = launching.parc1vem("verify", run, status=3).stderr
    assert "fails with more accurate steps" in said and len(said.splitlines()) == 1


@slow
def test_an_absent_phase_and_many_snapshots(tmp_path):
    model = {"gamma": 0.1, "free_energy": "(1 - a**2)**2 / 4 + b**2 * (1 + a**2)"}
    fields = {"a": {"initial": "0.1 * cos(pi * x)"}, "b": {"initial": 0}}
    tables = {"mesh": {"n": 8}, "model": model, "fields": fields, "time": {"end": 0.5}}
    assert parc1vem.verify(stored(tmp_path / "run", **tables, output={"every": 0.005}))["passed"]
    assert len(parc1vem.load(tmp_path / "run-verify" / "space").times) < 35


@slow
def test_the_paper_scheme(tmp_path):
    """Its small wave grows at the exact rate k² (1 − γ² k²) only in the limit."""
    tables = {"mesh": {"n": 6}, "model": {"gamma": 0.1}, "initial": {"u": "1e-3 * cos(pi * x)"}}
    run = stored(tmp_path / "run", **tables, method={"scheme": "paper"}, time={"end": 0.1, "step": 1e-3})
    exact = 1e-3 * np.exp(0.1 * np.pi**2 * (1 - 0.01 * np.pi**2))
    error, found = abs(parc1vem.load(run).u(-1).max() - exact) / (exact - 1e-3), parc1vem.verify(run)
    assert error / 3 < max(found["space"]["u"], found["time"]["u"]) < 3 * error


QUALITIES = [
    ("quad", 1.4, {}),
    ("triangle", 2.2, {}),
    ("voronoi", 1.8, {"tolerance": 0.1}),
    ("quad", 3, {}),
    ("quad", 1, {"integrator": "bdf2", "tolerance": 0.01}),
]


@slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_estimate_on_the_kinetics(name, tmp_path, figures):
    """The true error is that of the field against a converged run, and that of the problem's own measure."""
    problem, tables, ratios = PROBLEMS[name], PROBLEMS[name].tables, []
    field, size = list(tables["fields"])[-1], tables["mesh"]["size"]
    points = np.random.default_rng(0).uniform(0, 1, (20000, 2)) * size
    objects = {"fields": tables["fields"]} if callable(tables["fields"][field]["initial"]) else {}
    fine = {"mesh": tables["mesh"] | {"h": GAMMA / 2}, "time": tables["time"] | {"tolerance": 1e-5}}
    reference = parc1vem.load(
        stored(tmp_path / "fine", **tables | fine, output={"every": tables["time"]["end"] / 10})
    )
    states = np.array([reference.evaluate(points, i, field) for i in range(len(reference.times))])

    def sizes(values):
        return np.array([np.abs(values).mean(-1), np.abs(values - values.mean(-1, keepdims=True)).mean(-1)])

    for number, (kind, h, steps) in enumerate(QUALITIES):
        changes = {"mesh": tables["mesh"] | {"kind": kind, "h": h * GAMMA}, "time": tables["time"] | steps}
        result = parc1vem.load(stored(tmp_path / str(number), **tables | changes))
        found = parc1vem.verify(result.directory, **objects)
        estimate = max(found["space"][field], found["time"][field])
        error = np.max(
            sizes(result.evaluate(points, -1, field) - states[-1]) / sizes(states - states[0]).max(1)
        )
        measure = problem.measure(lambda at, result=result: result.evaluate(at, -1, field))
        missed = abs(measure - problem.answer()) / abs(problem.answer() - problem.start)
        ratios += [(error, estimate / error, missed, estimate / missed)]
        assert not (found["passed"] and max(error, missed) > 0.1)
    in_field = [ratio for error, ratio, _, _ in ratios if 0.005 < error < 0.3]
    in_measure = [ratio for _, _, missed, ratio in ratios if 0.005 < missed < 0.3]
    figures(over_the_fields_error=in_field, over_that_of_the_measure=in_measure)
    assert all(1 / 3 < ratio < 3 for ratio in in_field) and all(ratio > 1 / 3 for ratio in in_measure)
