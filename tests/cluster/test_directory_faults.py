"""A directory that is taken, cannot be written, or fills up."""

import os
import signal
import subprocess
from contextlib import contextmanager

import launching
import pytest
from cluster.comparing import assert_same
from cluster.running import (
    ADAPTED,
    BRISK,
    ENDLESS,
    STEP,
    arguments,
    assert_finishes_right,
    last_step,
    run,
    run_here,
    saved_step,
    started,
    wait_for,
)

from parc1vem.errors import InputError
from parc1vem.parallel.library import is_open_mpi
from parc1vem.storage import claim


def test_a_second_run_is_refused_and_the_first_is_unharmed(tmp_path, monkeypatch):
    directory = tmp_path / "run"
    monkeypatch.setattr(claim, "GRACE_SECONDS", 0.1)
    with started(directory) as first:
        wait_for(lambda: last_step(directory) >= 1, first)
        with pytest.raises(InputError, match="in use by another run"):
            run_here(directory, *ENDLESS, resume=True)
        first.send_signal(signal.SIGUSR1)
        launching.finish(first, status=75)
    assert_finishes_right(directory)


@pytest.mark.slow
def test_of_two_runs_started_together_one_wins(tmp_path):
    directory = tmp_path / "run"
    with started(directory) as one, started(directory) as other:
        wait_for(lambda: one.poll() is not None or other.poll() is not None)
        loser, winner = (other, one) if one.poll() is None else (one, other)
        assert "in use by another run" in launching.finish(loser, status=2).stderr
        winner.send_signal(signal.SIGUSR1)
        launching.finish(winner, status=75)
    assert_finishes_right(directory)


@contextmanager
def small_disk(path, options):
    path.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", options, "tmpfs", path], capture_output=True).returncode:
        pytest.skip("cannot mount a file system")
    try:
        yield path
    finally:
        subprocess.run(["umount", "--lazy", path], check=True)


def test_an_output_below_a_file(tmp_path):
    (tmp_path / "file").touch()
    refusal = run(tmp_path / "file/run", status=2)
    assert refusal.stderr.count("Cannot write to") == 1
    assert refusal.stdout == ""


def test_a_read_only_disk(tmp_path):
    with small_disk(tmp_path / "disk", "ro") as disk, pytest.raises(InputError, match="Read-only"):
        run_here(disk)


@pytest.mark.parametrize(
    "mesh", [(), pytest.param(ADAPTED, marks=pytest.mark.slow)], ids=["fixed", "adaptive"]
)
def test_a_full_disk(tmp_path, mesh):
    settings = f"output.every={2 * STEP}", *mesh
    with small_disk(tmp_path / "disk", "size=512k" if mesh else "size=256k") as disk:
        directory = disk / "run"
        for _ in range(2):
            message = run(directory, *ENDLESS, *settings, options=["--resume"], status=74).stderr
            assert message.count("No space left on device") == 1
            assert "continue with --resume" in message
            assert "Traceback" not in message
            assert saved_step(directory) > 0
        subprocess.run(["mount", "-o", "remount,size=16m", disk], check=True)
        assert_finishes_right(directory, *settings)


WITH_SMALL_FILES = """if True:
    import resource, sys
    import parc1vem.simulation
    from parc1vem.cli import main

    # Not before MPI has made its own files.
    resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))
    sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.skipif(not is_open_mpi(), reason="UCX cannot start under such a limit")
def test_a_limit_on_the_size_of_files(tmp_path):
    directory = tmp_path / "run"
    run_here(directory, "time.max_steps=5")
    process = launching.start(["-c", WITH_SMALL_FILES, *arguments(directory), "--resume"], ranks=2, env=BRISK)
    assert "checkpoint.h5: File too large" in launching.finish(process, status=74).stderr
    assert (saved_step(directory), last_step(directory)) == (5, 8)
    assert not [name for name in os.listdir(directory) if name.startswith(".")]
    run_here(directory, resume=True)
    run_here(tmp_path / "whole")
    assert_same(directory, tmp_path / "whole")
