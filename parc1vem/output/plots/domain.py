"""A mesh on Matplotlib axes: its extent, its outline and its cells' edges."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh, next_half_edges, twin_half_edges
from parc1vem.output.plots import page
from parc1vem.output.raster import Frame

# The longer side of a domain that has a figure to itself.
INCHES = 4.0
PIXELS = round(INCHES * page.DPI)
# More edges than this are drawn once into an image, which keeps drawing quick and PDF files small.
_MOST_VECTOR_EDGES = 60_000
_SEGMENTS_PER_LINE = 2000


class Domain:
    """The lines of a mesh, ready to be drawn many times.

    Attributes:
        mesh: the mesh.
        frame: its box, at the resolution of print.
    """

    def __init__(self, mesh: Mesh, edges: bool) -> None:
        self.mesh = mesh
        self.frame = Frame.around(mesh.points.min(axis=0), mesh.points.max(axis=0), PIXELS)
        twins = twin_half_edges(mesh)
        ends = np.column_stack([mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]])
        self._outline = _lines(mesh.points[ends[twins < 0]])
        self._edges: list[Array] = []
        self._edge_image: Array | None = None
        if edges:
            segments = mesh.points[ends[twins > np.arange(len(twins))]]
            self._edges = _lines(segments)
            # Thin enough that the lines cover about a sixth of a typical cell.
            spacing = np.sqrt(mesh.area / mesh.n_cells / self.frame.pixel.prod()) * 72 / page.DPI
            self._edge_width = min(0.4, 0.09 * spacing)
            if len(segments) > _MOST_VECTOR_EDGES:
                self._edge_image = self._render_edges()

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The box as (left, right, bottom, top)."""
        (left, bottom), (right, top) = self.frame.lower, self.frame.upper
        return left, right, bottom, top

    def size(self, longest: float = INCHES) -> tuple[float, float]:
        """The width and height of the box when its longer side is `longest`."""
        rows, columns = self.frame.shape
        return longest * columns / PIXELS, longest * rows / PIXELS

    def draw(self, axes: Axes, scale: float = 1.0) -> None:
        """Draw the lines and fit the axes to the box, which is `scale` times its usual size."""
        if self._edge_image is not None:
            axes.imshow(self._edge_image, extent=self.extent, origin="upper", zorder=1)
        elif self._edges:
            axes.add_collection(_collection(self._edges, self._edge_width * scale), autolim=False)
        outline = _collection(self._outline, 0.8)
        outline.set(clip_on=False, capstyle="round", in_layout=False)
        axes.add_collection(outline, autolim=False)
        width, height = self.size()
        axes.set(xlim=self.extent[:2], ylim=self.extent[2:], aspect="auto", box_aspect=height / width)
        axes.set(xlabel="$x$", ylabel="$y$")
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 5))

    def _render_edges(self) -> Array:
        """The edges on a transparent ground, (rows, columns, 4)."""
        figure = page.new_figure(*self.size())
        figure.set(layout_engine="none", facecolor="none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=self.extent[:2], ylim=self.extent[2:])
        axes.set_axis_off()
        axes.add_collection(_collection(self._edges, self._edge_width), autolim=False)
        figure.canvas.draw()
        return np.array(figure.canvas.buffer_rgba())


def _lines(segments: Array) -> list[Array]:
    """Segments (n, 2, 2) as a few long lines (m, 2) broken by NaN, which Matplotlib draws far quicker."""
    broken = np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    starts = range(0, len(segments), _SEGMENTS_PER_LINE)
    return [broken[start : start + _SEGMENTS_PER_LINE].reshape(-1, 2) for start in starts]


def _collection(lines: list[Array], width: float) -> LineCollection:
    return LineCollection(lines, linewidths=width, colors="black", snap=False, zorder=2)
