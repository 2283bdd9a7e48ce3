"""The history against time: energy, mass drift, step size and coarsening length."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from parc1vem.arrays import Array
from parc1vem.output.plots import page


def history_figures(history: dict[str, Array]) -> Iterator[tuple[str, Figure]]:
    """The name and figure of each curve that the history has values for."""
    if "time" not in history:
        return
    time = history["time"]
    # Steps that grow by orders of magnitude show that early times need the room.
    steps = np.diff(time)
    log_time = len(steps) > 2 and _spans(time, 100) and np.median(time) < 0.25 * time[-1]
    curves = {}
    if "energy" in history:
        curves["energy"] = (
            "free energy",
            history["energy"],
            _spans(history["energy"], 5 if log_time else 100),
        )
    if "mass" in history:
        curves["mass"] = ("mass − initial mass", history["mass"] - history["mass"][0], False)
    if "dt" in history:
        dt = np.where(history["dt"] > 0, history["dt"], np.nan)
        curves["step_size"] = (r"step size $\Delta t$", dt, _spans(dt, 10))
    if "length" in history:
        length = np.where(history["length"] > 0, history["length"], np.nan)
        curves["length"] = ("coarsening length", length, log_time and _spans(length, 2))
    for name, (label, values, log_values) in curves.items():
        shown = np.isfinite(values) & ((time > 0) | (not log_time))
        if shown.any():
            log_values = log_values and bool(np.all(values[shown] > 0))
            yield name, _curve(time, np.where(shown, values, np.nan), label, log_time, log_values)


def _spans(values: Array, ratio: float) -> bool:
    """Whether the positive, finite values differ by more than the factor `ratio`."""
    positive = values[np.isfinite(values) & (values > 0)]
    return bool(positive.size and positive.max() > ratio * positive.min())


def _curve(time: Array, values: Array, label: str, log_time: bool, log_values: bool) -> Figure:
    figure = page.new_figure(4.2, 3.0)
    axes = figure.subplots()
    few = np.isfinite(values).sum() <= 30
    axes.plot(time, values, color="#31688e", marker="o" if few else "", markersize=2.5)
    axes.set(xscale="log" if log_time else "linear", yscale="log" if log_values else "linear")
    axes.set(xlabel="time $t$", ylabel=label)
    if log_values and not _spans(values, 100):
        # Within two decades, powers of ten alone would leave the axis with a single label.
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if _spans(values, 10) else (1, 1.5, 2, 3, 5, 7))
        )
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid()
    page.settle(figure)
    return figure
