"""Changes to a case from the command line or from Python."""

import tomllib
from collections.abc import Iterable
from typing import Any

from parc1vem.case.checks import existing_path, label
from parc1vem.case.keys import rivals
from parc1vem.case.rules import idle_initial_keys
from parc1vem.case.settings import TABLES
from parc1vem.case.tables import Tables, known_tables
from parc1vem.errors import InputError
from parc1vem.model.conversion import shown

# One table may combine these, but an override of one replaces the others.
_SCHEDULES = ("times", "every", "per_decade")


def parse_overrides(assignments: Iterable[str]) -> Tables:
    """The overrides for texts such as "time.end=100". A value is TOML if it can be, and else a string.

    Of two assignments to one key, the later holds.
    """
    tables: Tables = {}
    for assignment in assignments:
        target, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not target or not text:
            raise InputError(f"an override is TABLE.KEY=VALUE, as in time.end=100, not {shown(assignment)}")
        table, dot, name = target.partition(".")
        if not dot and table in TABLES:
            raise InputError(f"{table} is a table: override one of its keys, as {table}.KEY=VALUE")
        (name,) = known_tables({table: {name: text} if dot else text})[table]
        value = _toml_value(text)
        is_text = TABLES[table][name].check in (existing_path, label)
        tables.setdefault(table, {})[name] = text if is_text and not isinstance(value, str) else value
    return tables


def _toml_value(text: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    value = parsed.pop("value")
    return value if not parsed and isinstance(value, int | float | str | list | dict) else text


def surviving(table_name: str, base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """What is left of the table `base` without the keys that `overrides` replace, exclude or make idle."""
    keys = TABLES[table_name]
    given = {name for name, value in overrides.items() if value is not None}
    dropped = set(overrides).union(*(rivals(keys, name) for name in given))
    if table_name == "output" and given.intersection(_SCHEDULES):
        dropped.update(_SCHEDULES)
    if table_name == "initial" and "file" in given:
        dropped.update(idle_initial_keys(existing_path("initial.file", overrides["file"])))
    if "scheme" in overrides:
        dropped.add("form" if str(overrides["scheme"]).strip().lower() == "paper" else "stabilisation")
    dropped.update([name for name in base if keys[name].needs in dropped - given])
    return {name: value for name, value in base.items() if name not in dropped}
