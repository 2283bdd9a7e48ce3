"""Checks the names and the single values in the tables of a case."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from parc1vem.case.checks import did_you_mean, existing_path, flow_table
from parc1vem.case.keys import rivals
from parc1vem.case.parts import NAMED_TABLES
from parc1vem.case.settings import TABLES
from parc1vem.errors import InputError
from parc1vem.expressions.conversion import shown
from parc1vem.expressions.spelling import meant

Tables = dict[str, dict[str, Any]]

KEYS = TABLES | NAMED_TABLES
# In these the user chooses the keys.
OWN_NAMES = ("parameters", "definitions")
TABLE_NAMES = (*OWN_NAMES, *KEYS)

_SPELLINGS = {"stabilization": "stabilisation"}
_SYNONYMS = {"dt": "step", "t_end": "end", "type": "kind", "epsilon": "gamma", "tol": "tolerance"}
_SYNONYMS |= {"angle": "contact_angle", "theta": "contact_angle", "dirichlet": "value", "mu": "potential"}
_SYNONYMS |= {"boundary": "walls", "boundaries": "walls", "params": "parameters", "constants": "parameters"}


def known_tables(tables: Mapping[str, Any]) -> Tables:
    """A copy of `tables` with the keys in their usual spelling. An unknown table or key is refused."""
    result: Tables = {}
    for written, table in tables.items():
        name = str(written).lower()
        if name not in TABLE_NAMES:
            is_table = isinstance(table, Mapping)
            problem = (
                f"[{written}] is not a table of a case" if is_table else f"{written} is outside any table"
            )
            word = _SYNONYMS.get(name, name)
            hint = did_you_mean(word, TABLE_NAMES) if is_table else _elsewhere(word)
            raise InputError(problem + (hint or f"; the tables are {', '.join(TABLE_NAMES)}"))
        if name in result:
            raise InputError(f"[{name}] is given twice, in two spellings")
        _check_is_table(name, table)
        if name in OWN_NAMES:
            result[name] = {str(key): value for key, value in table.items()}
        elif name in NAMED_TABLES:
            result[name] = {str(own): _named(name, str(own), keys) for own, keys in table.items()}
        else:
            result[name] = known_keys(name, table)
    return result


def _check_is_table(place: str, table: Any) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table, [{place}], not {shown(table)}")


def _named(kind: str, name: str, table: Any) -> dict[str, Any] | None:
    if table is None:
        return None
    if not name.strip():
        raise InputError(f"[{kind}] has a table with an empty name")
    if name.lower() in KEYS[kind] and not isinstance(table, Mapping):
        raise InputError(f"{kind}.{name} lacks a name: write {kind}.NAME.{name}")
    return known_keys(kind, table, f"{kind}.{name}")


def known_keys(kind: str, table: Any, place: str | None = None) -> dict[str, Any]:
    """Like `known_tables`, for one table of this `kind`. Messages call it `place`, if that is given."""
    keys, place = KEYS[kind], place or kind
    _check_is_table(place, table)
    result = {}
    for written, value in table.items():
        name = _SPELLINGS.get(str(written).lower(), str(written).lower())
        if name not in keys:
            word = _SYNONYMS.get(name, name)
            exact = word not in keys and any(word in others for others in KEYS.values())
            hint = "" if exact else did_you_mean(word, keys).replace("mean ", f"mean {place}.")
            hint = _inside_out(place, written, value, keys) or hint
            hint = hint or _elsewhere(word) or f"; [{place}] has {', '.join(keys)}"
            raise InputError(f"{place}.{str(written)[:80]} is not a key{hint}")
        if name in result:
            raise InputError(f"{place}.{name} is given twice, in two spellings")
        result[name] = value
    return result


def _inside_out(place: str, field: Any, value: Any, keys: Collection[str]) -> str:
    """A question for `walls.left.c.flux`, since a wall's or a region's key comes before the field's name."""
    inner = [key for key in value if key in keys] if isinstance(value, Mapping) else []
    is_part = place.startswith(("walls.", "regions."))
    return f"; did you mean {place}.{inner[0]}.{str(field)[:80]}?" if inner and is_part else ""


def _elsewhere(word: str) -> str:
    """A question that suggests the keys of any table that `word` is, or is a slip for."""
    key = None if word in TABLE_NAMES else meant(word, {key for keys in KEYS.values() for key in keys})
    places = [f"{table}.{key}" for table, keys in TABLES.items() if key in keys]
    places = places or [f"{table}.NAME.{key}" for table, keys in NAMED_TABLES.items() if key in keys]
    return f"; did you mean {' or '.join(places)}?" if places else ""


def anchored(place: str, table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`table` with its paths, and those of the tables within it, taken relative to `folder`."""
    if place in (*OWN_NAMES, "output"):
        return table
    result = {}
    for name, value in table.items():
        key = f"{place}.{name}"
        value = (flow_table(value) or value) if key == "model.velocity" else value
        if isinstance(value, dict):
            value = anchored(key, value, folder)
        elif name.lower() == "file" and not place.startswith(("walls.", "regions.")):
            value = existing_path(key, value, folder)
        result[name] = value
    return result


def is_given(value: Any) -> bool:
    """None stands for a key that is not given, and so does a table from which it has removed every entry."""
    if isinstance(value, Mapping) and value:
        return any(map(is_given, value.values()))
    return value is not None


def checked_values(kind: str, table: Any, place: str | None = None) -> dict[str, Any]:
    """The values given in one table, each in its own type."""
    keys, place = KEYS[kind], place or kind
    given = {name: value for name, value in known_keys(kind, table, place).items() if is_given(value)}
    for name in given:
        for rival in rivals(keys, name):
            if rival in given:
                raise InputError(f"{place}.{name} and {place}.{rival} exclude each other: give one")
        if (needed := keys[name].needs) and needed not in given:
            raise InputError(f"{place}.{name} has no meaning without {place}.{needed}")
    return {name: keys[name].check(f"{place}.{name}", value) for name, value in given.items()}
