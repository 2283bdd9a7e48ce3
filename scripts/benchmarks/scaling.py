"""Strong and weak scaling, with the time per phase, the iteration counts and the memory.

    python scripts/benchmarks/scaling.py strong --ranks 1 2 4 --output results/scaling
    python scripts/benchmarks/scaling.py weak --ranks 1 2 4 --n 250 --output results/scaling
    python scripts/benchmarks/scaling.py measure --ranks 64 --launcher "srun --mpi=pmix"
    python scripts/benchmarks/scaling.py report results/scaling

The problem is PFHub's model on n × n cells of a fixed size, from a lattice of unequal droplets, with fixed
backward Euler steps. `--n 500` has 753,003 unknowns in the primal form.
Each measurement adds one JSON file to the directory.
"""

import argparse
import json
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scaling_report import report

CELL = 2.0
# At the small step an incomplete factorisation is nearly exact. The large one is typical of late coarsening.
STEPS = {"small": 0.5, "large": 1000.0}
# Enough steps to pay for a few preconditioners, as in a real run.
COUNTS = {"small": 30, "large": 3}
RADIUS = "25 + 2 * sin(x / 170) * cos(y / 230)"
DROPLETS = f"0.5 + 0.2 * tanh(({RADIUS} - hypot(mod(x, 100) - 50, mod(y, 100) - 50)) / 2.236)"


def cores() -> int:
    """The cores that the ranks can use: those of the SLURM job, or else of this machine."""
    nodes = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return sum(int(cpus) * int(count or 1) for cpus, count in nodes) or len(os.sched_getaffinity(0))


def measure(options: argparse.Namespace, series: str, ranks: int, n: int, step: str) -> None:
    """Run once, and save the summary with PETSc's counts of communication."""
    options.output.mkdir(parents=True, exist_ok=True)
    keys = {
        "mesh.kind": options.mesh,
        "mesh.n": n,
        "mesh.size": [CELL * n] * 2,
        "initial.u": DROPLETS,
        "time.integrator": "euler",
        "time.step": STEPS[step],
        "time.end": STEPS[step] * (options.steps or COUNTS[step]),
        "output.times": [],
        "method.form": options.form,
        "solver.linear": options.linear,
    }
    oversubscribed = ranks > cores()
    environment = {"OMPI_MCA_rmaps_base_oversubscribe": "1"} if oversubscribed else {}
    with tempfile.TemporaryDirectory(dir=options.output) as scratch:
        command = [*shlex.split(options.launcher), "-n", str(ranks), sys.executable, "-m", "parc1vem"]
        command += ["run", "pfhub-1b", "--output", scratch, "-log_view"]
        command += [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
        log = subprocess.run(
            command, env=environment | dict(os.environ), check=True, stdout=subprocess.PIPE, text=True
        )
        summary = json.loads(Path(scratch, "summary.json").read_text())
    record: dict[str, Any] = summary | {
        "series": series,
        "n": n,
        "step": step,
        "oversubscribed": oversubscribed,
    }
    for name, pattern in (("petsc_reductions", r"MPI Reductions:"), ("halo_exchanges", r"VecScatterBegin")):
        found = re.search(rf"^{pattern}\s+(\S+)", log.stdout, re.MULTILINE)
        record[name] = float(found[1]) if found else math.nan
    name = f"{series}-{options.mesh}-{options.form}-{step}-n{n}-ranks{ranks}"
    repeat = len(list(options.output.glob(f"{name}-*.json")))
    (options.output / f"{name}-{repeat}.json").write_text(json.dumps(record))
    print(f"{name}: {summary['wall_seconds']:.1f} s", flush=True)


def main() -> None:
    """Measure, report, or both."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("report", help="make the table and the plot").add_argument("output", type=Path)
    for name, purpose in (
        ("strong", "the same problem on each rank count, then the report"),
        ("weak", "n × n cells for each rank, then the report"),
        ("measure", "like strong, without the report: for the jobs of a series"),
    ):
        command = commands.add_parser(name, help=purpose)
        command.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
        command.add_argument("--n", type=int, nargs="+", default=[500])
        command.add_argument("--mesh", choices=["quad", "triangle", "voronoi"], default="quad")
        command.add_argument("--form", choices=["primal", "mixed"], default="primal")
        command.add_argument("--linear", default="auto", help="solver.linear, such as multigrid")
        command.add_argument("--step", choices=list(STEPS), nargs="+", default=["small"])
        command.add_argument("--steps", type=int, help="how many; by default 30 small or 3 large ones")
        command.add_argument("--repeats", type=int, default=1, help="the report takes the fastest")
        command.add_argument("--launcher", default="mpirun", help="without the rank count")
        command.add_argument("--output", type=Path, default=Path("results/scaling"))
    options = parser.parse_args()
    if options.command != "report":
        weak = options.command == "weak"
        for _ in range(options.repeats):
            for step, n, ranks in ((s, n, r) for s in options.step for n in options.n for r in options.ranks):
                series = f"weak{n}" if weak else f"strong{n}"
                measure(options, series, ranks, round(n * math.sqrt(ranks)) if weak else n, step)
    if options.command != "measure":
        print(report(options.output))


if __name__ == "__main__":
    main()
