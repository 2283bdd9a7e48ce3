"""The figures of `parc1vem analyse`."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from parc1vem.analysis.analyses import Difference
from parc1vem.analysis.raster import shade
from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh
from parc1vem.plots import page
from parc1vem.plots.lines import MeshLines
from parc1vem.storage.tables import Table

_MOST_NUMBERED = 60
"""Droplets. More numbers would hide them."""
_MOST_MARKED = 40
"""Points of a curve, up to which each gets a marker."""
_DECADES = 8
"""Of a spectrum below its peak. Round-off lies beneath."""


def curves_figure(
    curves: Mapping[str, tuple[Array, Array]], x_label: str, y_label: str, *, spectrum: bool = False
) -> Figure:
    """Curves by their labels, in one plot. A `spectrum` gets logarithmic axes."""
    figure = page.new_figure(5.4 if len(curves) > 1 else 4.2, 3.0)
    axes = figure.subplots()
    for (label, (x, y)), colour in zip(curves.items(), _colours(len(curves)), strict=True):
        axes.plot(x, y, label=label, color=colour, marker="o" * (len(x) <= _MOST_MARKED), markersize=2.5)
    if spectrum and (peak := max(y.max() for _, y in curves.values())) > 0:
        axes.set(xscale="log", yscale="log")
        axes.set_ylim(max(axes.get_ylim()[0], peak / 10**_DECADES), 2 * peak)
    axes.set_xlabel(x_label)
    # A turned u reads as n.
    axes.set_ylabel(y_label, rotation=0 if y_label.startswith("$") else 90, labelpad=8)
    axes.grid()
    return _finished(figure, axes, list(curves))


def totals_figure(table: Table, labels: Mapping[str, str]) -> Figure:
    """Each of the columns that have `labels` against time, one above the other."""
    figure = page.new_figure(4.2, 1.2 + 1.7 * len(labels))
    column = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
    x = table["time"]
    marker = "o" * (len(x) <= _MOST_MARKED)
    for axes, (name, label) in zip(column, labels.items(), strict=True):
        axes.plot(x, table[name], color=_colours(1)[0], marker=marker, markersize=2.5)
        axes.set_ylabel(label)
        axes.grid()
    column[-1].set_xlabel("time $t$")
    page.settle(figure)
    return figure


def interfaces_figure(mesh: Mesh, curves: Mapping[str, Sequence[Array]]) -> Figure:
    """Sets of curves by their labels, within the mesh's outline."""
    figure, axes = _map(MeshLines(mesh, False))
    for (label, lines), colour in zip(curves.items(), _colours(len(curves)), strict=True):
        axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1, label=label), autolim=False)
    return _finished(figure, axes, list(curves))


def droplets_figure(mesh: Mesh, rows: Array, curves: Sequence[Array], droplets: Table, title: str) -> Figure:
    """The `droplets` with their centres and numbers. The field `rows` is positive within their `curves`."""
    domain = MeshLines(mesh, False)
    figure, axes = _map(domain)
    inside = shade(mesh, rows / (np.abs(rows[:, 0]).max() or 1), domain.frame) > 0
    tints = ListedColormap(["white", "#c6dbef"])
    axes.imshow(inside, tints, vmin=0, vmax=1, origin="lower", extent=domain.extent, aspect="auto")
    axes.add_collection(LineCollection(curves, colors=_colours(1), linewidths=1), autolim=False)
    centres = np.column_stack([droplets["x"], droplets["y"]])
    axes.plot(*centres.T, "k+", markersize=3, markeredgewidth=0.6)
    for number, centre in enumerate(centres[:_MOST_NUMBERED], 1):
        axes.annotate(str(number), centre, (2, 2), textcoords="offset points", fontsize=7)
    return _finished(figure, axes, [title])


def difference_figure(mesh: Mesh, difference: Difference, label: str, title: str) -> Figure:
    """The difference of two runs, within the outline of the first one's `mesh`."""
    figure, axes = _map(MeshLines(mesh, False))
    reach = difference.largest or 1.0
    image = axes.imshow(
        difference.image,
        "RdBu_r",
        vmin=-reach,
        vmax=reach,
        origin="lower",
        extent=difference.extent,
        aspect="auto",
    )
    figure.colorbar(image, label=label, aspect=25, pad=0.04)
    return _finished(figure, axes, [title])


def _map(domain: MeshLines) -> tuple[Figure, Axes]:
    width, height = domain.size()
    figure = page.new_figure(width + 2.0, max(height, 1.6) + 0.9)
    axes = figure.subplots()
    domain.draw(axes)
    return figure, axes


def _finished(figure: Figure, axes: Axes, labels: list[str]) -> Figure:
    if len(labels) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, borderaxespad=0)
    else:
        axes.set_title(labels[0])
    page.settle(figure)
    return figure


def _colours(count: int) -> Array:
    """From dark to light, short of the yellow that is hard to see on white."""
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count) if count > 1 else [0.33])
