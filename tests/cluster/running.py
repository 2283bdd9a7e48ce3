"""A small case, and ways to run it, watch it and find its processes."""

import json
import os
import signal
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import launching
from cluster.comparing import assert_same

import parc1vem
from parc1vem.case import parse_overrides
from parc1vem.storage.checkpoint import Checkpoint

STEP = 2.0**-12
CASE = (
    "mesh.kind=quad",
    "mesh.n=12",
    "model.gamma=0.05",
    "solver.tolerance=1e-10",
    "time.integrator=bdf2",
    f"time.step={STEP}",
    f"time.end={16 * STEP}",
    f"output.every={4 * STEP}",
    "output.picture=false",
)
# For runs that only the test stops.
ENDLESS = ("time.end=5", f"output.every={64 * STEP}")
# A droplet is carried along, so that the mesh changes every few steps.
ADAPTED = (
    "adapt.enabled=true",
    "mesh.n=3",
    'mesh.periodic=["x"]',
    "model.gamma=0.025",
    "model.velocity=[30, 0]",
    "initial.u=tanh((0.15 - hypot(x - 0.5, y)) / 0.035)",
    "initial.noise=0",
)
# Open MPI otherwise sleeps for seconds after any exit status but zero.
BRISK = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}


def changed(*settings):
    """The case's settings with others, which replace those that they exclude."""
    rivals = {
        "time.tolerance": ["time.step"],
        "mesh.file": ["mesh.kind", "mesh.n"],
        "model.kappa": ["model.gamma"],
    }
    dropped = {rival for setting in settings for rival in rivals.get(setting.partition("=")[0], ())}
    return [*(setting for setting in CASE if setting.partition("=")[0] not in dropped), *settings]


def arguments(directory, *settings):
    """Those of the command line that runs the case, with some settings changed."""
    return ["run", "demo", "--output", str(directory), *launching.settings(*changed(*settings))]


def run(directory, *settings, options=(), ranks=2, status=0, env=None):
    """Run the case under mpirun."""
    command = [*arguments(directory, *settings), *options]
    return launching.parc1vem(*command, ranks=ranks, status=status, env=BRISK | (env or {}))


def run_here(directory, *settings, resume=False):
    """Run the case in this process, and say why it stopped."""
    tables = parse_overrides(changed(*settings))
    with parc1vem.Simulation("demo", **tables, directory=directory, resume=resume) as simulation:
        return simulation.run()


@contextmanager
def started(directory, *settings, ranks=2, env=BRISK):
    """The mpirun of an endless run, resumed if it can be."""
    command = ["-m", "parc1vem", *arguments(directory, *ENDLESS, *settings), "--resume"]
    with reaping(launching.start(command, ranks=ranks, env=env)) as process:
        yield process


@contextmanager
def reaping(process):
    """Leave nothing of a process that leads a session, whatever the test does."""
    with process:
        try:
            yield process
        finally:
            kill(session(process))
            wait_for(lambda: not session(process))


def kill(processes):
    """SIGKILL to those that still exist."""
    for pid in processes:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def session(leader):
    """The ids of the live processes in a started process's session, and of their offspring.

    MPICH gives each rank a session of its own.
    """
    parents, found = {}, set()
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent, _, number = path.read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z":
                parents[pid := int(path.parent.name)] = int(parent)
                found |= {pid} if int(number) == leader.pid else set()
    while children := {pid for pid, parent in parents.items() if parent in found} - found:
        found |= children
    return sorted(found)


def rank_process(leader, rank):
    """The id of a rank's process, under Open MPI or MPICH."""
    marks = {f"{name}={rank}".encode() for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK")}
    (pid,) = (
        pid
        for pid in session(leader)
        if marks.intersection(Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"))
        and b"heartbeat.py" not in Path(f"/proc/{pid}/cmdline").read_bytes()
    )
    return pid


def wait_for(condition, process=None, pause=0.005):
    """Poll until the condition holds, which it must before the process ends."""
    deadline = time.monotonic() + 120
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(pause)


def last_step(directory):
    """That of the last whole row of the history; negative if there is none."""
    path = directory / "history.csv"
    return path.read_bytes().count(b"\n") - 2 if path.exists() else -1


def saved_step(directory):
    """That of the checkpoint, whose checksums are verified; -1 if there is none."""
    path = directory / "checkpoint.h5"
    return Checkpoint(path).record.march.stepper.steps if path.exists() else -1


def summary(directory):
    """summary.json."""
    return json.loads((directory / "summary.json").read_text())


def assert_finishes_right(directory, *settings):
    """An endless run, resumed for a few steps more, matches one that was never stopped."""
    settings = (*ENDLESS, *settings, f"time.end={(saved_step(directory) + 5) * STEP}")
    reference = directory.with_name("uninterrupted")
    run_here(directory, *settings, resume=True)
    run_here(reference, *settings)
    return assert_same(directory, reference)
