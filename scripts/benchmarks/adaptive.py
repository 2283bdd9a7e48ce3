"""Adaptive meshes beside uniform ones: their times as whole processes, and the difference of their results.

    python scripts/benchmarks/adaptive.py [--ranks 1] [PROBLEM...]

A difference is the RMS of u over the uniform mesh's vertices, at the end.
"""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import parc1vem

WIDTH = "(sqrt(2) * gamma)"


def droplets(*circles: tuple[float, float, float]) -> str:
    """The start with u = 1 in these circles, each given by x, y and the radius."""
    rises = (f"tanh(({r} - hypot(x - {x}, y - {y})) / {WIDTH})" for x, y, r in circles)
    return f"initial.u={len(circles) - 1} + {' + '.join(rises)}"


@dataclass(frozen=True)
class Problem:
    """A built-in `case` with `settings`, on an `adaptive` mesh and on a `uniform` one if there is one."""

    case: str
    settings: tuple[str, ...]
    adaptive: tuple[str, ...]
    uniform: tuple[str, ...] | None


def on_squares(gamma: float, n: int | None, *settings: str, coarse: int = 10) -> Problem:
    """In the unit square, where the uniform mesh has n × n cells."""
    common = ("mesh.kind=quad", f"model.gamma={gamma}", "initial.noise=0", "output.every=none", *settings)
    return Problem("demo", common, (f"mesh.n={coarse}",), None if n is None else (f"mesh.n={n}",))


FOUR = droplets((0.3, 0.32, 0.16), (0.7, 0.66, 0.12), (0.27, 0.76, 0.08), (0.76, 0.24, 0.06)), "time.end=0.05"
ELLIPSE = "hypot((x - 0.5) / 0.3, (y - 0.5) / 0.12)"
ELLIPSE_SLOPE = "hypot((x - 0.5) / 0.09, (y - 0.5) / 0.0144)"
PROBLEMS = {
    "droplets": on_squares(0.00125, 640, *FOUR),
    "droplets/2": on_squares(0.00125 / 2, None, *FOUR),
    "droplets/4": on_squares(0.00125 / 4, None, *FOUR),
    "droplets-1e-4": on_squares(1e-4, None, *FOUR, coarse=8),
    "ellipse": on_squares(
        0.0025,
        320,
        f"initial.u=tanh((1 - {ELLIPSE}) * ({ELLIPSE} + 0.01) / ({ELLIPSE_SLOPE} + 0.05) / {WIDTH})",
        "time.end=2",
    ),
    "carried": on_squares(
        0.01,
        80,
        droplets((0.5, 0.5, 0.2)),
        'mesh.periodic=["x","y"]',
        "model.velocity=[1,0]",
        "model.mobility=0.1",
        "time.end=1",
    ),
    "ripening": on_squares(0.005, 160, droplets((0.35, 0.4, 0.2), (0.75, 0.7, 0.1)), "time.end=3"),
    "pfhub-1b": Problem("pfhub-1b", ("time.end=1e6",), ("mesh.n=19", "adapt.h=2.7"), ()),
    "pfhub-1c": Problem("pfhub-1c", ("time.end=1e6",), ("mesh.h=4", "adapt.h=1"), ()),
}


def run(case: str, settings: tuple[str, ...], directory: Path, ranks: int) -> tuple[parc1vem.Result, float]:
    """The result, and the seconds that the process took."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [
        *launcher,
        sys.executable,
        "-m",
        "parc1vem",
        "run",
        case,
        f"--output={directory}",
        "--overwrite",
    ]
    command += [f"--set={setting}" for setting in settings]
    began = time.perf_counter()
    subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, stdout=subprocess.DEVNULL, check=True)
    seconds, result = time.perf_counter() - began, parc1vem.load(directory)
    summary, history = result.summary, result.history
    print(
        f"  {directory.name}: {seconds:.1f} s, {summary['steps']} steps, {summary['form']} form, "
        f"{history['cells'].min():.0f} to {history['cells'].max():.0f} cells, "
        f"{summary['peak_memory_bytes']['total'] / 1e6:.0f} MB, "
        f"mass drift {np.ptp(history['mass']) / abs(history['mass'][0]):.0e}",
        flush=True,
    )
    return result, seconds


def vanishing_time(result: parc1vem.Result) -> float:
    """When the energy falls fastest, after the start has relaxed."""
    times, energy = result.history["time"], result.history["energy"]
    rates = np.where(times[1:] > 0.05 * times[-1], np.diff(energy) / np.diff(times), 0.0)
    return float(times[1 + rates.argmin()])


def measure(name: str, directory: Path, ranks: int, *, with_uniform: bool) -> None:
    """Run one problem, and print its figures."""
    problem = PROBLEMS[name]
    print(name, flush=True)
    settings = (*problem.settings, *problem.adaptive, "adapt.enabled=true")
    adaptive, seconds = run(problem.case, settings, directory / "adaptive", ranks)
    counts, share = adaptive.summary["counts"], adaptive.summary["phase_seconds"]["remeshing"] / seconds
    changes, retaken = counts.get("mesh_changes", 0), counts.get("retaken_steps", 0)
    print(f"  {changes} changes of mesh took {share:.0%} of the time; {retaken} steps were taken again")
    if problem.uniform is None or not with_uniform:
        return
    uniform, longer = run(problem.case, (*problem.settings, *problem.uniform), directory / "uniform", ranks)
    i = list(uniform.times).index(100) if problem.case.startswith("pfhub") else -1
    difference = np.sqrt(np.mean((adaptive.evaluate(uniform.points, i) - uniform.u(i)) ** 2))
    print(f"  {longer / seconds:.2f} times as fast; difference {difference:.1e} at t = {uniform.times[i]:g}")
    if name == "ripening":
        print(f"  it vanishes at t = {vanishing_time(adaptive):.4f} and {vanishing_time(uniform):.4f}")


def main() -> None:
    """Run the problems on the command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=f"of {', '.join(PROBLEMS)}")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--adaptive-only", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("results/adaptive"))
    options = parser.parse_args()
    for name in options.problems or PROBLEMS:
        directory = options.output / name.replace("/", "-over-")
        measure(name, directory, options.ranks, with_uniform=not options.adaptive_only)


if __name__ == "__main__":
    main()
