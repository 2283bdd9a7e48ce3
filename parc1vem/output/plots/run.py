"""All the figures of one run."""

import difflib
import os
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.colors import Colormap

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.output.plots import page
from parc1vem.output.plots.curves import history_figures
from parc1vem.output.plots.fields import Painter
from parc1vem.output.result import load

FORMATS = ("png", "pdf")
_MOST_STILLS = 12
_MOST_PANELS = 24
_MOST_FRAMES = 100
# Large meshes get fewer frames, so that the animation's work stays near this many cells.
_ANIMATED_CELLS = 25_000_000


def plot_run(
    directory: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    formats: Sequence[str] = ("png",),
    edges: bool = False,
    times: Sequence[float] | None = None,
    animation: bool = True,
    colormap: str = "viridis",
    limits: Sequence[float] | None = None,
) -> list[Path]:
    """Draw the snapshots and the history of a run, which may still be going, and return the files' paths.

    Args:
        directory: the results.
        output: where to write; by default `plots` in `directory`.
        formats: any of "png" and "pdf".
        edges: whether to draw the cells' edges.
        times: draw the saved times nearest to these. By default all, thinned evenly if there are many.
        animation: whether to write a GIF too.
        colormap: the name of a Matplotlib colour map.
        limits: the low and high end of the colour scale; by default the extremes of all that is drawn.
    """
    kinds, colours, ends = _formats(formats), _colours(colormap), _limits(limits)
    result = load(directory)
    if not result.times.size and not result.history:
        raise InputError(f"{directory} holds nothing to plot yet.")
    folder = Path(directory, "plots") if output is None else Path(output)

    def paths(name: str) -> list[Path]:
        return [folder / f"{name}.{kind}" for kind in kinds]

    if times is None:
        everything = list(range(len(result.times)))
        stills = _thinned(everything, _MOST_STILLS)
        most_frames = min(max(_ANIMATED_CELLS // result.mesh.n_cells, _MOST_STILLS), _MOST_FRAMES)
        frames = _thinned(everything, most_frames)
    else:
        stills = frames = _nearest(result.times, times)
    frames = frames if animation else []

    written = []
    with page.style():
        if stills:
            painter = Painter(result, sorted({*stills, *frames}), colours, ends, edges)
            written += painter.stills({index: paths(f"u_{index:04d}") for index in stills})
            if len(stills) > 1:
                written += painter.panel(_thinned(stills, _MOST_PANELS), paths("snapshots"))
            if len(frames) > 1:
                written.append(painter.animation(frames, folder / "animation.gif"))
        for name, figure in history_figures(result.history):
            written += page.save(figure, paths(name))
    return written


def _thinned(indices: list[int], most: int) -> list[int]:
    """At most `most` evenly spread entries, the first and the last among them."""
    places = np.linspace(0, len(indices) - 1, min(most, len(indices)))
    return [indices[round(place)] for place in places]


def _nearest(saved: Array, times: Sequence[float]) -> list[int]:
    wanted = _numbers(times)
    if wanted is None or not wanted.size:
        raise InputError(f"The times to plot must be one or more finite numbers, not {times!r}.")
    return sorted({int(np.argmin(np.abs(saved - time))) for time in wanted}) if saved.size else []


def _formats(formats: Sequence[str]) -> list[str]:
    kinds = [formats] if isinstance(formats, str) else list(dict.fromkeys(formats))
    if not kinds or not set(kinds) <= set(FORMATS):
        raise InputError(f"The formats must be one or both of {' and '.join(FORMATS)}, not {formats!r}.")
    return kinds


def _colours(name: str) -> Colormap:
    names = list(matplotlib.colormaps)
    if name not in names:
        similar = difflib.get_close_matches(str(name), names) or ["viridis", "cividis", "RdBu_r"]
        raise InputError(f"Matplotlib has no colour map {name!r}. Try {', '.join(similar)}.")
    return matplotlib.colormaps[name]


def _limits(limits: Sequence[float] | None) -> tuple[float, float] | None:
    if limits is None:
        return None
    ends = _numbers(limits)
    if ends is None or len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"The limits must be two finite numbers, the lower first, not {limits!r}.")
    return float(ends[0]), float(ends[1])


def _numbers(values: Sequence[float]) -> Array | None:
    """The values as an array (n,), or None unless they are all finite numbers."""
    try:
        array = np.array(values, dtype=float).ravel()
    except (TypeError, ValueError):
        return None
    return array if np.isfinite(array).all() else None
