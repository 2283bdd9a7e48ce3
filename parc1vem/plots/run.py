"""All the figures of one run, or of several together."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from parc1vem.analysis.result import Result, load, observed_columns
from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.plots import choices, page
from parc1vem.plots.curves import history_figures
from parc1vem.plots.fields import Look, Painter
from parc1vem.plots.subjects import Moment, OneField, Phases
from parc1vem.plots.wording import Wording, check_text

_MOST_STILLS = 12
_MOST_PANELS = 24
_MOST_COMPARED_TIMES = 6
_MOST_FRAMES = 100
# Large meshes get fewer frames, so that the animation's work stays near this many cells.
_ANIMATED_CELLS = 25_000_000

_Directory = str | os.PathLike[str]


def plot_run(
    directory: _Directory,
    *others: _Directory,
    output: _Directory | None = None,
    formats: Sequence[str] = ("png",),
    edges: bool = False,
    times: Sequence[float] | None = None,
    count: int | None = None,
    animation: bool = True,
    colormap: str = "viridis",
    limits: Sequence[float] | None = None,
    fields: Sequence[str] | None = None,
    phases: Sequence[str] | None = None,
    contours: Sequence[float] | None = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    names: Sequence[str] | None = None,
) -> list[Path]:
    """Draw the snapshots and the history of a run, which may still be going, and return the files' paths.

    Args:
        directory: the results.
        others: further results. The runs then share each curve's figure, and one figure of snapshots.
        output: where to write; by default `plots` in `directory`, or `comparison` for several runs.
        formats: any of "png", "pdf" and "svg".
        edges: whether to draw the cells' edges.
        times: draw the saved times nearest to these. By default all, thinned evenly if there are many, or
            for several runs the last time that all have reached.
        count: instead of `times`, this many times at equal distances from the first to the last.
        animation: whether to write a GIF too.
        colormap: the name of a Matplotlib colour map.
        limits: the low and high end of the colour scale; by default the extremes of all that is drawn.
        fields: the fields and potentials to draw, and "phases" for the picture of all the phases.
        phases: the fields in that picture.
        contours: the levels at which to draw curves. An empty list draws the interfaces.
        labels: the user's own, such as {"u": "concentration $c$", "x": "$r$"}.
        units: such as {"time": "s", "length": "nm:1e-9"}, where a nm is 1e-9 in the run's numbers. `times`,
            `limits` and `contours` are in these units.
        names: what the figures call each of several runs; by default their directories.
    """
    kinds, colours, ends = choices.formats(formats), choices.colormap(colormap), choices.limits(limits)
    runs = [_loaded(each) for each in (directory, *others)]
    names = _names(runs, names)
    known = dict.fromkeys(name for run in runs for name in run.fields + run.potentials + run.mechanical)
    observed = (name for run in runs for name in observed_columns(run))
    wording = Wording(labels or {}, units or {}, [*known, *observed])
    look = Look(wording, edges, choices.levels(contours))
    count = 1 if others and times is None and count is None else count
    wanted = choices.times(times, count, wording.size("time"), runs)
    subjects = _common([choices.subjects(fields, run, phases is not None) for run in runs])
    mixed = _common([choices.phases(phases, run) for run in runs])
    folder = Path(output if output is not None else "comparison" if others else Path(directory, "plots"))

    def paths(name: str) -> list[Path]:
        return [folder / f"{name}.{kind}" for kind in kinds]

    def painter(name: str, moments: Sequence[Moment]) -> Painter:
        if name == choices.PHASES and name not in known:
            return Painter(Phases(mixed, moments, wording), moments, look)
        return Painter(OneField(name, moments, wording, colours, ends), moments, look)

    written, animated = [], next((name for name in subjects[::-1] if name not in runs[0].mechanical), None)
    with page.style():
        for name in subjects:
            suffix = "" if (name,) == runs[0].fields else f"_{name}"
            if not others:
                # One animation shows all of several fields, unless the user has named them.
                moving = animation and (fields is not None or name == animated)
                gif = folder / f"animation{suffix}.gif" if moving else None
                written += _series(runs[0], name, wanted, painter, paths, suffix, gif)
            elif wanted is not None and (moments := _compared(runs, name, wanted)):
                written += painter(name, moments).panel(moments, paths(f"snapshots{suffix}"), names)
        for name, figure in history_figures(runs, names, wording):
            written += page.save(figure, paths(name))
    return written


def _series(
    result: Result,
    name: str,
    wanted: Array | None,
    make_painter: Callable[[str, Sequence[Moment]], Painter],
    paths: Callable[[str], list[Path]],
    suffix: str,
    gif: Path | None,
) -> list[Path]:
    """The pictures of one subject in one run."""
    stills = frames = list(dict.fromkeys(choices.moments(result, name, wanted)))
    if not stills:
        return []
    if wanted is None:
        affordable = _ANIMATED_CELLS // result.mesh_at(-1).n_cells
        frames = choices.thinned(frames, min(max(affordable, _MOST_STILLS), _MOST_FRAMES))
        stills = choices.thinned(stills, _MOST_STILLS)
    elif len(stills) < len(wanted):
        logging.getLogger(__name__).warning(
            "The %d times to plot are nearest to only %d saved ones. Save more with output.every.",
            len(wanted),
            len(stills),
        )
    painter = make_painter(name, list(dict.fromkeys(stills + frames if gif else stills)))
    written = painter.stills({moment: paths(f"{name}_{moment.snapshot:04d}") for moment in stills})
    if len(stills) > 1:
        written += painter.panel(choices.thinned(stills, _MOST_PANELS), paths(f"snapshots{suffix}"))
    if gif and len(frames) > 1:
        written.append(painter.animation(frames, gif))
    return written


def _compared(runs: Sequence[Result], name: str, wanted: Array) -> list[Moment]:
    """The same number of moments from each run, one run after the other; none if a run has none."""
    if len(wanted) > _MOST_COMPARED_TIMES:
        raise InputError(f"Several runs fit on a page at no more than {_MOST_COMPARED_TIMES} times.")
    rows = [choices.moments(run, name, wanted) for run in runs]
    return [moment for row in rows for moment in row] if all(rows) else []


def _loaded(directory: _Directory) -> Result:
    result = load(directory)
    if not result.times.size and not result.history:
        raise InputError(f"{directory} holds nothing to plot yet.")
    return result


def _names(runs: Sequence[Result], given: Sequence[str] | None) -> list[str]:
    """By default, the part of each run's path that tells it from the others."""
    if given is None:
        paths = [os.path.normpath(run.directory) for run in runs]
        common = os.path.commonpath([os.path.dirname(path) for path in paths])
        names = [os.path.relpath(path, common).replace("$", r"\$") for path in paths]
    else:
        names = [given] if isinstance(given, str) else list(map(str, given))
    if not len(runs) == len(names) == len(set(names)):
        raise InputError(
            f"Each run needs a name of its own, but the {len(runs)} runs have {', '.join(names)}."
        )
    for name in names if given else ():
        check_text(name)
    return names


def _common(lists: Sequence[list[str]]) -> list[str]:
    return [name for name in lists[0] if all(name in other for other in lists)]
