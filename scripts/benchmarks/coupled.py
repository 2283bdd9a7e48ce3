"""The iterations and the memory of elasticity and flow, against the ranks and the size.

    python scripts/benchmarks/coupled.py

The problems are the precipitate and the ellipse of time_to_accuracy.py, on uniform squares. A larger mesh
has as many cells across an interface. Each run takes five steps of backward Euler.
"""

import argparse
import math
import tempfile
from pathlib import Path

from entries import PROBLEMS
from processes import run_case

STEPS = 5


def settings(problem: str, n: int) -> list[str]:
    """For n × n cells that resolve the interface, and steps in which it moves by less than a cell."""
    width = 1 / (1.3 * n)
    size, step = (
        (f"parameters.side={3.5 * n}", 10.0) if problem == "4a" else (f"parameters.width={width}", width)
    )
    steps = [
        f"time.step={step}",
        f"time.end={STEPS * step}",
        "time.integrator=euler",
        "solver.tolerance=1e-3",
    ]
    return [size, f"mesh.n={n}", "adapt.enabled=false", *steps, *PROBLEMS[problem].changes]


def main() -> None:
    """Print a table: each rank count on the small mesh, and one rank on ten times the cells."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--n", type=int, default=48, help="cells along a side of the small mesh")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 4, 16])
    options = parser.parse_args()
    runs = [*((options.n, ranks) for ranks in options.ranks), (round(options.n * math.sqrt(10)), 1)]
    print("| problem | unknowns | ranks | Newton iterations | linear iterations | MB, the most on a rank |")
    print("|---" * 6 + "|")
    for problem in ("4a", "ellipse"):
        for n, ranks in runs:
            with tempfile.TemporaryDirectory() as scratch:
                summary = run_case(PROBLEMS[problem].case, settings(problem, n), Path(scratch), ranks).summary
            counts = (summary["counts"][f"{kind}_iterations"] for kind in ("newton", "linear"))
            row = (
                f"{summary['unknowns']:,}",
                ranks,
                *counts,
                round(summary["peak_memory_bytes"]["largest"] / 1e6),
            )
            print(f"| {problem} | {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
