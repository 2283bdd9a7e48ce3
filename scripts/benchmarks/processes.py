"""Runs a case, or one row of time_to_accuracy.py, as a process of its own, and times it."""

import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from entries import PROBLEMS, Entry
from peers.droplet_problems import DROPLETS
from references import Arrays

import parc1vem

SCRIPTS = Path(__file__).resolve().parents[1]
PEERS = SCRIPTS / "benchmarks" / "peers"
# Open MPI starts a third of a second sooner with these. parc1vem sets them itself, so the peers get them too.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}
ENVIRONMENT["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
SPECTRAL_RUN = (
    f"import sys; sys.path.insert(0, {str(SCRIPTS)!r}); import numpy, spectral; "
    "field = spectral.pfhub('1b', [100], n=128, step=0.25)[0]; "
    "points = numpy.random.default_rng(0).uniform(0, 200, (4000, 2)); "
    "numpy.savez(sys.argv[-1], points=points, c=field.at(points), times=[100])"
)


def children_cpu_seconds() -> float:
    """What all the processes that have been run so far have taken."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_case(case: str, keys: list[str], directory: Path, ranks: int = 1) -> parc1vem.Result:
    """Run a case with these `keys` changed, each as "key=value"."""
    changes = [word for key in keys for word in ("--set", key)]
    where = ["--output", str(directory), "--overwrite"]
    _finish([sys.executable, "-m", "parc1vem", "run", case, *changes, *where], ranks)
    return parc1vem.load(directory)


def _finish(command: list[str], ranks: int) -> subprocess.CompletedProcess[str]:
    command = ["mpirun", "-n", str(ranks), *command] if ranks > 1 else command
    process = subprocess.run(command, env=dict(os.environ) | ENVIRONMENT, capture_output=True, text=True)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{process.stdout}{process.stderr}")
    return process


@dataclass(frozen=True)
class Runner:
    """Runs leave their files in `scratch`. `system_python` has DOLFINx."""

    scratch: Path
    system_python: str

    def prepare(self, entry: Entry) -> None:
        """Do what is not counted: find parc1vem's steps for a peer, and let DOLFINx compile its forms."""
        if "OURS" in entry.settings and not (self.scratch / "our-times.txt").exists():
            np.savetxt(self.scratch / "our-times.txt", self.execute(Entry("1b", "parc1vem", ""))["times"])
        if entry.code.startswith("DOLFINx"):
            warm_up = Entry(entry.problem, entry.code, f"{entry.settings} {PROBLEMS[entry.problem].warm_up}")
            # From an empty cache, DOLFINx 0.5 needs about a run for each form before it stops compiling.
            for _ in range(12):
                process = _finish(self._peer(warm_up), 1)
                if "building 'libffcx" not in process.stdout + process.stderr:
                    break

    def execute(self, entry: Entry) -> Arrays:
        """Run once, note the times in `entry`, and return `times` and what the error is taken from."""
        problem, is_ours = PROBLEMS[entry.problem], entry.code.startswith("parc1vem")
        start, cpu_start = time.perf_counter(), children_cpu_seconds()
        if is_ours:
            keys = [f"time.end={problem.end}", *problem.changes, *entry.settings.split()]
            result = run_case(problem.case, keys, self.scratch / "run", entry.ranks)
        else:
            entry.note = _finish(self._peer(entry), entry.ranks).stdout.strip()
        entry.seconds.append(time.perf_counter() - start)
        entry.cpu_seconds.append(children_cpu_seconds() - cpu_start)
        if not is_ours:
            return dict(np.load(self.scratch / "peer.npz"))
        summary = result.summary
        phases = summary["phase_seconds"] | {"start and exit": entry.seconds[-1] - summary["wall_seconds"]}
        entry.note = f"{summary['steps']} steps; " + ", ".join(f"{k} {x:.2f}" for k, x in phases.items())
        solution = {"times": result.history["time"], "energy": result.history["energy"]}
        if entry.problem in DROPLETS:
            return solution | {"c": result.evaluate(DROPLETS[entry.problem].samples)}
        return solution if entry.problem == "2b" else solution | {"points": result.points, "c": result.u(-1)}

    def _peer(self, entry: Entry) -> list[str]:
        words = entry.settings.replace("OURS", str(self.scratch / "our-times.txt")).split()
        words += ["--output", str(self.scratch / "peer.npz")]
        if script := PROBLEMS[entry.problem].peer:
            return [self.system_python, str(PEERS / script), *words]
        words = ["--problem", entry.problem, *words]
        if entry.code == "spectral":
            return [sys.executable, "-c", SPECTRAL_RUN, *words]
        if entry.code == "FiPy":
            return [str(SCRIPTS.parent / "build/fipy/bin/python"), str(PEERS / "fipy_peer.py"), *words]
        script = "dolfinx_plain.py" if "plain" in entry.code else "dolfinx_tuned.py"
        return [self.system_python, str(PEERS / script), *words]
