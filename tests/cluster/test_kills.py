"""kill -9 at random moments loses nothing that was saved."""

import os
import random
import time

import pytest
from cluster.comparing import contents
from cluster.running import (
    ADAPTED,
    BRISK,
    STEP,
    assert_finishes_right,
    kill,
    last_step,
    rank_process,
    saved_step,
    session,
    started,
    wait_for,
)

import parc1vem

SETTINGS = ("output.checkpoint_interval=1e-6", f"output.every={3 * STEP}")


def is_writing(directory):
    names = (*os.listdir(directory), *os.listdir(directory / "snapshots"))
    return any(name.startswith(".parc1vem-tmp-") for name in names)


def kill_once(directory, settings, moment, chance, env):
    """Start or resume, and kill. Returns a step that had surely been saved."""
    last = last_step(directory)
    with started(directory, *settings, ranks=chance.choice([2, 2, 3]), env=env) as process:
        if moment == "set-up":
            claims = set(directory.glob(".parc1vem-claim-*"))
            wait_for(lambda: set(directory.glob(".parc1vem-claim-*")) - claims, process)
            time.sleep(chance.uniform(0, 0.1))
            return -1
        target = max(last, 0) + chance.randint(1, 5)
        wait_for(lambda: last_step(directory) >= target, process)
        victims = {"mpirun": [process.pid], "rank": [rank_process(process, chance.randrange(2))]}
        victims = victims.get(moment, session(process))
        time.sleep(chance.uniform(0, 0.03))
        if moment == "write":
            wait_for(lambda: is_writing(directory), process, pause=0)
        kill(victims)
        # Nobody helps the survivors to end.
        wait_for(lambda: not session(process), pause=0.02)
        return target - 1


@pytest.mark.parametrize(
    ("kills", "mesh"),
    [
        (5, ()),
        pytest.param(50, (), marks=pytest.mark.slow),
        pytest.param(20, ADAPTED, marks=pytest.mark.slow),
    ],
    ids=["few", "many", "adaptive"],
)
def test_kills(tmp_path, kills, mesh):
    directory, chance, settings = tmp_path / "run", random.Random(kills), (*SETTINGS, *mesh)
    # A killed Open MPI leaves its own files behind.
    env = BRISK | {"TMPDIR": str(tmp_path), "OMPI_MCA_btl_vader_backing_directory": str(tmp_path)}
    snapshots, step, torn = {}, -1, 0
    for moment in ["set-up", "write", "rank", "write", "mpirun"] * (kills // 5):
        surely_saved = kill_once(directory, settings, moment, chance, env)
        assert saved_step(directory) >= max(step, surely_saved)
        step = saved_step(directory)
        if step >= 0:
            torn += is_writing(directory)
            files = contents(directory / "snapshots")
            earlier, snapshots = snapshots, {n: data for n, data in files.items() if n.name[0] != "."}
            assert earlier.items() <= snapshots.items()
            assert list(parc1vem.load(directory).history["step"][: step + 1]) == list(range(step + 1))
    difference = assert_finishes_right(directory, *settings)
    assert (len(set(parc1vem.load(directory).history["cells"])) > 3) == bool(mesh)
    assert snapshots.items() <= contents(directory / "snapshots").items()
    print(f"{torn} of {kills} kills left a file unfinished; after {step} steps u differs by {difference:.1e}")
