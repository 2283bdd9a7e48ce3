"""The whole equation as the discretisation sees it: its fields, and their coefficients on regions and walls.

Fields are referred to by their position in `Physics.fields`. A coefficient that is zero is left out, but
for the diagonal of κ.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from parc1vem.errors import InputError
from parc1vem.expressions.function import Function
from parc1vem.expressions.scope import Field as Field
from parc1vem.model.clipping import clipped_mobility
from parc1vem.model.coefficients import Matrix as Matrix
from parc1vem.model.continuation import continued_energy
from parc1vem.model.phases import Interval, Landscape

ByField = Mapping[int, Function]


@dataclass(frozen=True, eq=False)
class Material:
    """The coefficients on one region.

    Attributes:
        name: that of the region, or "" for the cells that are in none.
        where: positive at the centres of the region's cells; None if `name` is a group of the mesh.
        free_energy: f, in the fields, x, y and t.
        kappa: symmetric, in x and y.
        mobility: symmetric, in the fields, x, y and t. A field that is not conserved has only its diagonal.
        sources: in the fields, x, y and t.
        landscape: for one field, the user's own f as a function of it.
        outside: positive where `free_energy` is not the user's own f, but continues it.
    """

    name: str
    where: Function | None
    free_energy: Function
    kappa: Matrix
    mobility: Matrix
    sources: ByField
    landscape: Landscape | None = None
    outside: Function | None = None

    @property
    def phases(self) -> Interval | None:
        """For one field, the two values at which f has a common tangent, if they are the same everywhere."""
        return self.landscape.phases if self.landscape else None

    def lacks_kappa(self, i: int) -> bool:
        """Whether the energy has no gradient of field i."""
        return self.kappa[i, i].constant == 0

    def continued(self, ranges: Mapping[str, Interval]) -> "Material":
        """See `Physics.continued`."""
        energy, outside = continued_energy(self.free_energy, self.landscape, ranges)
        return replace(self, free_energy=energy, mobility=clipped_mobility(self.mobility), outside=outside)


@dataclass(frozen=True, eq=False)
class Wall:
    """The conditions on one named part of the boundary.

    Attributes:
        where: positive at the middles of the wall's edges; None if `name` is a group of the mesh.
        energy: g for each length, in the fields, x, y and t. A contact angle has become one.
        wetting: for a contact angle, g on each material if they differ; or the reason why there is none.
        fluxes: the inflow for each length and time, in the fields, the potentials, x, y and t.
        values, potentials: the Dirichlet values of a field, or of its potential, in x, y and t.
        inflow: None if the velocity may not cross the wall. Otherwise the values, in x, y and t, that it
            carries in; a field without one enters with the value that it has at the wall.
    """

    name: str
    where: Function | None = None
    energy: Function | None = None
    fluxes: ByField = field(default_factory=dict)
    values: ByField = field(default_factory=dict)
    potentials: ByField = field(default_factory=dict)
    inflow: ByField | None = None
    wetting: Mapping[int, Function | str] = field(default_factory=dict)

    def energy_on(self, region: int) -> Function | None:
        """g along the cells of the material of this number."""
        energy = self.wetting.get(region, self.energy)
        if isinstance(energy, str):
            raise InputError(energy)
        return energy


@dataclass(frozen=True, eq=False)
class Physics:
    """The first of the `materials` fills the cells that no region claims."""

    fields: tuple[Field, ...]
    materials: tuple[Material, ...]
    walls: tuple[Wall, ...] = ()
    velocity: tuple[Function, Function] | None = None
    axisymmetric: bool = False

    def coefficients(self) -> Iterator[Function]:
        """All the user's functions."""
        for m in self.materials:
            yield from (m.free_energy, *m.kappa.values(), *m.mobility.values(), *m.sources.values())
        for w in self.walls:
            yield from (*filter(None, [w.energy]), *w.fluxes.values(), *w.values.values())
            yield from (*w.potentials.values(), *(w.inflow or {}).values())
        yield from self.velocity or ()

    def continued(self, ranges: Mapping[str, Interval]) -> "Physics":
        """The same equation with coefficients that are defined for all values of the fields.

        Each f goes on smoothly from near the ends of its domain, and no mobility is negative. `ranges` has
        the least and the greatest value of each field at the start, which stays where f is the user's own.
        """
        return replace(self, materials=tuple(material.continued(ranges) for material in self.materials))
