"""`parc1vem analyse`."""

import math
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from parc1vem.analysis.result import Result, load
from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.plots import analysis as figures
from parc1vem.plots import page
from parc1vem.plots.wording import symbol, time_titles
from parc1vem.storage.tables import Table, export_table, stacked

_MOST_CURVES = 8
"""Times in one figure. The tables hold all."""
_SAME_TIME = 1e-9
"""Relative. Two runs may reach one saved time by different sums."""


@dataclass(frozen=True)
class Report:
    """What an analysis found.

    Attributes:
        table: its rows, for all times.
        figure: their picture.
        totals: one row for each time, if the table has several.
        labels: of those totals that are drawn against time.
    """

    table: Table
    figure: figures.Figure
    totals: Table = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """The snapshots `indices` of the field `name` in a `result`, and the command's other `options`."""

    result: Result
    indices: list[int]
    name: str
    options: Namespace

    @property
    def times(self) -> Array:
        """Those of the snapshots."""
        return self.result.times[self.indices]

    @property
    def drawn(self) -> dict[str, int]:
        """The labels of a few of the times, the last among them, and their places in `indices`."""
        count = len(self.indices)
        places = np.rint(np.linspace(0, count - 1, min(count, _MOST_CURVES))).astype(int)
        return dict(zip(time_titles(self.times[places]), places.tolist(), strict=True))


def execute(arguments: Namespace) -> int:
    """Write the tables and figures of one analysis, list them, and print the last totals."""
    result = load(arguments.directory)
    if not len(result.times):
        raise InputError(f"{arguments.directory} has no snapshot yet.")
    request = Request(
        result, _indices(result, arguments.times), arguments.field or result.fields[0], arguments
    )
    folder = Path(arguments.output or Path(arguments.directory, "analysis")).expanduser()
    stem = arguments.analysis + ("" if request.name == result.fields[0] else f"_{request.name}")
    with page.style():
        report = _ANALYSES[arguments.analysis](request)
        paths = [export_table(folder / f"{stem}.csv", report.table)]
        paths += page.save(report.figure, [folder / f"{stem}.{kind}" for kind in arguments.format])
        if report.totals and report.totals is not report.table:
            paths.append(export_table(folder / f"{stem}_totals.csv", report.totals))
        if report.totals and len(report.totals["time"]) > 1:
            figure = figures.totals_figure(report.totals, report.labels)
            paths += page.save(figure, [folder / f"{stem}_totals.{kind}" for kind in arguments.format])
    if report.totals:
        print(", ".join(f"{name} = {column[-1]:.6g}" for name, column in report.totals.items()))
    print(*paths, sep="\n")
    return 0


def _indices(result: Result, times: list[str] | None) -> list[int]:
    if times is None:
        return [len(result.times) - 1]
    if times == ["all"]:
        return list(range(len(result.times)))
    try:
        wanted = np.array(times, dtype=float)
    except ValueError:
        wanted = np.array([math.nan])
    if not np.isfinite(wanted).all():
        raise InputError(f"--times takes finite numbers, or the word all, not {' '.join(times)}.")
    return np.unique(np.abs(result.times - wanted[:, None]).argmin(axis=1)).tolist()


def _values(request: Request) -> Report:
    points = np.array(request.options.at)
    values = np.array([request.result.evaluate(points, i, request.name) for i in request.indices])
    for x, y in points[np.isnan(values).all(axis=0)]:
        raise InputError(f"The point ({x:g}, {y:g}) is outside the domain.")
    table = stacked(
        request.times, [{"x": points[:, 0], "y": points[:, 1], request.name: row} for row in values]
    )
    curves = {f"({x:g}, {y:g})": (request.times, each) for (x, y), each in zip(points, values.T, strict=True)}
    return Report(table, figures.curves_figure(curves, "time $t$", symbol(request.name)))


def _profile(request: Request) -> Report:
    options, name = request.options, request.name
    lines = [
        request.result.profile(options.start, options.end, i, name, count=options.count)
        for i in request.indices
    ]
    if np.isnan(lines[-1]["value"]).all():
        raise InputError("The line from --from to --to lies outside the domain.")
    curves = {label: (lines[at]["distance"], lines[at]["value"]) for label, at in request.drawn.items()}
    table = stacked(request.times, lines)
    table[name] = table.pop("value")
    return Report(
        table,
        figures.curves_figure(curves, "distance from ({:g}, {:g})".format(*options.start), symbol(name)),
    )


def _interfaces(request: Request) -> Report:
    found = [request.result.interfaces(i, request.name, level=request.options.level) for i in request.indices]
    tables = []
    for each in found:
        x, y = np.concatenate([np.zeros((0, 2)), *each.curves]).T
        numbers = np.repeat(np.arange(len(each.curves)) + 1, [len(curve) for curve in each.curves])
        tables.append({"curve": numbers, "x": x, "y": y})
    totals = {
        "time": request.times,
        "level": np.array([each.level for each in found]),
        "curves": np.array([len(each.curves) for each in found]),
        "length": np.array([each.length for each in found]),
    }
    curves = {label: found[at].curves for label, at in request.drawn.items()}
    figure = figures.interfaces_figure(request.result.mesh_at(request.indices[-1]), curves)
    return Report(stacked(request.times, tables), figure, totals, {"length": "length of the interfaces"})


def _droplets(request: Request) -> Report:
    result, name, level, last = request.result, request.name, request.options.level, request.indices[-1]
    found = [result.droplets(i, name, level=level, lower=request.options.lower) for i in request.indices]
    size = "volume" if result.axisymmetric else "area"
    counts, sizes = (
        np.array([len(each[size]) for each in found]),
        np.array([each[size].sum() for each in found]),
    )
    means = sizes / np.where(counts, counts, math.nan)
    totals = {"time": request.times, "droplets": counts, size: sizes, f"mean_{size}": means}
    tables = [{"droplet": np.arange(count) + 1, **each} for count, each in zip(counts, found, strict=True)]
    outlines = result.interfaces(last, name, level=level)
    rows = np.column_stack([result.field(name, last) - outlines.level, result.gradient(last, name)])
    rows *= -1 if request.options.lower else 1
    title = list(request.drawn)[-1]
    figure = figures.droplets_figure(result.mesh_at(last), rows, outlines.curves, found[-1], title)
    labels = {"droplets": "droplets", f"mean_{size}": f"mean {size}"}
    return Report(stacked(request.times, tables), figure, totals, labels)


def _structure(request: Request) -> Report:
    found = [request.result.structure_factor(i, request.name) for i in request.indices]
    table = stacked(request.times, [{"k": each.k, "s": each.s} for each in found])
    curves = {label: (found[at].k, found[at].s) for label, at in request.drawn.items()}
    figure = figures.curves_figure(curves, "wave number $k$", "structure factor $S$", spectrum=True)
    totals = {"time": request.times, "length": np.array([each.length for each in found])}
    return Report(table, figure, totals, {"length": r"length $2\pi / \langle k \rangle$"})


def _difference(request: Request) -> Report:
    result, other = request.result, load(request.options.other)
    shared = np.isclose(result.times[:, None], other.times, rtol=_SAME_TIME, atol=0)
    indices = [i for i in request.indices if shared[i].any()]
    if not indices or (len(indices) < len(request.indices) and request.options.times != ["all"]):
        lacking = next(
            time for i, time in enumerate(result.times) if i in set(request.indices) - set(indices)
        )
        common = " ".join(f"{time:g}" for time in result.times[shared.any(axis=1)][-_MOST_CURVES:]) or "none"
        raise InputError(
            f"{request.options.other} has no snapshot at t = {lacking:g}. Both runs saved: {common}."
        )
    rows = []
    for i in indices:
        found = result.difference(other, i, int(shared[i].argmax()), request.name)
        rows.append((result.times[i], found.rms, found.relative, found.largest, found.overlap))
    table = dict(zip(("time", "rms", "relative", "largest", "overlap"), np.array(rows).T, strict=True))
    title = time_titles(table["time"][-1:])[0]
    figure = figures.difference_figure(
        result.mesh_at(indices[-1]), found, f"difference in {symbol(request.name)}", title
    )
    return Report(table, figure, table, {"rms": "root mean square", "largest": "largest difference"})


_ANALYSES = {
    "values": _values,
    "profile": _profile,
    "interfaces": _interfaces,
    "droplets": _droplets,
    "structure": _structure,
    "difference": _difference,
}
