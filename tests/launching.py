"""Starts the program, or a test's own script, under a real mpirun with a timeout."""

import os
import signal
import subprocess
import sys
import textwrap

_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def environment(**extra):
    """For a child, without the `extra` variables that are None.

    A parent that has started MPI must not pass on the variables that MPI set, but keeps its quick start.
    """
    own = ("OMPI_", "PMIX_", "ORTE_")
    inherited = {k: v for k, v in os.environ.items() if k == "OMPI_MCA_pml" or not k.startswith(own)}
    variables = inherited | _OPEN_MPI | {"OMP_NUM_THREADS": "1"} | extra
    return {name: value for name, value in variables.items() if value is not None}


def start(arguments, *, ranks=None, cwd=None, env=None):
    """Start Python with `arguments` in a process group of its own; under mpirun if `ranks` is given."""
    launcher = [] if ranks is None else ["mpirun", "-n", str(ranks)]
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=environment(**(env or {})),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process, *, status=0, timeout=120):
    """Wait for a started process, and check its exit status unless `status` is None."""
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGTERM)
        try:
            process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
        raise
    assert status in (None, process.returncode), f"exit status {process.returncode}\n{stdout}\n{stderr}"
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def parc1vem(*arguments, ranks=None, cwd=None, env=None, status=0, timeout=120):
    """Run the command line."""
    process = start(["-m", "parc1vem", *arguments], ranks=ranks, cwd=cwd, env=env)
    return finish(process, status=status, timeout=timeout)


def python(source, *arguments, ranks=None, cwd=None, env=None, status=0, timeout=120):
    """Run Python source. An exception on any rank ends them all."""
    runner = [] if ranks is None else ["-m", "mpi4py"]
    process = start([*runner, "-c", textwrap.dedent(source), *arguments], ranks=ranks, cwd=cwd, env=env)
    return finish(process, status=status, timeout=timeout)


def settings(*assignments):
    """The arguments `--set KEY=VALUE` for each assignment."""
    return [word for assignment in assignments for word in ("--set", assignment)]


def whole_and_resumed(case, changes, folder, *, end, pause=None, steps=None):
    """Run the text of a case on one rank; and on three up to a pause, then on two. Give both folders.

    The three end at the time `pause`, or else are stopped after so many `steps`.
    """
    (folder / "case.toml").write_text(case)
    run, where = ["run", "case.toml", *settings(*changes)], {"cwd": folder, "timeout": 400}
    stop, status = (f"time.end={pause}", 0) if pause else (f"time.max_steps={steps}", 75)
    parc1vem(*run, "--output", "one", **where)
    parc1vem(*run, "--output", "three", "--set", stop, ranks=3, status=status, **where)
    parc1vem(
        "run", "three", "--resume", *settings(f"time.end={end}", "time.max_steps=none"), ranks=2, **where
    )
    return folder / "one", folder / "three"
