"""Streamlines, as the level curves of the stream function."""

from collections.abc import Sequence

import numpy as np
from contourpy import contour_generator
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from parc1vem.analysis.raster import Frame
from parc1vem.arrays import Array
from parc1vem.model.fluid import STREAM
from parc1vem.plots.subjects import Moment

_LINES = 14
# A line has an arrow if it is at least so many pixels long.
_LEAST_FOR_ARROW = 40


class Streamlines:
    """At all these `moments` the same flow passes between two lines, so a weaker flow has fewer."""

    def __init__(self, moments: Sequence[Moment]) -> None:
        flowing = (moment for moment in moments if STREAM in moment.result.mechanical)
        self._spacing = max((np.ptp(result.field(STREAM, i)) for result, i in flowing), default=0.0) / _LINES

    def draw(self, axes: Axes, moment: Moment, frame: Frame, unit: float, scale: float) -> list[Artist]:
        """Draw them, if the run has a flow, in this `unit` of length and at this `scale` of the full size."""
        if not self._spacing or STREAM not in moment.result.mechanical:
            return []
        image = moment.image(STREAM, frame, 0.0, self._spacing)
        levels = np.arange(np.ceil(np.nanmin(image) - 0.5), np.nanmax(image) - 0.5) + 0.5
        # These curves have the higher values on their left, as the flow does.
        generator = contour_generator(z=np.ma.masked_invalid(image), line_type="Separate")
        found = [np.asarray(curve) for level in levels for curve in generator.lines(level)]
        curves = [(frame.lower + (curve + 0.5) * frame.pixel) / unit for curve in found]
        rim = [withStroke(linewidth=1.1 * scale, foreground="black", alpha=0.35)]
        lines = LineCollection(curves, colors="white", linewidths=0.5 * scale, path_effects=rim, zorder=2.5)
        drawn: list[Artist] = [axes.add_collection(lines, autolim=False)]
        return drawn + [_arrow(axes, own, scale) for own in curves if len(own) >= _LEAST_FOR_ARROW]


def _arrow(axes: Axes, curve: Array, scale: float) -> Artist:
    middle = len(curve) // 2
    look = {"arrowstyle": "-|>", "facecolor": "white", "edgecolor": "0.3", "linewidth": 0.3 * scale}
    look |= {"mutation_scale": 7 * scale, "shrinkA": 0, "shrinkB": 0}
    return axes.annotate("", tuple(curve[middle + 1]), tuple(curve[middle - 1]), arrowprops=look, zorder=2.6)
