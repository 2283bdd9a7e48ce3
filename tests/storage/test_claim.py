"""One run to a directory, and no dead run in the way of its successor."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import pytest

from parc1vem.errors import InputError, OutputError
from parc1vem.storage import claim
from parc1vem.storage.claim import Claim
from parc1vem.storage.owner import Owner
from parc1vem.storage.writer import RunWriter

HOLD = "import sys, pathlib; from parc1vem.storage.claim import Claim; " + (
    "Claim(pathlib.Path(sys.argv[1])); print(flush=True); sys.stdin.read()"
)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(claim, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr(claim, "WATCH_SECONDS", 0.1)


@pytest.fixture
def holder(tmp_path):
    """Another process, which holds `tmp_path` until it is killed."""
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        yield child


def leave_claim(directory, **changes):
    path = directory / ".parc1vem-claim-old"
    path.write_text(json.dumps(asdict(replace(Owner.this_process(), **changes))) + "\n0\n")
    return path


def takes_over(directory):
    Claim(directory).release()
    return not list(directory.iterdir())


@pytest.mark.parametrize("mode", ["new", "overwrite", "resume"])
def test_a_live_run_keeps_its_directory(tmp_path, holder, mode):
    with pytest.raises(InputError, match=f"in use.*process {holder.pid}"):
        RunWriter(tmp_path, mode)


@pytest.mark.parametrize("zombie", [False, True])
def test_a_killed_run_is_taken_over(tmp_path, holder, zombie):
    holder.kill()
    if zombie:
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)
    else:
        holder.wait()
    assert takes_over(tmp_path)


def test_a_dying_run_is_waited_for(tmp_path, holder, monkeypatch):
    monkeypatch.setattr(claim, "GRACE_SECONDS", 60)
    threading.Timer(0.2, holder.kill).start()
    assert takes_over(tmp_path)


def test_a_reused_process_id_is_not_the_owner(tmp_path):
    leave_claim(tmp_path, started="1")
    assert takes_over(tmp_path)


@pytest.mark.parametrize(("job", "restarts", "watched"), [("7", 0, False), ("7", 1, True), ("8", 0, True)])
def test_a_requeued_job_does_not_wait_for_itself(tmp_path, monkeypatch, caplog, job, restarts, watched):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    leave_claim(tmp_path, host="elsewhere", job=job, restarts=restarts)
    assert takes_over(tmp_path)
    assert ("Waiting" in caplog.text) == watched


def test_a_claim_emptied_by_a_power_cut_is_taken_over(tmp_path):
    leave_claim(tmp_path).write_bytes(b"")
    assert takes_over(tmp_path)


def test_a_heartbeat_from_another_host_is_respected_whatever_its_clock(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "WATCH_SECONDS", 60)
    with monkeypatch.context() as patch:
        patch.setattr("platform.node", lambda: "elsewhere")
        first = Claim(tmp_path)
    os.utime(next(tmp_path.iterdir()), (0, 0))
    with pytest.raises(InputError, match="elsewhere"):
        Claim(tmp_path)
    first.release()


@pytest.mark.parametrize("attempt", range(3))
def test_exactly_one_of_many_contenders_wins(tmp_path, attempt):
    leave_claim(tmp_path, started="1")
    barrier = threading.Barrier(8)

    def contend(_):
        barrier.wait()
        try:
            return Claim(tmp_path)
        except InputError:
            return None

    with ThreadPoolExecutor(8) as pool:
        (winner,) = filter(None, pool.map(contend, range(8)))
    winner.verify()
    winner.release()
    assert not list(tmp_path.iterdir())


def test_a_run_that_was_taken_for_dead_writes_nothing_more(sample, tmp_path, monkeypatch, contents):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 1000)
    with monkeypatch.context() as patch:
        patch.setattr("platform.node", lambda: "elsewhere")
        stalled = RunWriter(tmp_path, "new")
    sample.advance(stalled, 2)
    successors = []

    def stalling_stream():
        successors.append(RunWriter(tmp_path, "resume"))
        yield sample.state(3)

    with pytest.raises(OutputError, match="taken it over"):
        stalled.save_checkpoint({"step": 3}, [stalling_stream()])
    before = contents(tmp_path)
    for write in (
        lambda: stalled.record(sample.row(3)),
        lambda: stalled.save_snapshot(1.0, 3, sample.fields(3)),
        lambda: stalled.write_summary({}),
        lambda: stalled.write_picture(b""),
        lambda: stalled.start(sample.mesh),
    ):
        with pytest.raises(OutputError, match="taken it over"):
            write()
    stalled.close()
    stalled.close()
    assert contents(tmp_path) == before
    sample.advance(successors[0], 4)
    successors[0].close()
