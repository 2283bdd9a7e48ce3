"""The keys of the tables that come in numbers, each under a name: walls, regions and fields."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from parc1vem.case import checks
from parc1vem.case.checks import Check, between, boolean
from parc1vem.case.keys import Key, key, keys_of
from parc1vem.errors import InputError
from parc1vem.expressions import Function, as_function
from parc1vem.expressions.conversion import shown
from parc1vem.expressions.scope import SPACE, SPACE_AND_TIME, current_scope
from parc1vem.model.coefficients import Rows, as_kappa, as_mobility
from parc1vem.model.free_energy import as_energy, as_free_energy

# A value for the only field that can have one, or a table of them by the fields' names.
PerField = Function | Mapping[str, Function]


def _where(key: str, value: Any) -> Function:
    return as_function(key, value, SPACE)


def _given(key: str, value: Any) -> Function:
    return as_function(key, value, SPACE_AND_TIME)


def _source(key: str, value: Any) -> Function:
    return as_function(key, value, (*SPACE_AND_TIME, *current_scope().names))


def _flux(key: str, value: Any) -> Function:
    potentials = (field.potential for field in current_scope().fields if field.conserved)
    return as_function(key, value, (*SPACE_AND_TIME, *current_scope().names, *potentials))


def _angle(key: str, value: Any) -> Function:
    angle = _given(key, value)
    if angle.constant is not None:
        between(0, 180)(key, angle.constant)
        if isinstance(value, str) and re.search(r"\bpi\b|π", value) and 0 < angle.constant < 3.2:
            raise InputError(f"{key} is in degrees, but {shown(value)} looks like radians")
    return angle


def _is_matrix(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _single(check: Check) -> Check:
    """A coefficient of one field, for which a matrix will not do."""

    def single(key: str, value: Any) -> Function:
        if _is_matrix(value):
            raise InputError(f"{key} must be one value, not {shown(value)}")
        return check(key, value)

    return single


def _per_field(check: Check, conserved_only: bool = False) -> Check:
    def per_field(key: str, value: Any) -> PerField:
        scope = current_scope()
        names = scope.conserved if conserved_only else scope.names
        if not names:
            raise InputError(f"{key} is for conserved fields, and there is none")
        if not isinstance(value, Mapping):
            if len(names) > 1:
                raise InputError(f"{key} must say which field it is for, as in {{ {names[0]} = ... }}")
            return check(key, value)
        for name in value:
            if name not in names:
                kind = "conserved field" if conserved_only else "field"
                raise InputError(f"{key} names {name}, which is not a {kind}: they are {', '.join(names)}")
        return {name: check(f"{key}.{name}", entry) for name, entry in value.items() if entry is not None}

    return per_field


def _matrix_or_per_field(check: Check) -> Check:
    def either(key: str, value: Any) -> PerField | Rows:
        value = checks.rows(key, value)
        return (check if _is_matrix(value) else _per_field(_single(check)))(key, value)

    return either


def _inflow(key: str, value: Any) -> PerField | bool:
    is_switch = str(value).lower() in ("true", "false")
    return boolean(key, value) if is_switch else _per_field(_given)(key, value)


@dataclass(frozen=True, eq=False)
class WallSettings:
    """One `[walls.NAME]` table."""

    where: Function | None = key(None, _where, "Selects boundary edges by their middles, in x and y.")
    contact_angle: Function | None = key(
        None, _angle, "In degrees, inside the phase of higher u; in x, y and t.", excludes=("energy", "value")
    )
    energy: Function | None = key(None, as_energy, "g for each length, in u, x, y and t.")
    flux: PerField | None = key(
        None, _per_field(_flux, True), "The inflow for each length and time, in x, y, t, u and mu."
    )
    value: PerField | None = key(None, _per_field(_given), "Holds u at this value, in x, y and t.")
    potential: PerField | None = key(
        None, _per_field(_given, True), "Holds μ at this value, as a reservoir does; in x, y and t."
    )
    inflow: PerField | bool | None = key(
        None, _inflow, "Opens the wall to the velocity: the u that enters, in x, y and t, or `true`."
    )


@dataclass(frozen=True, eq=False)
class RegionSettings:
    """One `[regions.NAME]` table. What it does not give is as elsewhere."""

    where: Function | None = key(None, _where, "Selects cells by their centres, in x and y.")
    free_energy: Function | None = key(None, as_free_energy, "f in this region.")
    kappa: PerField | Rows | None = key(None, _matrix_or_per_field(as_kappa), "κ in this region.")
    mobility: PerField | Rows | None = key(None, _matrix_or_per_field(as_mobility), "M in this region.")
    source: PerField | None = key(None, _per_field(_source), "s in this region.")


@dataclass(frozen=True, eq=False)
class FieldSettings:
    """One `[fields.NAME]` table. `Case.starts` has its `initial` and `noise` in their checked form."""

    conserved: bool = key(True, boolean, "Cahn-Hilliard if true, Allen-Cahn if false.")
    kappa: Function | None = key(None, _single(as_kappa), "Its κ, in place of the model's. It may be 0.")
    mobility: Function | None = key(None, _single(as_mobility), "Its M, in place of the model's.")
    source: Function | None = key(None, _source, "Its s, in x, y, t and the fields.")
    initial: Any = key(None, checks.as_given, "Its start, in x and y, or a table of `[initial]`'s keys.")
    noise: float | None = key(None, between(0), "Its noise, in place of `initial.noise`.")


NAMED_TABLES: dict[str, dict[str, Key]] = {
    "walls": keys_of(WallSettings),
    "regions": keys_of(RegionSettings),
    "fields": keys_of(FieldSettings),
}
