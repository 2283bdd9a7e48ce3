"""Results in each format, as its first release wrote them, stay readable and resumable."""

import shutil
from pathlib import Path

import h5py
import launching
import numpy as np
import pytest
from cluster.comparing import assert_same, contents

import parc1vem
from parc1vem.case.catalogue import builtin_path
from parc1vem.output.result import read_state


def stored(version):
    return Path(__file__).with_name(f"format-{version}")


def resume(version, directory, *arguments):
    case = stored(version) / "case.toml"
    resumed = launching.parc1vem("run", case, "--output", directory, "--resume", *arguments, ranks=2)
    assert "Resumed at step 6" in resumed.stdout
    return resumed


def run_whole(version, directory, **tables):
    with parc1vem.Simulation(stored(version) / "case.toml", directory=directory, **tables) as simulation:
        simulation.run()
    return parc1vem.load(directory)


@pytest.mark.parametrize("version", [1, 2])
def test_they_load(version):
    result = parc1vem.load(stored(version) / "results")
    assert (result.summary["format_version"], result.summary["stop_reason"]) == (version, "max-steps")
    assert list(result.times) == [0, 0.005]
    assert list(result.history["step"]) == list(range(7))
    for index, step in enumerate((0, 5)):
        extremes = result.history["min"][step], result.history["max"][step]
        assert (result.u(index).min(), result.u(index).max()) == extremes
    _, corners, state = read_state(stored(version) / "results", -1)
    assert (corners.shape, state.shape) == ((1, 5), (22, 3))
    assert state[-1].any()


def test_format_2_resumes(tmp_path):
    directory = shutil.copytree(stored(2) / "results", tmp_path / "run")
    assert "earlier form" not in resume(2, directory).stderr
    run_whole(2, tmp_path / "whole")
    assert_same(directory, tmp_path / "whole")


def test_format_1_resumes_with_the_present_scheme_and_says_so(tmp_path):
    source = stored(1) / "results"
    directory = shutil.copytree(source, tmp_path / "run")
    stderr = resume(1, directory).stderr
    assert stderr.count("earlier form") == 1 and "drifted" not in stderr and "rose" not in stderr
    result = parc1vem.load(directory)
    assert any("earlier form" in warning for warning in result.summary["warnings"])
    assert contents(source / "snapshots").items() < contents(directory / "snapshots").items()
    assert (directory / "history.csv").read_text().startswith((source / "history.csv").read_text())
    assert list(result.history["step"]) == list(range(11)) and np.ptp(result.history["mass"][7:]) < 1e-14

    # The earlier form's own error, at the last time that it saved, is what the change may cost.
    fine = run_whole(1, tmp_path / "fine", mesh={"h": 1 / 32})
    same = np.linalg.norm(result.points[:, None] - fine.points, axis=2).argmin(axis=1)
    before, after = (np.abs(result.u(i) - fine.u(i)[same]).max() for i in (1, 2))
    assert after < before < 0.05


def test_format_1_of_the_paper_scheme_resumes_unchanged(tmp_path):
    square = {"outline": [[0, 0], [1, 0], [1, 1], [0, 1]]}
    tables = {"mesh": square, "method": {"scheme": "paper"}}
    run_whole(1, tmp_path / "whole", **tables)
    run_whole(1, tmp_path / "run", time={"max_steps": 6}, **tables)
    with h5py.File(tmp_path / "run" / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 1
    changes = launching.settings("method.scheme=paper", f"mesh.outline={square['outline']}")
    assert "earlier form" not in resume(1, tmp_path / "run", *changes).stderr
    assert_same(tmp_path / "run", tmp_path / "whole")


def test_a_built_in_case_of_format_1_keeps_the_mesh_that_it_began_with(tmp_path):
    def run(*settings, **options):
        arguments = "--output", tmp_path, "--resume", *launching.settings("time.max_steps=1", *settings)
        return launching.parc1vem("run", "pfhub-1b", *arguments, **options)

    run("mesh.n=90", status=75)
    assert "mesh.n was 90" in run(status=2).stderr
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 1
    for step, ranks in ((2, 2), (3, None)):
        run(ranks=ranks, status=75)
        summary = parc1vem.load(tmp_path).summary
        assert (summary["steps"], summary["case"]["mesh"]["n"], summary["unknowns"]) == (step, 90, 3 * 91**2)
    for n in (76, 80):
        assert f"mesh.n was 90 and is now {n}" in run(f"mesh.n={n}", status=2).stderr
    own_file = shutil.copy(builtin_path("pfhub-1b"), tmp_path)
    refusal = launching.parc1vem("run", own_file, "--output", tmp_path, "--resume", status=2)
    assert "mesh.n was 90 and is now 76" in refusal.stderr
