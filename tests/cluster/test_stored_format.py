"""Results in format 1, as the first release wrote them, stay readable and resumable."""

import shutil
from pathlib import Path

import launching
from cluster.comparing import assert_same

import parc1vem
from parc1vem.output.result import read_state

STORED = Path(__file__).with_name("format-1")


def test_they_load():
    result = parc1vem.load(STORED / "results")
    assert (result.summary["format_version"], result.summary["stop_reason"]) == (1, "max-steps")
    assert list(result.times) == [0, 0.005]
    assert list(result.history["step"]) == list(range(7))
    for index, step in enumerate((0, 5)):
        extremes = result.history["min"][step], result.history["max"][step]
        assert (result.u(index).min(), result.u(index).max()) == extremes
    _, corners, state = read_state(STORED / "results", -1)
    assert (corners.shape, state.shape) == ((1, 5), (22, 3))
    assert state[-1].any()


def test_they_resume(tmp_path):
    directory = shutil.copytree(STORED / "results", tmp_path / "run")
    resumed = launching.parc1vem("run", STORED / "case.toml", "--output", directory, "--resume", ranks=2)
    assert "Resumed at step 6" in resumed.stdout
    with parc1vem.Simulation(STORED / "case.toml", directory=tmp_path / "whole") as simulation:
        simulation.run()
    assert_same(directory, tmp_path / "whole")
