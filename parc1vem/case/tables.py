"""Checks the names and the single values in the tables of a case."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parc1vem.case.checks import did_you_mean, existing_path
from parc1vem.case.keys import rivals
from parc1vem.case.settings import TABLES
from parc1vem.errors import InputError
from parc1vem.model.conversion import shown

Tables = dict[str, dict[str, Any]]

_SPELLINGS = {"stabilization": "stabilisation"}
_SYNONYMS = {"dt": "step", "t_end": "end", "type": "kind", "epsilon": "gamma", "tol": "tolerance"}


def known_tables(tables: Mapping[str, Any]) -> Tables:
    """A copy of `tables` with the keys in their usual spelling. An unknown table or key is refused."""
    for name, table in tables.items():
        if name not in TABLES:
            is_table = isinstance(table, Mapping)
            problem = f"[{name}] is not a table of a case" if is_table else f"{name} is outside any table"
            hint = did_you_mean(str(name), TABLES) if is_table else _elsewhere(str(name))
            raise InputError(problem + (hint or f"; the tables are {', '.join(TABLES)}"))
    return {name: known_keys(name, table) for name, table in tables.items()}


def known_keys(table_name: str, table: Any) -> dict[str, Any]:
    """Like `known_tables`, for one table."""
    keys = TABLES[table_name]
    if not isinstance(table, Mapping):
        raise InputError(f"{table_name} must be a table, [{table_name}], not {shown(table)}")
    result = {}
    for written, value in table.items():
        name = _SPELLINGS.get(written, str(written))
        if name not in keys:
            meant = _SYNONYMS.get(name.lower(), name.lower())
            exact = meant not in keys and any(meant in others for others in TABLES.values())
            hint = "" if exact else did_you_mean(meant, keys).replace("mean ", f"mean {table_name}.")
            hint = hint or _elsewhere(meant) or f"; [{table_name}] has {', '.join(keys)}"
            raise InputError(f"{table_name}.{name[:80]} is not a key{hint}")
        if name in result:
            raise InputError(f"{table_name}.{name} is given twice, in two spellings")
        result[name] = value
    return result


def _elsewhere(name: str) -> str:
    """A question that suggests the keys of any table that `name` is or resembles."""
    hint = did_you_mean(name, {key for keys in TABLES.values() for key in keys})
    meant = [f"{table}.{key}" for table, keys in TABLES.items() for key in keys if hint.endswith(f" {key}?")]
    return f"; did you mean {' or '.join(meant)}?" if meant else ""


def anchored(table_name: str, table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`table` with its paths taken relative to `folder`."""
    keys = TABLES[table_name]
    return {
        name: existing_path(f"{table_name}.{name}", value, folder)
        if keys[name].check is existing_path
        else value
        for name, value in table.items()
    }


def checked_values(table_name: str, table: Any) -> dict[str, Any]:
    """The values given in one table, each in its own type. None stands for a key that is not given."""
    keys = TABLES[table_name]
    given = {name: value for name, value in known_keys(table_name, table).items() if value is not None}
    for name in given:
        for rival in rivals(keys, name):
            if rival in given:
                raise InputError(f"{table_name}.{name} and {table_name}.{rival} exclude each other: give one")
        if (needed := keys[name].needs) and needed not in given:
            raise InputError(f"{table_name}.{name} has no meaning without {table_name}.{needed}")
    return {name: keys[name].check(f"{table_name}.{name}", value) for name, value in given.items()}
