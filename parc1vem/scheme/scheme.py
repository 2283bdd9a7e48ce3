"""What every scheme is: the one object that knows the equation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.element import Element
from parc1vem.element.grouping import Group
from parc1vem.element.walls import WallElement
from parc1vem.expressions import Function
from parc1vem.model.physics import Physics, Wall
from parc1vem.scheme.batch import Equation
from parc1vem.scheme.scales import Ranges, Scales

# With this weight, a droplet that crosses a periodic box ends within a few tolerances of its shape.
_CARRIED_ERROR = 30.0
# With this one, the steps add little to the overshoot that the mesh leaves where a mobility vanishes.
_UNDAMPED_ERROR = 3.0


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """It can make elements at once, and list its terms when it is `calibrated` to a start.

    Attributes:
        form: "primal" or "mixed".
        holds_walls: whether the unknowns meet the wall condition, through their frames.
        follows_jumps: whether a start's jumps are integrated with care.
        fixed_step_residual: where Newton's method stops if there is no tolerance for the steps.
    """

    form: ClassVar[str] = "primal"
    holds_walls: ClassVar[bool] = True
    follows_jumps: ClassVar[bool] = True
    fixed_step_residual: ClassVar[float] = 1e-9

    physics: Physics
    calibration: Scales | None = None

    def calibrated(self, ranges: Ranges, cell_size: float) -> Self:
        """The scheme for a start whose fields, and x and y, lie in these ranges."""
        physics = self.physics.continued({field.name: ranges[field.name] for field in self.physics.fields})
        return replace(self, physics=physics, calibration=Scales.of(physics, ranges, cell_size))

    @abstractmethod
    def element(self, group: Group) -> Element:
        """The space on a group of cells."""

    @abstractmethod
    def on_cells(self, element: Element, region: int, wall_labels: Array) -> Equation:
        """The equation on a batch of cells. `wall_labels` (c, k) is -2 for an edge that is on no wall."""

    def on_wall(self, element: WallElement, wall: Wall) -> Equation:
        """The terms on a named wall."""
        raise NotImplementedError(f"the {self.form} form has no wall terms")

    @property
    def sharing(self) -> str:
        """What cells must have in common to share an element; see `group_cells`."""
        return "shape"

    @property
    def scales(self) -> Scales:
        """The typical sizes of the coefficients."""
        assert self.calibration is not None, "the scheme has not been calibrated"
        return self.calibration

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields."""
        return tuple(field.name for field in self.physics.fields)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of a state's functions: the fields, then any potentials."""
        return self.fields

    @cached_property
    def potentials(self) -> dict[int, int]:
        """For each field whose potential is a function of the state, the number of that function."""
        return {}

    @property
    def units(self) -> Array:
        """For each function, the value that the solver sees as one."""
        return self.scales.fields

    @property
    def row_weights(self) -> Array:
        """For each function, the factor that makes its equation's residual comparable with the others'."""
        return 1 / self.units

    @property
    def conserved(self) -> list[int]:
        """The fields whose mass changes only by the terms that say that they supply some."""
        return [i for i, field in enumerate(self.physics.fields) if field.conserved]

    @property
    def first_step(self) -> float:
        """A hundredth of the time in which detail of the size of a cell decays."""
        scales, powers = self.scales, np.array([2 + 2 * field.conserved for field in self.physics.fields])
        return 0.01 * float(np.min(scales.cell_size**powers / (scales.kappa * scales.mobility)))

    @property
    def error_weight(self) -> float:
        """What the error of a step counts for.

        Diffusion damps errors. A flow keeps and adds them, and a mobility in the fields may freeze them.
        """
        if self.physics.velocity:
            return _CARRIED_ERROR
        mobilities = (entry for material in self.physics.materials for entry in material.mobility.values())
        return _UNDAMPED_ERROR if any(entry.variables & set(self.fields) for entry in mobilities) else 1.0

    @property
    def supplied(self) -> set[int]:
        """The conserved fields that a source or a wall can feed."""
        fed = {i for material in self.physics.materials for i in material.sources}
        for wall in self.physics.walls:
            fed |= {*wall.fluxes, *wall.potentials, *(self.conserved if wall.inflow is not None else ())}
        return fed & set(self.conserved)

    @property
    def supply_responds(self) -> bool:
        """Whether what is supplied depends on the state."""
        walls, names = self.physics.walls, set(self.names)
        supplies = [f for m in self.physics.materials for f in m.sources.values()]
        supplies += [f for wall in walls for f in wall.fluxes.values()]
        return any(f.variables & names for f in supplies) or any(
            wall.potentials or wall.inflow is not None for wall in walls
        )

    @property
    def depends_on_time(self) -> bool:
        """Whether any coefficient does."""
        return any("t" in function.variables for function in self.coefficients())

    @property
    def dissipates(self) -> bool:
        """Whether nothing drives the equation, so that its exact solution never gains energy."""
        physics = self.physics
        energies = [m.free_energy for m in physics.materials] + [w.energy for w in physics.walls if w.energy]
        return not (
            physics.velocity
            or any(material.sources for material in physics.materials)
            or any(wall.fluxes or wall.values or wall.potentials for wall in physics.walls)
            or any("t" in energy.variables for energy in energies)
        )

    @property
    def never_gains_energy(self) -> bool:
        """Whether the discrete equation is as sure of that."""
        return False

    @property
    def rests_when_uniform(self) -> bool:
        """Whether every uniform state is steady."""
        physics, energy = self.physics, self.physics.materials[0].free_energy
        return (
            len(self.conserved) == len(physics.fields)
            and not self.supplied
            and not any(wall.energy or wall.values for wall in physics.walls)
            and all(m.free_energy.description == energy.description for m in physics.materials[1:])
            and not energy.variables & {"x", "y"}
        )

    def coefficients(self) -> Iterator[Function]:
        """All the user's functions."""
        for m in self.physics.materials:
            yield from (m.free_energy, *m.kappa.values(), *m.mobility.values(), *m.sources.values())
        for w in self.physics.walls:
            yield from (*filter(None, [w.energy]), *w.fluxes.values(), *w.values.values())
            yield from (*w.potentials.values(), *(w.inflow or {}).values())
        yield from self.physics.velocity or ()
