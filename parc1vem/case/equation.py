"""Joins `[model]`, `[fields]`, `[regions]` and `[walls]` into one equation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from parc1vem.case.parts import FieldSettings, PerField, RegionSettings, WallSettings
from parc1vem.errors import InputError
from parc1vem.expressions import Function
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.scope import Field
from parc1vem.model import Model
from parc1vem.model.coefficients import Matrix, Rows, indefinite
from parc1vem.model.phases import Landscape
from parc1vem.model.physics import Material, Physics, Wall
from parc1vem.model.wetting import Wetting, WettingCurve

Fields = tuple[Field, ...]


def build_physics(
    fields: Fields,
    model: Model,
    own: Mapping[str, FieldSettings],
    regions: Mapping[str, RegionSettings],
    walls: Mapping[str, WallSettings],
    axisymmetric: bool,
) -> Physics:
    """The equation, with `own` being the fields' own settings. Those that contradict others are refused."""
    base = _base(fields, model, own)
    materials = (base, *(_region(fields, base, name, region) for name, region in regions.items()))
    built = tuple(_wall(fields, materials, name, wall) for name, wall in walls.items())
    for wall in built:
        if wall.inflow is not None and not model.has_velocity:
            raise InputError(f"walls.{wall.name}.inflow has no meaning without model.velocity")
    return Physics(fields, materials, built, model.velocity if model.has_velocity else None, axisymmetric)


def _base(fields: Fields, model: Model, own: Mapping[str, FieldSettings]) -> Material:
    def given(name: str) -> dict[str, Function]:
        return {field: value for field, table in own.items() if (value := getattr(table, name)) is not None}

    matrices = {}
    for name in ("kappa", "mobility"):
        key, value = f"model.{name}", getattr(model, name)
        if isinstance(value, tuple):
            for field in (fields[i].name for i in _rows_of(name, fields)):
                if field in given(name):
                    raise InputError(f"fields.{field}.{name} and the matrix {key} exclude each other")
            one = Expression.from_number(key, 1)
            common = _changed(name, key, {(i, i): one for i in range(len(fields))}, value, fields)
        else:
            function = value if isinstance(value, Function) else Expression.from_number(key, value)
            common = {(i, i): function for i in range(len(fields))}
        matrices[name] = _changed(name, key, common, given(name), fields)
    sources = _by_position(given("source"), fields)
    if model.has_source:
        if len(fields) > 1 or sources:
            raise InputError("model.source is for one field without its own: give it as fields.NAME.source")
        sources = {0: model.source}
    energy = model.free_energy
    kappa, mobility = matrices.values()
    return Material("", None, energy, kappa, mobility, _nonzero(sources), _landscape(energy, fields))


def _region(fields: Fields, base: Material, name: str, region: RegionSettings) -> Material:
    material = replace(
        base,
        name=name,
        where=region.where,
        kappa=_changed("kappa", f"regions.{name}.kappa", base.kappa, region.kappa, fields),
        mobility=_changed("mobility", f"regions.{name}.mobility", base.mobility, region.mobility, fields),
        sources=_nonzero({**base.sources, **_by_position(region.source, fields)}),
    )
    for i in (i for i in range(len(fields)) if material.lacks_kappa(i) != base.lacks_kappa(i)):
        raise InputError(
            f"regions.{name}.kappa: the κ of {fields[i].name} must be 0 in every region, or in none"
        )
    if (energy := region.free_energy) is None:
        return material
    return replace(material, free_energy=energy, landscape=_landscape(energy, fields))


def _landscape(energy: Function, fields: Fields) -> Landscape | None:
    return Landscape(energy, fields[0].name) if len(fields) == 1 else None


def _rows_of(name: str, fields: Fields) -> list[int]:
    """The positions of the fields that the matrix of "kappa" or "mobility" is over."""
    return [i for i, field in enumerate(fields) if field.conserved or name == "kappa"]


def _changed(name: str, key: str, matrix: Matrix, value: PerField | Rows | None, fields: Fields) -> Matrix:
    """`matrix` with the entries that `value` gives."""
    if isinstance(value, tuple):
        over = list(enumerate(_rows_of(name, fields)))
        entries = {(i, j): value[min(a, b)][max(a, b)] for a, i in over for b, j in over}
    else:
        entries = {(i, i): entry for i, entry in _by_position(value, fields).items()}
    changed = {(i, j): f for (i, j), f in {**matrix, **entries}.items() if i == j or f.constant != 0}
    for i in (i for i, j in changed if i != j and changed[i, i].constant == 0):
        raise InputError(f"{key} is 0 for {fields[i].name}, so it can have no cross term with that field")
    if len(changed) > len(fields):
        varying = {i for place, entry in changed.items() if entry.variables for i in place}
        constant = {place: entry for place, entry in changed.items() if varying.isdisjoint(place)}
        constant |= {(i, i): Expression.from_number(key, 1) for i in varying}
        if indefinite(constant, {}, strictly=name == "kappa"):
            wanted = "positive definite" if name == "kappa" else "positive semidefinite"
            raise InputError(f"{key} must be {wanted}, but its cross terms are too large for its diagonal")
    return changed


def _by_position(value: PerField | None, fields: Fields, conserved: bool = False) -> dict[int, Function]:
    if isinstance(value, Function):
        return {next(i for i, field in enumerate(fields) if field.conserved or not conserved): value}
    return {i: value[field.name] for i, field in enumerate(fields) if value and field.name in value}


def _nonzero(functions: Mapping[Any, Function]) -> dict[Any, Function]:
    return {place: function for place, function in functions.items() if function.constant != 0}


def _wall(fields: Fields, materials: tuple[Material, ...], name: str, settings: WallSettings) -> Wall:
    key = f"walls.{name}"
    fluxes, potentials = (_by_position(value, fields, True) for value in (settings.flux, settings.potential))
    values, energy = _by_position(settings.value, fields), settings.energy
    for i in fluxes.keys() & potentials.keys():
        raise InputError(
            f"{key}.flux and {key}.potential exclude each other: what enters follows from holding "
            f"{fields[i].potential}"
        )
    held = {fields[i].name for i in values}
    if energy and (moved := energy.variables & {field.name for field in fields}) and moved <= held:
        raise InputError(
            f"{key}.energy and {key}.value exclude each other: the energy cannot move a field that is held"
        )
    for i in filter(materials[0].lacks_kappa, range(len(fields))):
        _check_without_kappa(key, settings, fields[i], i in values, i in fluxes or i in potentials)
    inflow = None
    if settings.inflow is not None and settings.inflow is not False:
        inflow = {} if settings.inflow is True else _by_position(settings.inflow, fields)
    wall = Wall(name, settings.where, energy, _nonzero(fluxes), values, potentials, inflow)
    if (angle := settings.contact_angle) is None:
        return wall
    base = materials[0]
    wetting = {
        number: _wetting(angle, fields, material)
        for number, material in enumerate(materials)
        if not number or material.free_energy is not base.free_energy or material.kappa != base.kappa
    }
    # A region that has no two phases is at fault only if it reaches the wall, which the mesh decides.
    energies = [g for g in wetting.values() if isinstance(g, Function)]
    if not energies:
        raise InputError(wetting[0])
    if angle.constant == 90:
        return wall
    if len(wetting) > 1:
        wetting = {number: wetting.get(number, wetting[0]) for number in range(len(materials))}
    return replace(wall, energy=energies[0], wetting=wetting)


def _check_without_kappa(key: str, wall: WallSettings, field: Field, is_held: bool, is_fed: bool) -> None:
    """Without κ, a conserved field has one condition on a wall, and any other field has none."""
    since = f"since the kappa of {field.name} is 0"
    if wall.energy and field.name in wall.energy.variables:
        raise InputError(f"{key}.energy cannot depend on {field.name}, {since}")
    if wall.contact_angle is not None:
        raise InputError(f"{key}.contact_angle has no meaning, {since}")
    if is_held and not field.conserved:
        raise InputError(f"{key}.value has no meaning, {since} and that field is not conserved")
    if is_held and is_fed:
        raise InputError(
            f"{key}.value excludes a flux and a potential, {since}: what enters follows from holding it"
        )


def _wetting(angle: Function, fields: Fields, material: Material) -> Function | str:
    """The wall energy, or the reason why the angle gives none."""
    remedy, key = f"give {angle.key.removesuffix('contact_angle')}energy instead", material.free_energy.key
    if material.landscape is None:
        return f"{angle.key} is for one field: with several, {remedy}"
    if not material.landscape.is_uniform:
        return (
            f"{angle.key} needs phases that are the same everywhere and always, but those of {key} may "
            f"change with x, y or t: {remedy}"
        )
    if material.phases is None:
        return (
            f"{angle.key} needs just two phases, with a common tangent, which {key} does not have: {remedy}"
        )
    return Wetting(angle, material.kappa[0, 0], WettingCurve(material.landscape), fields[0].name)
