"""A sweep: its table, failed members, signals and resuming."""

import csv
import signal
import time

import pytest
from launching import finish, parc1vem, settings, start

from parc1vem import load

SMALL = ["sweep", "demo", "--output", "out", *settings("mesh.n=6", "model.gamma=0.2", "output.picture=false")]
SHORT = [*SMALL, *settings("time.end=1e-3", "initial.noise=0")]


def table(directory):
    with open(directory / "out/sweep.csv") as file:
        return list(csv.DictReader(file))


def test_a_failed_member_leaves_the_others_and_a_resume_adds_more(tmp_path, cli, refusal):
    parc1vem(*SHORT, "--vary", "initial.u", "log(x - 2)", "x - 0.25", cwd=tmp_path, status=3)
    failed, good = table(tmp_path)
    assert (failed["status"], failed["mass"]) == ("failed", "") and "initial.u" in failed["message"]
    assert (good["status"], good["initial.u"], good["droplets"]) == ("done", "x - 0.25", "1")
    assert float(good["mass"]) == pytest.approx(0.25)

    assert "holds a sweep" in refusal(*SHORT, "--vary", "initial.u", "0")
    (tmp_path / "more.txt").write_text("# A comment\ninitial.u=-0.5\n\n'initial.u=x - 0.25'\n")
    parc1vem(*SHORT, "--variants", "more.txt", "--resume", "--jobs", 2, cwd=tmp_path)
    new, again = table(tmp_path)
    assert (new["member"], again["member"], again["energy"]) == ("3", "2", good["energy"])
    assert float(new["mass"]) == pytest.approx(-0.5) and load(tmp_path / "out/2").summary["resumed"]

    cli("sweep", "out", "--table")
    assert [row["status"] for row in table(tmp_path)] == ["waiting", "done", "done"]


def test_a_signal_stops_the_ranks_with_a_checkpoint(tmp_path):
    sweep = [*SMALL, "--vary", "initial.seed", 1, 2, "--set", "time.step=1e-6"]
    process = start(
        ["-m", "parc1vem", *sweep, "--set", "time.end=1", "--launcher", "mpirun -n 2"], cwd=tmp_path
    )
    deadline = time.monotonic() + 100
    while (
        not (tmp_path / "out/1/checkpoint.h5").exists()
        and process.poll() is None
        and time.monotonic() < deadline
    ):
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert "2 of 2 runs are unfinished" in finish(process, status=75).stderr
    assert [row["status"] for row in table(tmp_path)] == ["stopped", "waiting"]
    summary = load(tmp_path / "out/1").summary
    assert (summary["ranks"], summary["stop_reason"]) == (2, "signal")


def test_mistakes_are_refused_before_anything_runs(tmp_path, refusal):
    assert "gamma" in refusal(*SHORT, "--vary", "model.gama", "1", "2")
    assert "a key and then its values" in refusal(*SHORT, "--vary", "model.gamma=1,2")
    assert "twice" in refusal(*SHORT, "--vary", "mesh.n", "1", "--vary", "mesh.n", "2")
    assert "No such file" in refusal(*SHORT, "--variants", "absent.txt")
    assert "at least 1" in refusal(*SHORT, "--vary", "mesh.n", "4", "--jobs", "0")
    assert "not the directory of a sweep" in refusal("sweep", ".", "--table")
    assert "Cannot start" in refusal(*SHORT, "--vary", "mesh.n", "4", "--launcher", "./absent")
    assert not list(tmp_path.iterdir())
