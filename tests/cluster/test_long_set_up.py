"""A long set-up shows progress, answers signals, keeps its directory, and does no work in vain."""

import ctypes
import os
import signal

import launching
import numpy as np
import pytest
from cluster.comparing import contents
from cluster.running import BRISK, arguments, rank_process, reaping, run_here

from parc1vem import generate_mesh
from parc1vem.mesh.boundary import classify_boundary
from parc1vem.parallel.runtime import start_petsc
from parc1vem.storage import claim

# Rank 0 stays in one call of C for a minute, while any others wait for it in MPI.
STUCK = """if True:
    import ctypes, signal, sys
    from parc1vem.cli import main, setting_up
    from parc1vem.storage.checkpoint import Checkpoint
    from parc1vem.signals import STOP_SIGNALS
    from parc1vem.timing import Timers

    def stuck(*_):
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        with Timers()("reading"):
            ctypes.CDLL(None).sleep(60)

    setting_up.LONG_SECONDS, Checkpoint.mesh = 0.2, stuck
    sys.exit(main())
"""


@pytest.mark.parametrize("ranks", [None, 2])
def test_progress_and_sigterm(tmp_path, ranks):
    run_here(tmp_path, "time.max_steps=1")
    before = contents(tmp_path)
    command = ["-c", STUCK, *arguments(tmp_path), "--resume"]
    with reaping(launching.start(command, ranks=ranks, env=BRISK)) as process:
        assert any(line.startswith("Setting up (reading), ") for line in process.stdout)
        for pid in [rank_process(process, rank) for rank in range(ranks)] if ranks else [process.pid]:
            os.kill(pid, signal.SIGTERM)
        errors = launching.finish(process, status=75, timeout=30).stderr
    assert errors.count("Stopped by SIGTERM during set-up") == 1
    assert contents(tmp_path) == before


def test_the_heart_beats_while_a_call_keeps_pythons_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.01)
    held, libc = claim.Claim(tmp_path), ctypes.PyDLL(None)
    (path,) = tmp_path.iterdir()
    first = path.read_bytes()
    while path.read_bytes() == first:
        libc.usleep(10_000)
    before = int(path.read_bytes().split()[-1])
    libc.usleep(500_000)
    beats = int(path.read_bytes().split()[-1]) - before
    held.release()
    assert beats > 5


@pytest.mark.parametrize("parts", [2, 3, 7, 16])
def test_squares_are_only_bisected(monkeypatch, parts):
    start_petsc()
    from parc1vem.parallel import partition

    monkeypatch.setattr(partition, "graph_partitioners", lambda: ["ptscotch"])
    monkeypatch.delattr(partition, "_partition_graph")
    mesh = generate_mesh(kind="quad", n=50)
    ranks, name = partition.partition_cells(mesh, classify_boundary(mesh).twins, parts)
    assert name == "geometric" and np.ptp(np.bincount(ranks, minlength=parts)) <= 1


def test_triangles_get_the_graph_partitioner():
    start_petsc()
    from parc1vem.parallel.partition import graph_partitioners, partition_cells

    mesh = generate_mesh(kind="triangle", n=40)
    expected = [*graph_partitioners(), "geometric"][0]
    assert partition_cells(mesh, classify_boundary(mesh).twins, 7)[1] == expected
