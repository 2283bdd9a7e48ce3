"""The user's own names: the fields, and the numbers of `[parameters]`."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from parc1vem.case.checks import boolean
from parc1vem.errors import InputError
from parc1vem.expressions.conversion import as_non_negative, as_number, as_positive
from parc1vem.expressions.parser import RESERVED
from parc1vem.expressions.scope import PLAIN_FIELDS, SPACE_AND_TIME, Field, Scope
from parc1vem.model.equation import DEFAULT_GAMMA

INTERFACE = ("gamma", "kappa")


def case_scope(tables: Mapping[str, Any]) -> Scope:
    """The fields and parameters of a case, with gamma and kappa if each is one number."""
    fields = _fields(tables.get("fields", {}))
    taken = [name for field in fields for name in (field.name, field.potential)]
    own: dict[str, float] = {}
    used: set[str] = set()
    for name, value in tables.get("parameters", {}).items():
        _check_name(f"parameters.{name}", name, r"[^\W\d]\w*", taken)
        with Scope(_interface(tables, Scope(own)) | own, used=used).entered():
            own[name] = as_number(f"parameters.{name}", value)
    interface = _interface(tables, Scope(own))
    for name in interface.keys() & own.keys():
        if not math.isclose(own[name], interface[name], rel_tol=1e-12):
            raise InputError(
                f"parameters.{name} is {own[name]:g}, but the model's {name} is {interface[name]:g}: set "
                f'model.{name} = "{name}", or give the parameter another name'
            )
    return Scope(own | interface | own, fields, used)


def _fields(tables: Mapping[str, Any]) -> tuple[Field, ...]:
    fields = []
    for name, table in tables.items():
        # The name becomes part of columns and files, so it is plain ASCII.
        _check_name(f"fields.{name}", name, "[A-Za-z][A-Za-z0-9_]*", ["mu", *INTERFACE])
        if name.startswith("mu_"):
            raise InputError(f"fields.{name} needs another name: those of the potentials start with mu_")
        conserved = table.get("conserved") is None or boolean(f"fields.{name}.conserved", table["conserved"])
        fields.append(Field(name, f"mu_{name}", conserved))
    return tuple(fields) or PLAIN_FIELDS


def _check_name(key: str, name: str, pattern: str, taken: list[str]) -> None:
    if not re.fullmatch(pattern, name):
        raise InputError(f"{key} needs a name of letters, digits and _ that starts with a letter")
    if name in RESERVED or name in (*SPACE_AND_TIME, *taken):
        raise InputError(f"{key} needs another name: {name} already has a meaning in expressions")


def _interface(tables: Mapping[str, Any], scope: Scope) -> dict[str, float]:
    """γ and κ, if they are numbers that follow from the parameters in `scope`."""
    model = tables.get("model", {})
    own = [table.get("kappa") for table in tables.get("fields", {}).values()] or [None]
    gamma, kappa = model.get("gamma"), model.get("kappa")
    if gamma is None and kappa is None:
        if any(value is None for value in own):
            gamma = DEFAULT_GAMMA
        elif len(own) == 1:
            kappa = own[0]
    with scope.entered(), suppress(InputError):  # a faulty value is reported where the model is made
        if kappa is not None:
            return {"gamma": math.sqrt(kappa := as_non_negative("", kappa)), "kappa": kappa}
        return {"gamma": (gamma := as_positive("", gamma)), "kappa": gamma * gamma}
    return {}
