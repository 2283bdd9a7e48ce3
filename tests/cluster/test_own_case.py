"""A results directory holds its case: it goes on from that, and the file runs as it is."""

import shutil
import tomllib
from pathlib import Path

import launching
import numpy as np
import pytest
from cluster.comparing import assert_same, contents
from cluster.running import BRISK, STEP, run_here, summary
from hypothesis import given, settings
from hypothesis import strategies as st

import parc1vem
from parc1vem import InputError, Simulation
from parc1vem.case import builtin_names, load_case
from parc1vem.storage.casefile import case_file_text

SHORT = {"time": {"step": 1e-3, "end": 4e-3, "max_steps": 2}, "output": {"picture": False}}
SQUARES = "OFF\n6 2 0\n0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0\n4 0 1 4 3\n4 1 2 5 4\n"


def begin(directory, **tables):
    with Simulation(**{"model": {"gamma": 0.5}} | SHORT | tables, directory=directory) as simulation:
        assert simulation.run() == "max-steps"


def go_on(directory, **tables):
    with Simulation(directory, **tables, directory=directory, resume=True) as simulation:
        assert simulation.summary["resumed"]
        return simulation.run()


def test_the_command_line_needs_only_the_directory(tmp_path):
    run_here(tmp_path / "run", f"time.end={8 * STEP}")
    command = ["run", "run", "--resume", "--set", f"time.end={16 * STEP}"]
    printed = launching.parc1vem(*command, ranks=2, cwd=tmp_path, env=BRISK).stdout
    assert printed.startswith("demo: ") and "Resumed at step 8" in printed
    assert f"{summary(tmp_path / 'run')['form']} form, since " in printed
    with Simulation(tmp_path / "run/case.toml", directory=tmp_path / "again") as simulation:
        simulation.run()
    assert_same(tmp_path / "run", tmp_path / "again")


def test_the_mesh_and_the_start_may_be_gone(tmp_path):
    (tmp_path / "mesh.off").write_text(SQUARES)
    np.save(tmp_path / "start.npy", np.linspace(-0.5, 0.5, 6))
    begin(tmp_path / "run", mesh={"file": tmp_path / "mesh.off"}, initial={"file": tmp_path / "start.npy"})
    before = summary(tmp_path / "run")["case"]
    (tmp_path / "mesh.off").write_text("another mesh")
    (tmp_path / "start.npy").unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert go_on(moved) == "end"
    assert summary(moved)["case"] == before
    with pytest.raises(InputError, match="start.npy, which does not exist"):
        Simulation(moved)


@pytest.mark.parametrize(
    "tables",
    [
        {
            "initial": {"u": lambda x, y: np.cos(x + y)},
            "model": {"mobility": lambda u: 1 + u**2, "gamma": 0.5},
        },
        {"initial": {"u": np.linspace(0, 1, 16)}},
        {"fields": {"c": {"initial": np.linspace(0, 1, 16)}}, "model": {"free_energy": "c**4", "gamma": 0.5}},
    ],
)
def test_a_run_from_python_objects_goes_on_without_them(tmp_path, tables):
    begin(tmp_path, mesh=parc1vem.generate_mesh(n=3), **tables)
    assert "To run this file, replace mesh.object, " in (tmp_path / "case.toml").read_text()
    for source in (tmp_path, tmp_path / "case.toml"):
        with pytest.raises(InputError):
            Simulation(source)
    assert go_on(tmp_path) == "end"


def test_a_callable_that_the_equation_needs_must_be_given_again(tmp_path):
    model = {"gamma": 0.5, "source": lambda x: np.interp(x, [0, 1], [0, 1])}
    begin(tmp_path, mesh={"n": 3}, model=model)
    with pytest.raises(InputError, match="run from Python, with an object for model.source"):
        go_on(tmp_path)
    assert go_on(tmp_path, model={"source": model["source"]}) == "end"


def test_an_edited_case_file_counts_as_far_as_a_resume_allows(tmp_path):
    begin(tmp_path, mesh={"n": 3})
    text = (tmp_path / "case.toml").read_text()
    (tmp_path / "case.toml").write_text(text.replace("gamma = 0.5", "gamma = 0.6"))
    before = contents(tmp_path)
    with pytest.raises(InputError, match="the case has changed: model.gamma"):
        go_on(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "case.toml").write_text(
        text.replace("max_steps = 2", "").replace("end = 0.004", "end = 0.007")
    )
    assert (go_on(tmp_path), summary(tmp_path)["steps"]) == ("end", 7)


def test_the_users_own_case_file_is_neither_replaced_nor_used(tmp_path):
    (tmp_path / "case.toml").write_text("[time]\nend = 99\n")
    begin(tmp_path, mesh={"n": 3})
    assert (go_on(tmp_path), summary(tmp_path)["time"]) == ("end", 4e-3)
    assert (tmp_path / "case.toml").read_text() == "[time]\nend = 99\n"


@pytest.mark.parametrize(("version", "lost"), [(1, []), (2, []), (2, ["summary.json"])])
def test_results_of_earlier_formats_go_on(tmp_path, version, lost):
    stored = Path(__file__).with_name(f"format-{version}")
    for name in ("own", "retyped"):
        shutil.copytree(stored / "results", tmp_path / name, ignore=lambda *_: lost)
    assert go_on(tmp_path / "own", time={"max_steps": None}) == "end"
    with Simulation(
        stored / "case.toml", time={"max_steps": None}, directory=tmp_path / "retyped", resume=True
    ) as simulation:
        simulation.run()
    assert_same(tmp_path / "own", tmp_path / "retyped")


def test_a_directory_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        go_on(tmp_path)


@pytest.mark.parametrize("name", builtin_names())
def test_the_file_of_each_built_in_case_reads_back(tmp_path, name):
    tables = load_case(name).describe()
    (tmp_path / "case.toml").write_text(case_file_text({"case": tables}), encoding="utf-8")
    assert load_case(tmp_path / "case.toml").describe() == tables


TEXTS = st.lists(st.sampled_from("a-. \"'\\\n\x00\x7f#é𝜇"), max_size=4).map("".join)
SCALARS = st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner), max_leaves=5)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.dictionaries(TEXTS, VALUES, min_size=1, max_size=4))
def test_any_names_and_values_read_back(table):
    assert tomllib.loads(case_file_text({"case": {"walls": table}})) == {"walls": table}
