"""The typical sizes of the coefficients, which let the solver work alike in any units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parc1vem.arrays import Array, noise
from parc1vem.element.mixed import MASS_WEIGHT, STIFFNESS_WEIGHT
from parc1vem.expressions import Function
from parc1vem.model.physics import Material, Physics

Ranges = Mapping[str, tuple[float, float]]

RESTRAINT_MARGIN = 10.0
"""κ alone restrains ρ₃ well enough, if it does so at most this many times less than f″ would."""
_SAMPLES = 65
# The square of the wave number of a cell's own modes, times the square of its diameter.
_CELL_MODE = 16.0


def scattered(ranges: Ranges, count: int) -> dict[str, Array]:
    """So many points in the box of the `ranges`, evenly spread in each variable, and always the same."""
    fractions = np.linspace(0, 1, count)
    return {
        name: low + (high - low) * fractions[np.argsort(noise(seed, np.arange(count)))]
        for seed, (name, (low, high)) in enumerate(sorted(ranges.items()))
    }


class Curvature(NamedTuple):
    """The f″ of one field in one material.

    Attributes:
        typical: its median size at the start, or between two phases the greatest −f″.
        varying: f″ itself, if it is positive at the start and not constant. It may then span decades.
    """

    typical: float
    varying: Function | None

    @classmethod
    def of(cls, material: Material, name: str, samples: Mapping[str, Array]) -> "Curvature":
        """For the field of this name."""
        second = material.free_energy.derivative(name).derivative(name)
        values = second(t=0.0, **samples)
        values = values[np.isfinite(values)]
        between = material.landscape.concavity if material.landscape else 0.0
        typical = between or (float(np.median(np.abs(values))) if len(values) else 0.0)
        return cls(typical, second if second.variables and (values >= 0).all() else None)


@dataclass(frozen=True, eq=False)
class Scales:
    """Each array has one number for each field.

    Attributes:
        cell_size: the median diameter of the cells.
        kappa, mobility: the largest values.
        stiffness: the change of the potential that goes with a unit change of the field over one cell.
        ranges: the least and the greatest value of the start, (n, 2).
        box: those of x and y, (2, 2).
        curvatures: for each material, those of its fields.
    """

    cell_size: float
    kappa: Array
    mobility: Array
    stiffness: Array
    ranges: Array
    box: Array
    curvatures: list[list[Curvature]]

    @classmethod
    def of(cls, physics: Physics, ranges: Ranges, cell_size: float) -> "Scales":
        """At t = 0, where x, y and the fields lie in these `ranges`."""
        samples = scattered(ranges, _SAMPLES)

        def typical(pick: Callable[[Material, int], Function | None], average: Callable) -> Array:
            sizes = np.zeros(len(physics.fields))
            for material in physics.materials:
                for i in range(len(sizes)):
                    if (function := pick(material, i)) is not None:
                        values = np.abs(function(t=0.0, **samples))
                        values = values[np.isfinite(values)]
                        sizes[i] = max(sizes[i], average(values) if len(values) else 0.0)
            return sizes

        names = [field.name for field in physics.fields]
        kappa = typical(lambda material, i: material.kappa.get((i, i)), np.max)
        mobility = typical(lambda material, i: material.mobility.get((i, i)), np.max)
        curvature = typical(lambda m, i: m.free_energy.derivative(names[i]).derivative(names[i]), np.median)
        stiffness = curvature + _CELL_MODE * kappa / cell_size**2
        stiffness, mobility = np.where(stiffness > 0, stiffness, 1.0), np.where(mobility > 0, mobility, 1.0)
        curvatures = [[Curvature.of(m, name, samples) for name in names] for m in physics.materials]
        fields, box = (np.array([ranges[name] for name in some]) for some in (names, "xy"))
        return cls(cell_size, kappa, mobility, stiffness, fields, box, curvatures)

    @property
    def effective_kappa(self) -> Array:
        """κ, or where that is negligible on the typical cell, the κ that `restraint` amounts to."""
        least = MASS_WEIGHT / STIFFNESS_WEIGHT / RESTRAINT_MARGIN * self.cell_size**2 / 2
        typical = np.max([[each.typical for each in own] for own in self.curvatures], axis=0)
        return np.maximum(self.kappa, least * np.where(self.kappa > 0, typical, self.stiffness))

    @property
    def spans(self) -> Array:
        """The widths of the start's ranges."""
        return np.ptp(self.ranges, axis=1)

    @property
    def fields(self) -> Array:
        """The changes of the fields that cost the energy of a unit change of the first."""
        return np.sqrt(self.stiffness[0] / self.stiffness)
