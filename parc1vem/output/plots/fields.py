"""Pictures of snapshots: one by one, side by side, and as an animation."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from parc1vem.arrays import Array
from parc1vem.output.export import export_file
from parc1vem.output.plots import page
from parc1vem.output.plots.domain import INCHES, Domain
from parc1vem.output.raster import Frame, shade
from parc1vem.output.result import Result
from parc1vem.output.scale import visible_range

_PAGE_INCHES = 7.0
_TITLE_INCHES = 0.9
_ANIMATION_DPI = 130
_FRAME_MILLISECONDS = (80, 500)
_LAST_FRAME_MILLISECONDS = 1500


class Painter:
    """Draws snapshots, given by their indices, on one colour scale.

    Args:
        result: the run.
        indices: all the snapshots that will be drawn.
        colours: the colour map.
        limits: the ends of the scale; by default the extreme vertex values.
        edges: whether to draw the cells' edges.
    """

    def __init__(
        self,
        result: Result,
        indices: Sequence[int],
        colours: Colormap,
        limits: tuple[float, float] | None,
        edges: bool,
    ) -> None:
        self._result = result
        self._domain = Domain(result.mesh, edges)
        self._colours = colours
        extremes = np.array([(u.min(), u.max()) for u in map(result.u, indices)])
        low, high = float(extremes.min()), float(extremes.max())
        self._limits = limits or visible_range(low, high)
        self._extend = ("neither", "min", "max", "both")[
            (low < self._limits[0]) + 2 * (high > self._limits[1])
        ]
        self._titles = dict(zip(indices, time_titles(result.times[list(indices)]), strict=True))

    def stills(self, paths: dict[int, list[Path]]) -> list[Path]:
        """Write a figure of each snapshot to its paths."""
        figure, image = self._single(page.DPI)
        written = []
        for index, targets in paths.items():
            self._show(image, index, INCHES * page.DPI)
            written += page.save(figure, targets)
        return written

    def panel(self, indices: Sequence[int], paths: Sequence[Path]) -> list[Path]:
        """Write one figure, as wide as a page, with the snapshots side by side."""
        width, height = self._domain.size(1.0)
        most_columns = min(max(round(4 * math.sqrt(height / width) - 0.6 * (width > height)), 1), 6)
        rows = math.ceil(len(indices) / most_columns)
        columns = math.ceil(len(indices) / rows)
        longest = min((_PAGE_INCHES - 1.4) / columns / width, 3.0 / height)
        figure = page.new_figure(_PAGE_INCHES, rows * (longest * height + 0.45) + 0.6)
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        for unused in grid[len(indices) :]:
            unused.remove()
        for place, (axes, index) in enumerate(zip(grid, indices, strict=False)):
            image = self._prepare(axes, longest / INCHES)
            self._show(image, index, longest * page.DPI)
            if longest * width < _TITLE_INCHES:
                axes.title.set_rotation(90)
            if place % columns:
                axes.yaxis.set_visible(False)
                axes.spines["left"].set_visible(False)
            if place < (rows - 1) * columns:
                axes.xaxis.set_visible(False)
                axes.spines["bottom"].set_visible(False)
        figure.colorbar(
            image, ax=list(grid[: len(indices)]), label="$u$", extend=self._extend, pad=0.03, aspect=14 * rows
        )
        page.settle(figure)
        return page.save(figure, paths)

    def animation(self, indices: Sequence[int], path: Path) -> Path:
        """Write a GIF with a frame for each snapshot."""
        figure, image = self._single(_ANIMATION_DPI)
        palette = _palette(self._colours)
        frames: list[Image.Image] = []
        for index in indices:
            self._show(image, index, INCHES * _ANIMATION_DPI)
            figure.canvas.draw()
            frame = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
            frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
        first, *others = frames
        duration = int(np.clip(5000 / len(frames), *_FRAME_MILLISECONDS))
        durations = [duration] * len(others) + [_LAST_FRAME_MILLISECONDS]
        buffer = io.BytesIO()
        first.save(buffer, "GIF", save_all=True, append_images=others, duration=durations, loop=0)
        return export_file(path, buffer.getvalue())

    def _single(self, dpi: float) -> tuple[Figure, AxesImage]:
        """A figure for one snapshot, with the colour scale along the domain's longer side."""
        width, height = self._domain.size()
        below = width > 2 * height
        figure = page.new_figure(width + (1.0 if below else 1.7), height + (1.7 if below else 0.9), dpi)
        image = self._prepare(figure.subplots(), 1.0)
        image.axes.set_title(max(self._titles.values(), key=len))
        location = "bottom" if below else "right"
        figure.colorbar(
            image, label="$u$", extend=self._extend, location=location, aspect=25, fraction=0.5, pad=0.04
        )
        page.settle(figure)
        return figure, image

    def _prepare(self, axes: Axes, scale: float) -> AxesImage:
        low, high = self._limits
        image = axes.imshow(
            [[np.nan]],
            self._colours,
            vmin=low,
            vmax=high,
            origin="lower",
            extent=self._domain.extent,
            interpolation="nearest",
        )
        self._domain.draw(axes, scale)
        return image

    def _show(self, image: AxesImage, index: int, pixels: float) -> None:
        box = self._domain.frame
        frame = Frame.around(np.array(box.lower), np.array(box.upper), round(pixels))
        rows = np.column_stack([self._result.u(index), self._result.gradient(index)])
        image.set_data(shade(self._result.mesh, rows, frame))
        image.axes.set_title(self._titles[index])


def _palette(colours: Colormap) -> Image.Image:
    """GIF's 256 colours, the same in every frame: the map, its shades beside black lines, and greys."""
    shades = [(160, 1.0), (40, 0.8), (24, 0.6), (16, 0.35)]
    entries = [light * colours(np.linspace(0, 1, count))[:, :3] for count, light in shades]
    entries.append(np.linspace(0, 1, 16).repeat(3).reshape(-1, 3))
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * np.vstack(entries)).astype(np.uint8).tobytes())
    return palette


def time_titles(times: Array) -> list[str]:
    """A title for each of the distinct `times`, with as many digits as it takes to tell them apart."""
    for digits in range(4, 18):
        numbers = [f"{time:.{digits}g}" for time in times]
        if len(set(numbers)) == len(numbers):
            break
    titles = []
    for number in numbers:
        mantissa, _, exponent = number.partition("e")
        power = f"10^{{{int(exponent)}}}" if exponent else ""
        factors = [power] if exponent and mantissa == "1" else filter(None, [mantissa, power])
        titles.append("$t = " + r" \times ".join(factors) + "$")
    return titles
