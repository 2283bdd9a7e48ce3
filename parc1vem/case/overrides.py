"""Changes to a case from the command line or from Python."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from parc1vem.case.checks import existing_path
from parc1vem.case.keys import rivals
from parc1vem.case.parts import NAMED_TABLES
from parc1vem.case.starts import idle_initial_keys
from parc1vem.case.tables import KEYS, TABLE_NAMES, Tables, anchored, known_tables
from parc1vem.errors import InputError
from parc1vem.expressions.conversion import shown

# One table may combine these, but an override of one replaces the others.
_SCHEDULES = ("times", "every", "per_decade")
# The keys whose values are text, even if they look like numbers.
_TEXTS = ("file", "pfhub")


def parse_overrides(assignments: Iterable[str]) -> Tables:
    """The overrides for texts such as "time.end=100". A value is TOML if it can be, and else a string.

    The word none restores the default. Of two assignments to one key, the later holds.
    """
    tables: Tables = {}
    for assignment in assignments:
        target, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not target or not text:
            raise InputError(f"an override is TABLE.KEY=VALUE, as in time.end=100, not {shown(assignment)}")
        path, value = _path(target), _toml_value(text)
        if len(path) == 1 and path[0].lower() in TABLE_NAMES:
            keys = "NAME.KEY" if path[0].lower() in NAMED_TABLES else "KEY"
            raise InputError(f"{target} is a table: override one of its keys, as {target}.{keys}=VALUE")
        if path[-1].lower() in _TEXTS and not isinstance(value, str):
            value = text
        if text.lower() == "none":
            value = None
        for name in reversed(path):
            value = {name: value}
        tables = _merged(tables, known_tables(value))
    return tables


def _path(target: str) -> list[str]:
    """The names in a dotted key, of which some may be in quotes."""
    try:
        nested: Any = tomllib.loads(f"{target} = 0")
    except (ValueError, RecursionError):
        nested = {}
    path = []
    while isinstance(nested, dict) and len(nested) == 1:
        ((name, nested),) = nested.items()
        path.append(name)
    return path or [name.strip() for name in target.split(".")]


def _toml_value(text: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = parsed.pop("value")
    return value if not parsed and isinstance(value, int | float | str | list | dict) else text


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` at any depth, in its own order. A circle is replaced whole."""
    merged = dict(base)
    for name, value in changes.items():
        is_table = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        merged[name] = _merged(base[name], value) if is_table and name not in ("outline", "holes") else value
    return merged


def overridden(base: Tables, changes: Tables, folder: Path) -> Tables:
    """The tables of a case in `folder`, with `changes`."""
    base = dict(base)
    if changes.get("initial", {}).get("file") is not None:
        base["fields"] = {name: _without(own, {"initial"}) for name, own in base.get("fields", {}).items()}
    if any(own and own.get("initial") is not None for own in changes.get("fields", {}).values()):
        base["initial"] = _surviving("initial", base.get("initial", {}), {"u": 0})
    for kind, table in base.items():
        own = changes.get(kind, {})
        if kind in NAMED_TABLES:
            table = {name: _surviving(kind, keys, own.get(name) or {}) for name, keys in table.items()}
        elif kind in KEYS:
            table = _surviving(kind, table, own)
        base[kind] = anchored(kind, table, folder)
    return _merged(base, changes)


def _without(table: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in names}


def _surviving(kind: str, base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """What is left of the table `base` without the keys that `overrides` replace, exclude or make idle."""
    keys = KEYS[kind]
    given = {name for name, value in overrides.items() if value is not None}
    # A table of values for each field is changed entry by entry.
    by_field = {
        name for name in given if kind in ("walls", "regions") and isinstance(overrides[name], Mapping)
    }
    dropped = (set(overrides) - by_field).union(*(rivals(keys, name) for name in given))
    if kind == "output" and given.intersection(_SCHEDULES):
        dropped.update(_SCHEDULES)
    if kind == "initial" and "file" in given:
        dropped.update(idle_initial_keys(existing_path("initial.file", overrides["file"])))
    if "scheme" in overrides:
        dropped.add("form" if str(overrides["scheme"]).strip().lower() == "paper" else "stabilisation")
    dropped.update([name for name in base if keys[name].needs in dropped - given])
    return _without(base, dropped)
