"""What a `Result` measures in its snapshots."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parc1vem.analysis.droplets import droplets
from parc1vem.analysis.interfaces import Interfaces, interfaces
from parc1vem.analysis.raster import Frame, shade
from parc1vem.analysis.spectrum import StructureFactor, structure_factor
from parc1vem.analysis.values import values_at
from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.polygons import Mesh, cell_areas
from parc1vem.model.fluid import STREAM

_PIXELS_PER_CELL = 3
"""Along a side of the smaller cells: enough for the square of a cubic's error to average out."""
_PIXEL_COUNTS = (256**2, 2048**2)
"""The fewest and the most in all. The most take about a second."""
_NARROWEST = 8
"""The fewest pixels across a slender domain."""
_SEPARATED = 0.5
"""A snapshot holds both phases if it spans this much of the values that its run has taken."""


@dataclass(frozen=True, eq=False)
class Difference:
    """One run's field less another's, where both are defined.

    Attributes:
        rms: its root mean square over the area, or over the volume of an axisymmetric run.
        relative: `rms` over that of the other run's field.
        largest: its largest size.
        overlap: the area that both domains cover, over the area that either does.
        image: its values on pixels, (rows, columns), with row 0 at the bottom; NaN outside the overlap.
        extent: the image's (left, right, bottom, top).
    """

    rms: float
    relative: float
    largest: float
    overlap: float
    image: Array
    extent: tuple[float, float, float, float]


class Analyses(ABC):
    """Measures of a run's snapshots. In each, `i` picks from `times`, and `field` is by default the first."""

    summary: dict[str, Any]
    fields: tuple[str, ...]
    mechanical: tuple[str, ...]
    axisymmetric: bool
    _locator: CellLocator | None = None

    @cached_property
    @abstractmethod
    def history(self) -> dict[str, Array]:
        """The columns of history.csv."""

    @abstractmethod
    def mesh_at(self, index: int) -> Mesh:
        """The mesh of a snapshot."""

    @abstractmethod
    def field(self, name: str, index: int = -1) -> Array:
        """A field's values at the vertices."""

    @abstractmethod
    def gradient(self, index: int, field: str = "u") -> Array:
        """A field's gradient at the vertices."""

    def evaluate(self, points: ArrayLike, i: int = -1, field: str | None = None) -> Array:
        """The values (...) at `points` (..., 2), from the polynomial of the cell that holds each.

        They are NaN outside the domain. In a periodic direction the domain repeats.
        """
        places = _points(points, "points")
        mesh, rows = self._mesh_and_rows(i, field)
        if self._locator is None or self._locator.mesh is not mesh:
            self._locator = CellLocator(mesh)
        values = values_at(mesh, rows, places.reshape(-1, 2), self._locator)
        return values[:, 0].reshape(places.shape[:-1])

    def profile(
        self, start: ArrayLike, end: ArrayLike, i: int = -1, field: str | None = None, *, count: int = 400
    ) -> dict[str, Array]:
        """`count` values from `start` to `end`, as the arrays `distance`, `x`, `y` and `value`."""
        first, last = _points(start, "start"), _points(end, "end")
        if first.ndim > 1 or last.ndim > 1 or not np.isfinite([first, last]).all() or count < 2:
            raise InputError("A profile needs two finite points (x, y), and a count of at least 2.")
        points = np.linspace(first, last, count)
        distance = np.linspace(0, math.dist(first, last), count)
        return {
            "distance": distance,
            "x": points[:, 0],
            "y": points[:, 1],
            "value": self.evaluate(points, i, field),
        }

    def interfaces(self, i: int = -1, field: str | None = None, *, level: float | None = None) -> Interfaces:
        """The curves on which the field equals `level`, which is by default midway between its phases."""
        mesh, rows = self._mesh_and_rows(i, field)
        return interfaces(mesh, rows, self._level(level, field, rows[:, 0]))

    def droplets(
        self, i: int = -1, field: str | None = None, *, level: float | None = None, lower: bool = False
    ) -> dict[str, Array]:
        """The pieces of the higher phase, or of the `lower`, the largest first, within `interfaces`.

        Returns:
            These arrays, with an entry for each droplet: `area`; `x` and `y` of the centroid;
                `perimeter`, the length of its interfaces; `contact`, the length of wall that it covers;
                `endless`, whether it joins up with itself across periodic sides; `circularity`, the rim of a
                disc of that area over its own; and with a flow, the means `velocity_x` and `velocity_y`.
                In an axisymmetric run `volume` and `surface` describe the body, as do the last three, with a
                sphere for the disc. The others describe the section in the half plane.
        """
        mesh, rows = self._mesh_and_rows(i, field)
        sign = -1 if lower else 1
        level = sign * self._level(level, field, rows[:, 0])
        stream = partial(self.evaluate, i=i, field=STREAM) if STREAM in self.mechanical else None
        return droplets(mesh, sign * rows, level, self.axisymmetric, stream)

    def structure_factor(self, i: int = -1, field: str | None = None) -> StructureFactor:
        """The field's power spectrum, averaged over directions, and the length that it gives."""
        if self.axisymmetric:
            raise InputError("An axisymmetric run has no structure factor: its patterns are not plane waves.")
        mesh, rows = self._mesh_and_rows(i, field)
        frame = _frame(mesh)
        return structure_factor(_image(mesh, rows, frame), frame.pixel, mesh.periodic)

    def difference(self, other: "Analyses", i: int = -1, j: int = -1, field: str | None = None) -> Difference:
        """This run's snapshot `i` less the `other` run's snapshot `j`. Their meshes may differ."""
        if self.axisymmetric != other.axisymmetric:
            raise InputError("An axisymmetric run cannot be compared with a plane one.")
        snapshots = self._mesh_and_rows(i, field), other._mesh_and_rows(j, field or self.fields[0])
        frame = _frame(*(mesh for mesh, _ in snapshots))
        own, others = (_image(mesh, rows, frame) for mesh, rows in snapshots)
        image = own - others
        both = np.isfinite(image)
        if not both.any():
            raise InputError("The domains of the two runs do not overlap.")
        radii = frame.lower[0] + frame.pixel[0] * (np.nonzero(both)[1] + 0.5) if self.axisymmetric else None
        rms, size = (math.sqrt(np.average(each[both] ** 2, weights=radii)) for each in (image, others))
        return Difference(
            rms=rms,
            relative=rms / size if size else math.nan,
            largest=float(np.abs(image[both]).max()),
            overlap=float(both.sum() / (np.isfinite(own) | np.isfinite(others)).sum()),
            image=image,
            extent=(frame.lower[0], frame.upper[0], frame.lower[1], frame.upper[1]),
        )

    def _mesh_and_rows(self, i: int, field: str | None) -> tuple[Mesh, Array]:
        mesh, name = self.mesh_at(i), field or self.fields[0]
        return mesh, np.column_stack([self.field(name, i), self.gradient(i, name)])

    def _level(self, given: float | None, field: str | None, values: Array) -> float:
        """Midway between the free energy's phases, if the run recorded them, or else between extreme values.

        Those are the whole run's once a phase has vanished, or what is left of it would count as droplets.
        """
        if given is not None:
            if not math.isfinite(given):
                raise InputError(f"The level must be a finite number, not {given}.")
            return float(given)
        name = field or self.fields[0]
        if name == self.fields[0] and self.summary.get("phases"):
            return float(np.mean(self.summary["phases"]))
        low, high = values.min(), values.max()
        suffix = "" if name == "u" and "min" in self.history else f"_{name}"
        if f"min{suffix}" in self.history:
            lowest, highest = self.history[f"min{suffix}"].min(), self.history[f"max{suffix}"].max()
            if high - low < _SEPARATED * (highest - lowest):
                low, high = lowest, highest
        return float(low + high) / 2


def _points(given: ArrayLike, name: str) -> Array:
    try:
        points = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold the numbers x and y: {error}") from None
    if points.shape[-1:] != (2,):
        raise InputError(f"{name} must have x and y along the last axis, but the shape is {points.shape}.")
    return points


def _frame(*meshes: Mesh) -> Frame:
    """Pixels over all the meshes, which resolve all but the smallest hundredth of their cells."""
    points = np.concatenate([mesh.points for mesh in meshes])
    lower, upper = points.min(axis=0), points.max(axis=0)
    box = (upper - lower).prod()
    small = min(np.quantile(cell_areas(mesh), 0.01) for mesh in meshes)
    side = math.sqrt(box / np.clip(_PIXELS_PER_CELL**2 * box / small, *_PIXEL_COUNTS))
    columns, rows = (max(round(length / side), _NARROWEST) for length in upper - lower)
    return Frame(tuple(lower.tolist()), tuple(upper.tolist()), (rows, columns))


def _image(mesh: Mesh, rows: Array, frame: Frame) -> Array:
    """`shade` works in single precision, so it gets only the field's variation, at a size near 1."""
    middle, size = rows[:, 0].mean(), np.ptp(rows[:, 0]) or 1.0
    return middle + size * shade(mesh, (rows - [middle, 0, 0]) / size, frame).astype(float)
