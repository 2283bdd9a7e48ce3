"""Times parc1vem and its peers on PFHub 1b and 1c to t = 100, and draws error against time.

    scripts/benchmarks/peers/install
    python scripts/benchmarks/time_to_accuracy.py

Times are those of whole processes. A machine's speed drifts, so each run is set against parc1vem's runs just
before and after it, and the ratio is taken there.
The error is the RMS of c at each code's own points: on the square against the spectral solution, and on the T
against cubic elements in DOLFINx.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.spatial import KDTree

import parc1vem

SCRIPTS = Path(__file__).resolve().parents[1]
PEERS = SCRIPTS / "benchmarks" / "peers"
sys.path.insert(0, str(SCRIPTS))
import spectral  # noqa: E402

TARGET = 2e-3
# Open MPI starts a third of a second sooner with these. parc1vem sets them itself, so the peers get them too.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}
OUR_STEPS = "--times OURS --integrator esdirk4"
SPECTRAL_RUN = (
    "import sys, numpy, spectral; field = spectral.pfhub('1b', [100], n=128, step=0.25)[0]; "
    "points = numpy.random.default_rng(0).uniform(0, 200, (4000, 2)); "
    "numpy.savez(sys.argv[-1], points=points, c=field.at(points), times=[100])"
)


@dataclass
class Entry:
    """One code with one choice of settings. `ratios` are its times over those of parc1vem's baseline."""

    problem: str
    code: str
    settings: str
    ranks: int = 1
    repeats: int = 1
    seconds: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    error: float = float("nan")
    note: str = ""


def entries(fipy_cap: float) -> list[list[Entry]]:
    """By problem and rank count, with parc1vem's baseline first.

    The first settings of each code give an error near the target; the others trace its curve.
    """
    groups = []
    for ranks in (1, 2):
        square = [
            Entry("1b", "parc1vem", "", ranks),
            Entry("1b", "DOLFINx, plain", "--n 76 --steps 60", ranks),
            Entry("1b", "DOLFINx, tuned, our steps", f"--n 76 {OUR_STEPS} --tolerance 1e-3", ranks, 5),
            Entry(
                "1b", "DOLFINx, tuned, our steps", f"--degree 3 --n 42 {OUR_STEPS} --tolerance 5e-4", ranks, 5
            ),
            Entry("1b", "DOLFINx, tuned", "--degree 3 --n 44 --tolerance 5e-4", ranks, 5),
            Entry("1b", "parc1vem, Voronoi", "mesh.kind=voronoi mesh.n=72", ranks),
        ]
        t_shape = [
            Entry("1c", "parc1vem", "", ranks),
            Entry("1c", "DOLFINx, tuned", "--degree 3 --n 100 --steps 120 --tolerance 1e-4", ranks),
        ]
        if ranks == 1:
            square += [
                Entry("1b", "DOLFINx, tuned", "--degree 3 --n 64 --steps 200 --tolerance 5e-5"),
                Entry("1b", "parc1vem", "mesh.n=64"),
                Entry("1b", "parc1vem", "mesh.n=128 time.tolerance=3e-4"),
                Entry("1b", "spectral", ""),
                Entry("1b", "FiPy", f"--cap {fipy_cap:g}"),
            ]
            t_shape += [
                Entry("1c", "DOLFINx, plain", "--n 100 --steps 120"),
                Entry("1c", "parc1vem", "mesh.h=2"),
            ]
        groups += [square, t_shape]
    return groups


def command(entry: Entry, scratch: Path, system_python: str) -> list[str]:
    """The command line, which leaves its result in `scratch`."""
    launcher = ["mpirun", "-n", str(entry.ranks)] if entry.ranks > 1 else []
    words = entry.settings.replace("OURS", str(scratch / "our-times.txt")).split()
    if entry.code.startswith("parc1vem"):
        changes = [word for setting in ["time.end=100", *words] for word in ("--set", setting)]
        where = ["--output", str(scratch / "run"), "--overwrite"]
        return [
            *launcher,
            sys.executable,
            "-m",
            "parc1vem",
            "run",
            f"pfhub-{entry.problem}",
            *changes,
            *where,
        ]
    words += ["--problem", entry.problem, "--output", str(scratch / "peer.npz")]
    if entry.code == "spectral":
        return [sys.executable, "-c", SPECTRAL_RUN, *words]
    if entry.code == "FiPy":
        return [str(SCRIPTS.parent / "build/fipy/bin/python"), str(PEERS / "fipy_peer.py"), *words]
    script = "dolfinx_plain.py" if "plain" in entry.code else "dolfinx_tuned.py"
    return [*launcher, system_python, str(PEERS / script), *words]


def execute(entry: Entry, scratch: Path, system_python: str) -> tuple[np.ndarray, np.ndarray]:
    """Run once, note the time, and return the points and c."""
    environment = dict(os.environ) | ENVIRONMENT | {"PYTHONPATH": str(SCRIPTS)}
    start = time.perf_counter()
    subprocess.run(command(entry, scratch, system_python), env=environment, check=True, capture_output=True)
    entry.seconds.append(time.perf_counter() - start)
    if not entry.code.startswith("parc1vem"):
        saved = np.load(scratch / "peer.npz")
        entry.note = (
            "" if saved["times"][-1] > 99.999 else f"stopped by the cap at t = {saved['times'][-1]:.0f}"
        )
        return saved["points"], saved["c"]
    result = parc1vem.load(scratch / "run")
    if (entry.problem, entry.settings, entry.ranks) == ("1b", "", 1):
        np.savetxt(scratch / "our-times.txt", result.history["time"])
    phases = result.summary["phase_seconds"] | {
        "start and exit": entry.seconds[-1] - result.summary["wall_seconds"]
    }
    entry.note = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in phases.items())
    return result.points, result.u(-1)


def measure(groups: list[list[Entry]], scratch: Path, system_python: str) -> None:
    """Fill in the times, ratios and errors."""
    square = spectral.pfhub("1b", [100])[0]
    converged = "--n 200 --degree 3 --integrator esdirk4 --steps 80 --tolerance 1e-6 --patience 12"
    t_points, t_values = execute(Entry("1c", "DOLFINx, tuned", converged), scratch, system_python)
    # DOLFINx compiles its forms on first use, which is not counted.
    for code, settings in (("plain", ""), ("tuned", ""), ("tuned", "--degree 3")):
        warm_up = Entry("1b", f"DOLFINx, {code}", f"--n 8 --steps 2 --end 0.1 {settings}")
        execute(warm_up, scratch, system_python)

    def timed(entry: Entry) -> float:
        points, c = execute(entry, scratch, system_python)
        exact = square.at(points) if entry.problem == "1b" else t_values[KDTree(t_points).query(points)[1]]
        if not entry.note.startswith("stopped"):
            entry.error = float(np.sqrt(np.mean((c - exact) ** 2)))
        print(f"{entry.code} {entry.problem} {entry.settings}: {entry.seconds[-1]:.2f} s", file=sys.stderr)
        return entry.seconds[-1]

    for baseline, *others in groups:
        before, baseline.ratios = timed(baseline), [1.0]
        for entry in others:
            for _ in range(entry.repeats):
                seconds, after = timed(entry), timed(baseline)
                entry.ratios.append(2 * seconds / (before + after))
                before = after


def table(groups: list[list[Entry]]) -> str:
    """Markdown, with the medians of repeated runs."""
    lines = ["| problem | ranks | code | settings | RMS error | seconds | ratio | note |", "|---" * 8 + "|"]
    for entry in (entry for group in groups for entry in group):
        row = f"{entry.problem} | {entry.ranks} | {entry.code} | {entry.settings or 'defaults'}"
        timing = f"{median(entry.seconds):.2f} | {median(entry.ratios):.1f}"
        lines.append(f"| {row} | {entry.error:.2e} | {timing} | {entry.note} |")
    return "\n".join(lines)


def draw(groups: list[list[Entry]], path: Path) -> None:
    """Error against time, with one colour for each code. Times go by the ratios, which drift less."""
    curves: dict[tuple[str, str, int], list[tuple[float, float]]] = {}
    for group in groups:
        for entry in (entry for entry in group if entry.error > 0):
            seconds = median(entry.ratios) * median(group[0].seconds)
            curves.setdefault((entry.problem, entry.code, entry.ranks), []).append((seconds, entry.error))
    codes = list(dict.fromkeys(code for _, code, _ in curves))
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    titles = {"1b": "PFHub 1b, the square", "1c": "PFHub 1c, the T"}
    panels = dict(zip(titles, figure.subplots(1, 2, sharex=True, sharey=True), strict=True))
    for (problem, code, ranks), points in curves.items():
        style = {"label": code} if ranks == 1 else {"ls": "", "mfc": "none"}
        panels[problem].loglog(
            *zip(*sorted(points), strict=True), marker="o", color=f"C{codes.index(code)}", **style
        )
    for problem, axes in panels.items():
        axes.axhline(TARGET, color="grey", ls=":")
        axes.set(title=titles[problem], xlabel="wall time of the whole process (s); open circles: 2 ranks")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    panels["1c"].legend(*panels["1b"].get_legend_handles_labels(), loc="lower right")
    panels["1b"].set_ylabel("RMS error of c at t = 100")
    figure.savefig(path, dpi=90)


def main() -> None:
    """Run everything, and write the table, the data and the picture."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, default=Path("results/time-to-accuracy"))
    parser.add_argument("--system-python", default="/usr/bin/python3", help="the Python that has DOLFINx")
    parser.add_argument("--fipy-cap", type=float, default=30.0, help="in seconds")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    groups = entries(options.fipy_cap)
    listed = [entry for group in groups for entry in group]
    with tempfile.TemporaryDirectory() as scratch:
        measure(groups, Path(scratch), options.system_python)
    (options.output / "entries.json").write_text(json.dumps([vars(entry) for entry in listed], indent=1))
    (options.output / "table.md").write_text(table(groups) + "\n")
    draw(groups, options.output / "time-to-accuracy.png")
    print(table(groups))


if __name__ == "__main__":
    main()
