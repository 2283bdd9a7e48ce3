"""A run that is stopped and resumed is the run that was never stopped."""

import json
import shutil

import launching
import pytest
from cluster.comparing import assert_same, contents
from cluster.running import ADAPTED, STEP, changed, last_step, run, run_here, saved_step, summary

import parc1vem

ADAPTIVE = ("time.tolerance=1e-2", "time.end=0.02", "output.every=0.005")
L_SHAPE = "mesh.outline=[[0,0],[1,0],[1,0.5],[0.5,0.5],[0.5,1],[0,1]]"
VARIANTS = {
    **{f"fixed {name}": (f"time.integrator={name}",) for name in ("euler", "bdf2", "esdirk4")},
    **{f"adaptive {name}": (f"time.integrator={name}", *ADAPTIVE) for name in ("euler", "bdf2", "esdirk4")},
    "re-entrant": (L_SHAPE, "mesh.kind=triangle", "time.integrator=esdirk4", *ADAPTIVE),
    "curved hole": ("mesh.kind=voronoi", "mesh.holes=[{centre=[0.5,0.5],radius=0.25}]"),
    "periodic": ("mesh.kind=voronoi", 'mesh.periodic=["x","y"]', *ADAPTIVE),
    "changing mesh": ADAPTED,
    "paper": ("method.scheme=paper", "time.integrator=euler"),
    "forced": ("model.source=sin(500*t)*x", "model.mobility=1+u**2", "time.integrator=esdirk4"),
}
RUN_EACH = """
    import json, sys
    import parc1vem
    from parc1vem.case import parse_overrides

    for directory, settings in json.loads(sys.argv[1]).items():
        tables = parse_overrides(settings)
        with parc1vem.Simulation("demo", **tables, directory=directory, resume=True) as run:
            run.run()
"""


QUICK = ["fixed euler", "adaptive bdf2", "re-entrant", "periodic", "changing mesh"]


def run_each(top, names, ranks, *extra):
    runs = {str(top / name): changed(*VARIANTS[name], *extra) for name in names}
    launching.python(RUN_EACH, json.dumps(runs), ranks=ranks, timeout=300)


@pytest.mark.parametrize(
    "names",
    [QUICK, pytest.param(sorted(VARIANTS.keys() - QUICK), marks=pytest.mark.slow)],
    ids=["few", "rest"],
)
def test_stopped_on_two_ranks_and_resumed_on_three(tmp_path, names):
    whole, pieces = tmp_path / "whole", tmp_path / "pieces"
    run_each(whole, names, 2)
    run_each(pieces, names, 2, "time.max_steps=5")
    assert {summary(pieces / name)["stop_reason"] for name in names} == {"max-steps"}
    run_each(pieces, names, 3)
    for name in names:
        print(f"{name}: u differs by {assert_same(pieces / name, whole / name):.1e}")
        facts = summary(pieces / name)
        assert (facts["resumed"], facts["ranks"]) == (True, 3)
        assert facts["total_wall_seconds"] > facts["wall_seconds"]
        assert facts["form"] == "mixed" or name != "re-entrant"


@pytest.fixture
def whole(tmp_path):
    run_here(tmp_path / "whole")
    return tmp_path / "whole"


def test_nothing_to_resume_then_a_later_end_then_a_finished_run(tmp_path, whole):
    directory = tmp_path / "run"
    assert "Resumed" not in run(directory, f"time.end={8 * STEP}", options=["--resume"]).stdout
    assert "Resumed at step 8" in run(directory, options=["--resume"]).stdout
    assert_same(directory, whole)
    before = contents(directory)
    run(directory, options=["--resume"])
    rewritten = {str(name) for name, data in contents(directory).items() if before.get(name) != data}
    assert rewritten == {"summary.json"}
    assert_same(directory, whole)


def test_a_stop_after_every_step(tmp_path, whole):
    reasons = [run_here(tmp_path / "run", "time.max_steps=1", resume=True) for _ in range(16)]
    assert reasons == 15 * ["max-steps"] + ["end"]
    assert_same(tmp_path / "run", whole)


def test_a_snapshot_that_a_kill_kept_from_following_its_checkpoint(tmp_path, whole):
    run_here(tmp_path / "run", "time.max_steps=8")
    (tmp_path / "run/snapshots/snapshot_000002.h5").unlink()
    run_here(tmp_path / "run", resume=True)
    assert_same(tmp_path / "run", whole)


def test_an_earlier_checkpoint_put_back(tmp_path, whole):
    directory = tmp_path / "run"
    run_here(directory, "time.max_steps=6")
    shutil.copy(directory / "checkpoint.h5", tmp_path)
    run_here(directory, resume=True)
    shutil.copy(tmp_path / "checkpoint.h5", directory)
    run_here(directory, resume=True)
    assert_same(directory, whole)


def test_a_checkpoint_alone_is_enough(tmp_path, whole, caplog):
    run_here(tmp_path / "first", "time.max_steps=6")
    (tmp_path / "run").mkdir()
    shutil.copy(tmp_path / "first/checkpoint.h5", tmp_path / "run")
    run_here(tmp_path / "run", resume=True)
    assert "has lost 7 rows" in caplog.text
    assert parc1vem.load(tmp_path / "run").u(-1) == pytest.approx(parc1vem.load(whole).u(-1), abs=1e-8)


@pytest.mark.parametrize(
    "change",
    ["time.integrator=esdirk4", "time.tolerance=1e-5", f"time.step={STEP / 2}", "solver.linear=direct"],
)
def test_the_stepping_may_change(tmp_path, whole, change):
    directory = tmp_path / "run"
    run_here(directory, "time.max_steps=14")
    assert run_here(directory, change, resume=True) == "end"
    assert saved_step(directory) == last_step(directory)
    result, reference = parc1vem.load(directory), parc1vem.load(whole)
    assert list(result.times) == list(reference.times)
    # They differ by the error of two steps, which is far less than what those steps do to the energy.
    energy = reference.history["energy"]
    assert result.history["energy"][-1] == pytest.approx(energy[-1], abs=0.05 * (energy[-3] - energy[-1]))
