"""Makes the table, the plot and the projection from the measurements of `scaling.py`."""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

PHASES = ("residual", "jacobian", "preconditioner", "linear solve", "time stepping", "history")
SET_UP = ("mesh", "partition", "elements", "initial state")
# The projection's assumptions about the network: seconds for a message, and bytes a second.
LATENCY, BANDWIDTH = 2e-6, 1e10
PROJECTED_VERTICES = 4e6

Record = dict[str, Any]


def step_seconds(record: Record, phases: tuple[str, ...] = PHASES) -> float:
    """The wall time of a step, set-up and output excluded."""
    return sum(record["phase_seconds"].get(phase, 0.0) for phase in phases) / record["steps"]


def per_step(record: Record, count: str) -> float:
    """One of the solver's counts, by step."""
    return record["counts"].get(count, 0) / record["steps"]


def reductions(record: Record) -> float:
    """The global reductions of a step: PETSc's (set-up included), the solver's, and the run's polls."""
    polls = per_step(record, "newton_iterations") + 3
    return record["petsc_reductions"] / record["steps"] + per_step(record, "reductions") + polls


def efficiency(record: Record, base: Record) -> float:
    """The unknowns stepped per second and rank, relative to `base`."""
    rate, base_rate = (r["unknowns"] / r["ranks"] / step_seconds(r) for r in (record, base))
    return rate / base_rate


def load_series(directory: Path) -> dict[str, list[Record]]:
    """The fastest measurement for each rank count, by series."""
    series: dict[str, dict[int, Record]] = defaultdict(dict)
    records = (json.loads(path.read_text()) for path in directory.glob("*.json"))
    for record in sorted(records, key=step_seconds, reverse=True):
        name = (
            f"{record['series']}, {record['case']['mesh']['kind']}, {record['form']}, {record['step']} step"
        )
        series[name][record["ranks"]] = record
    return {name: [runs[ranks] for ranks in sorted(runs)] for name, runs in sorted(series.items())}


def table(runs: list[Record]) -> list[str]:
    """Markdown. The timings of oversubscribed runs are withheld."""
    header = ["ranks", "unknowns", "set-up (s)", "step (s)", *PHASES[:4], "speed-up", "efficiency"]
    header += ["Newton/step", "linear/step", "imbalance", "ghosts", "reductions/step", "kB/unknown"]
    lines = ["| " + " | ".join(header) + " |", "|---" * len(header) + "|"]
    for run in runs:
        timings = [f"{step_seconds(run, SET_UP) * run['steps']:.1f}", f"{step_seconds(run):.3f}"]
        timings += [f"{step_seconds(run, (phase,)):.3f}" for phase in PHASES[:4]]
        ratio = efficiency(run, runs[0])
        timings += [f"{ratio * run['ranks'] / runs[0]['ranks']:.2f}", f"{ratio:.0%}"]
        if run["oversubscribed"]:
            timings = ["meaningless: oversubscribed"] + ["–"] * (len(timings) - 1)
        cells = run["partition"]["cells"]
        row = [str(run["ranks"]), f"{run['unknowns']:,}", *timings]
        row += [f"{per_step(run, count):.1f}" for count in ("newton_iterations", "linear_iterations")]
        row += [
            f"{max(cells) * len(cells) / sum(cells) - 1:.1%}",
            str(max(run["partition"]["ghost_vertices"])),
        ]
        row += [f"{reductions(run):.0f}", f"{run['peak_memory_bytes']['total'] / run['unknowns'] / 1e3:.2f}"]
        lines.append("| " + " | ".join(row) + " |")
    return lines


def projection(runs: list[Record]) -> list[str]:
    """A model of a larger mesh on up to 1024 ranks, whose iterations are assumed not to grow.

    It has the widest run's counts and halos, and the widest valid timing's speed.
    """
    timed, widest = [run for run in runs if not run["oversubscribed"]][-1], runs[-1]
    growth, block = (
        PROJECTED_VERTICES / widest["mesh"]["vertices"],
        widest["unknowns"] / widest["mesh"]["vertices"],
    )
    work = growth * step_seconds(timed) * timed["ranks"]
    work *= max(1.0, per_step(widest, "linear_iterations") / per_step(timed, "linear_iterations"))
    exchanges = widest["halo_exchanges"] / widest["steps"]
    lines = [
        "",
        f"A projection to {PROJECTED_VERTICES:,.0f} vertices, not a measurement:",
        "",
        "| ranks | compute (ms) | halos (ms) | reductions (ms) | efficiency |",
    ]
    lines.append("|---" * 5 + "|")
    for ranks in (64, 256, 1024):
        # Ghosts lie on about half of a subdomain's rim, and the preconditioner overlaps all round.
        rim = 2 * max(widest["partition"]["ghost_vertices"]) * math.sqrt(growth * widest["ranks"] / ranks)
        compute = work / ranks * (1 + rim * ranks / PROJECTED_VERTICES)
        halos = exchanges * (8 * LATENCY + 8 * block * rim / BANDWIDTH)
        waits = reductions(widest) * 2 * LATENCY * math.log2(ranks)
        ratio = growth * step_seconds(runs[0]) * runs[0]["ranks"] / ranks / (compute + halos + waits)
        lines.append(
            f"| {ranks} | {1e3 * compute:.1f} | {1e3 * halos:.1f} | {1e3 * waits:.1f} | {ratio:.0%} |"
        )
    return lines


def draw(series: dict[str, list[Record]], path: Path) -> None:
    """One row of panels for each series. Oversubscribed runs appear among the iteration counts alone."""
    figure = Figure(figsize=(14, 3.2 * len(series)), layout="constrained")
    for (name, runs), row in zip(series.items(), figure.subplots(len(series), 4, squeeze=False), strict=True):
        timed = [run for run in runs if not run["oversubscribed"]]
        ranks, bottom = [run["ranks"] for run in timed], [0.0] * len(timed)
        for phase in PHASES:
            heights = [step_seconds(run, (phase,)) for run in timed]
            row[0].bar(list(map(str, ranks)), heights, bottom=bottom, label=phase)
            bottom = [a + b for a, b in zip(bottom, heights, strict=True)]
        row[0].set(title=name, ylabel="seconds a step")
        row[0].legend(fontsize="x-small")
        ratios, ideal = [efficiency(run, runs[0]) for run in timed], [r / runs[0]["ranks"] for r in ranks]
        row[1].plot(ranks, [a * b for a, b in zip(ratios, ideal, strict=True)], "o-", ranks, ideal, "k:")
        row[1].set(title="speed-up", ylim=(0, None))
        row[2].plot(ranks, ratios, "o-")
        row[2].set(title="efficiency", ylim=(0, max([1.0, *ratios]) + 0.1))
        for count in ("newton_iterations", "linear_iterations"):
            row[3].plot(
                [r["ranks"] for r in runs],
                [per_step(r, count) for r in runs],
                "o-",
                label=count.split("_")[0],
            )
        row[3].set(title="iterations a step", ylim=(0, None))
        row[3].legend()
        for axes, ticks in zip(row[1:], (ranks, ranks, [run["ranks"] for run in runs]), strict=True):
            axes.set_xscale("log", base=2)
            axes.set_xticks(ticks, list(map(str, ticks)))
        for axes in row:
            axes.set_xlabel("ranks")
    figure.savefig(path, dpi=100)


def report(directory: Path) -> str:
    """Write scaling.md and scaling.png, and return the text."""
    series, lines = load_series(directory), []
    if not series:
        raise SystemExit(f"{directory} holds no measurements.")
    for name, runs in series.items():
        lines += [f"## {name}", "", *table(runs)]
        # The model leaves out the communication inside a direct solver.
        if (
            name.startswith("strong")
            and not runs[-1]["counts"].get("mumps_setups")
            and runs[-1]["ranks"] >= 16
            and not runs[0]["oversubscribed"]
        ):
            lines += projection(runs)
        lines.append("")
    draw(series, directory / "scaling.png")
    (directory / "scaling.md").write_text("\n".join(lines))
    return "\n".join(lines)
