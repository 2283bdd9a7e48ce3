"""A mesh on Matplotlib axes: its extent, its outline and its cells' edges."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from parc1vem.analysis.raster import Frame
from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh, cell_areas, half_edge_cells, next_half_edges, twin_half_edges
from parc1vem.plots import page

# The longer side of a domain that has a figure to itself.
INCHES = 4.0
PIXELS = round(INCHES * page.DPI)
# More edges than this are drawn once into an image, which keeps drawing quick and PDF files small.
_MOST_VECTOR_EDGES = 60_000
_SEGMENTS_PER_LINE = 2000
# The share of a cell that its edges may cover, and their greatest width in points.
_COVER, _FAINT_COVER, _WIDEST = 0.18, 0.12, 0.4
# A middle grey shows on both the dark and the light end of a colour map.
_FAINT_COLOUR = "#909090"


class MeshLines:
    """The lines of a mesh, ready to be drawn many times.

    Args:
        edges: whether to draw the cells' edges, besides the outline.
        faint: whether they lie over a field, which must show through.

    Attributes:
        mesh: the mesh.
        frame: its box, at the resolution of print.
    """

    def __init__(self, mesh: Mesh, edges: bool, faint: bool = False) -> None:
        self.mesh = mesh
        self.frame = Frame.around(mesh.points.min(axis=0), mesh.points.max(axis=0), PIXELS)
        twins = twin_half_edges(mesh)
        ends = np.column_stack([mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]])
        self._outline = _lines(mesh.points[ends[twins < 0]])
        self._colour, self._cover = (_FAINT_COLOUR, _FAINT_COVER) if faint else ("black", _COVER)
        self._edges: list[tuple[float, Array]] = []
        self._edge_image: Array | None = None
        if edges:
            inner = np.flatnonzero(twins > np.arange(len(twins)))
            cells, areas = half_edge_cells(mesh), cell_areas(mesh) / self.frame.pixel.prod()
            spacing = (
                np.sqrt(np.minimum(areas[cells[inner]], areas[cells[twins[inner]]])) * INCHES * 72 / PIXELS
            )
            # Lines of one width are drawn together, so the sizes are rounded to powers of √2.
            classes = np.round(2 * np.log2(spacing))
            for size in np.unique(classes):
                lines = _lines(mesh.points[ends[inner[classes == size]]])
                self._edges += [(2 ** (size / 2), line) for line in lines]
            if len(inner) > _MOST_VECTOR_EDGES:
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
        self.draw_lines(axes, scale)
        self.fit(axes)

    def draw_lines(self, axes: Axes, scale: float) -> list[Artist]:
        """Draw the outline and the edges on a box that is `scale` times its usual size."""
        outline = _collection(self._outline, [0.8], "black")
        outline.set(clip_on=False, capstyle="round", in_layout=False)
        drawn = [axes.add_collection(outline, autolim=False)]
        if self._edge_image is not None:
            drawn.append(axes.imshow(self._edge_image, extent=self.extent, aspect="auto", zorder=1))
        elif self._edges:
            drawn.append(axes.add_collection(self._edge_lines(scale), autolim=False))
        return drawn

    def fit(self, axes: Axes) -> None:
        """Fit the axes to the box."""
        width, height = self.size()
        axes.set(xlim=self.extent[:2], ylim=self.extent[2:], aspect="auto", box_aspect=height / width)
        axes.set(xlabel="$x$", ylabel="$y$")
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 5))

    def _edge_lines(self, scale: float) -> LineCollection:
        """Thinner where cells are smaller, so that fine cells are hidden no more than coarse ones."""
        widths = [min(_WIDEST, self._cover / 2 * spacing * scale) for spacing, _ in self._edges]
        return _collection([line for _, line in self._edges], widths, self._colour)

    def _render_edges(self) -> Array:
        """The edges on a transparent ground, (rows, columns, 4)."""
        figure = page.new_figure(*self.size())
        figure.set(layout_engine="none", facecolor="none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=self.extent[:2], ylim=self.extent[2:])
        axes.set_axis_off()
        axes.add_collection(self._edge_lines(1.0), autolim=False)
        figure.canvas.draw()
        return np.array(figure.canvas.buffer_rgba())


def _lines(segments: Array) -> list[Array]:
    """Segments (n, 2, 2) as a few long lines (m, 2) broken by NaN, which Matplotlib draws far quicker."""
    broken = np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    starts = range(0, len(segments), _SEGMENTS_PER_LINE)
    return [broken[start : start + _SEGMENTS_PER_LINE].reshape(-1, 2) for start in starts]


def _collection(lines: list[Array], widths: list[float], colour: str) -> LineCollection:
    return LineCollection(lines, linewidths=widths, colors=colour, snap=False, zorder=2)
