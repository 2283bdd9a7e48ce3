"""Signals, the wall time and a failing solver all end in a checkpoint from which the run goes on."""

import os
import signal
import subprocess
from pathlib import Path

import launching
import pytest
from cluster.comparing import assert_same
from cluster.running import (
    BRISK,
    ENDLESS,
    arguments,
    assert_finishes_right,
    last_step,
    rank_process,
    reaping,
    run,
    run_here,
    saved_step,
    started,
    summary,
    wait_for,
)

import parc1vem

SCRIPT = Path(__file__).parents[2] / "scripts/run"
slow = pytest.mark.slow


@pytest.fixture
def directory(tmp_path):
    return tmp_path / "run"


def assert_stopped(directory, reason):
    assert summary(directory)["stop_reason"] == reason
    assert summary(directory)["steps"] == saved_step(directory) == last_step(directory)
    assert_finishes_right(directory)


@pytest.mark.parametrize(
    ("name", "rank"),
    [
        ("SIGTERM", 1),
        ("SIGUSR1", 0),
        ("SIGINT", 1),
        pytest.param("SIGTERM", 0, marks=slow),
        pytest.param("SIGUSR1", 1, marks=slow),
        pytest.param("SIGINT", 0, marks=slow),
    ],
)
def test_a_signal_to_one_rank(directory, name, rank):
    with started(directory) as process:
        wait_for(lambda: last_step(directory) >= 3, process)
        os.kill(rank_process(process, rank), signal.Signals[name])
        assert launching.finish(process, status=75).stderr.count(f"Stopped by {name}") == 1
    assert_stopped(directory, "signal")


def test_mpirun_passes_sigusr1_on(directory):
    with started(directory) as process:
        wait_for(lambda: last_step(directory) >= 3, process)
        process.send_signal(signal.SIGUSR1)
        launching.finish(process, status=75)
    assert_stopped(directory, "signal")


@pytest.mark.parametrize("name", ["SIGINT", pytest.param("SIGTERM", marks=slow)])
def test_mpirun_that_is_told_to_end_leaves_a_run_that_resumes(directory, name):
    """Whether there is time for a last checkpoint, and the exit status, are up to mpirun."""
    with started(directory, env={}) as process:
        wait_for(lambda: last_step(directory) >= 3, process)
        process.send_signal(signal.Signals[name])
        assert launching.finish(process, status=None).returncode != 0
    assert_finishes_right(directory)


@pytest.mark.parametrize(
    "name", ["SIGTERM", *(pytest.param(name, marks=slow) for name in ("SIGINT", "SIGUSR1"))]
)
def test_a_signal_to_the_run_script(directory, name):
    process = subprocess.Popen(
        [SCRIPT, "-n", "2", *arguments(directory, *ENDLESS)],
        env=launching.environment(**BRISK),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that run in the background inherit an ignored SIGINT, which a shell cannot trap.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with reaping(process):
        wait_for(lambda: last_step(directory) >= 3, process)
        # A terminal sends Ctrl-C to the whole process group.
        os.killpg(process.pid, signal.Signals[name])
        assert "continue with --resume" in launching.finish(process, status=75).stderr
    assert_stopped(directory, "signal")


SIGNAL_AT = """
    import os, signal, sys
    from parc1vem.cli import main

    name, rank, event, ending = sys.argv[1:5]

    def hook(happening, details):
        if happening == event and str(details[0]).endswith(ending):
            os.kill(os.getpid(), signal.Signals[name])

    if rank == os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK")):
        sys.addaudithook(hook)
    sys.exit(main(sys.argv[5:]))
"""


@pytest.mark.parametrize(
    "moment",
    [("SIGTERM", "1", "import", "petsc4py"), ("SIGINT", "0", "os.rename", "mesh.h5")],
    ids=["before MPI starts", "while the mesh is written"],
)
def test_a_signal_during_set_up(directory, moment):
    command = ["-c", f"if True:{SIGNAL_AT}", *moment, *arguments(directory, *ENDLESS)]
    launching.finish(launching.start(command, ranks=2, env=BRISK), status=75)
    assert saved_step(directory) == 0
    assert_stopped(directory, "signal")


def test_the_wall_time(directory):
    assert (
        "Stopped by --wall-time" in run(directory, *ENDLESS, options=["--wall-time", "1"], status=75).stderr
    )
    assert_stopped(directory, "wall-time")


def test_a_wall_time_that_is_over_at_once_still_allows_a_step(directory):
    run(directory, *ENDLESS, options=["--wall-time", "0.001"], status=75)
    assert saved_step(directory) == 1


def test_periodic_checkpoints(directory):
    with started(directory, "output.every=50", "output.checkpoint_interval=0.05") as process:
        wait_for(lambda: saved_step(directory) > 0, process)
        first = saved_step(directory)
        wait_for(lambda: saved_step(directory) > first, process)
    assert list(parc1vem.load(directory).times) == [0]
    assert_finishes_right(directory, "output.every=50")


def test_a_solver_that_gives_up_keeps_the_last_good_state(directory):
    """u = t, until the source is undefined at u = 1/2."""
    settings = ("model.source=where(u < 0.5, 1, log(-u))", "model.free_energy=u**2", "initial.noise=0")
    settings += ("time.integrator=esdirk4", "time.tolerance=0.01", "time.end=2", "output.every=2")
    assert run(directory, *settings, status=3).stderr.count("The last good state is saved") == 1
    result = parc1vem.load(directory)
    assert result.summary["stop_reason"] == "solver-failed"
    assert saved_step(directory) == result.history["step"][-1]
    assert result.times[-1] == result.history["time"][-1] == pytest.approx(0.5)
    assert result.u(-1).max() == pytest.approx(result.history["max"][-1])
    assert result.history["mass"] == pytest.approx(result.history["time"])


def test_a_run_goes_on_once_the_solver_is_mended(tmp_path, directory):
    run_here(directory, "time.max_steps=4")
    run(directory, options=["--resume", "-snes_max_it", "0"], status=3)
    run_here(directory, resume=True)
    run_here(tmp_path / "whole")
    assert_same(directory, tmp_path / "whole")
