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
    assert (result.fields, result.potentials, result.mesh_at(0)) == (("u",), (), result.mesh)


@pytest.mark.parametrize("version", [1, 2, "2-mobility"])
def test_a_run_with_a_singular_corner_resumes_in_the_mixed_form_and_says_so(tmp_path, version):
    source = stored(version) / "results"
    directory = shutil.copytree(source, tmp_path / "run")
    stderr = resume(version, directory).stderr
    assert stderr.count("Up to t = 0.006") == 1 and "drifted" not in stderr and "rose" not in stderr
    earlier, result = parc1vem.load(source), parc1vem.load(directory)
    assert result.summary["form"] == "mixed"
    assert any("Up to t = 0.006" in warning for warning in result.summary["warnings"])
    assert contents(source / "snapshots").items() < contents(directory / "snapshots").items()
    assert [result.names_at(i) for i in range(3)] == [("u",), ("u",), ("u", "mu")]
    np.testing.assert_equal({name: result.history[name][:7] for name in earlier.history}, earlier.history)
    np.testing.assert_equal(result.history["cells"], [np.nan] * 7 + [12] * 4)
    assert list(result.history["step"]) == list(range(11)) and np.ptp(result.history["mass"][6:]) < 1e-14

    # Dropping the singular functions may add as much as the mixed form errs on these twelve cells.
    fine = run_whole(version, tmp_path / "fine", mesh={"h": 1 / 16})
    same = np.linalg.norm(result.points[:, None] - fine.points, axis=2).argmin(axis=1)
    whole = run_whole(version, tmp_path / "whole")
    resumed_error, own_error = (np.abs(run.u(2) - fine.u(2)[same]).max() for run in (result, whole))
    assert resumed_error < 2 * own_error < 0.02


@pytest.mark.parametrize("version", [1, 2])
def test_the_paper_scheme_resumes_unchanged(tmp_path, version):
    directory = shutil.copytree(stored("2-paper") / "results", tmp_path / "run")
    with h5py.File(directory / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = version
    assert "Up to t" not in resume("2-paper", directory).stderr
    run_whole("2-paper", tmp_path / "whole")
    assert_same(directory, tmp_path / "whole")


def test_an_adaptive_run_of_format_3_resumes_unchanged(tmp_path):
    earlier = parc1vem.load(stored(3) / "results")
    assert (earlier.summary["format_version"], earlier.fields, earlier.potentials) == (
        3,
        ("c", "eta"),
        ("mu_c",),
    )
    assert earlier.field("c", 1).max() == earlier.history["max_c"][5]
    directory = shutil.copytree(stored(3) / "results", tmp_path / "run")
    resume(3, directory)
    result, whole = parc1vem.load(directory), run_whole(3, tmp_path / "whole")
    np.testing.assert_array_equal(result.history["cells"], whole.history["cells"])
    for name in ("c", "eta", "mu_c"):
        np.testing.assert_allclose(result.field(name, 2), whole.field(name, 2), atol=1e-8)


def test_a_run_of_format_4_with_adaptive_steps_resumes_at_a_jump(tmp_path):
    earlier = parc1vem.load(stored(4) / "results")
    assert earlier.summary["format_version"] == 4 and earlier.history["time"][-1] == pytest.approx(0.06)
    directory = shutil.copytree(stored(4) / "results", tmp_path / "run")
    resume(4, directory)
    result, exact = parc1vem.load(directory), run_whole(4, tmp_path / "whole", time={"tolerance": 1e-6})
    assert result.history["inflow"][-1] == pytest.approx(0.125 * 0.1 * 0.04)
    assert np.std(result.u(-1) - exact.u(-1)) < 3e-3 * np.std(exact.u(-1))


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
