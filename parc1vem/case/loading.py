"""Puts a case together from its file and its overrides."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from parc1vem.case.catalogue import builtin_names, builtin_path
from parc1vem.case.checks import did_you_mean
from parc1vem.case.overrides import surviving
from parc1vem.case.reading import read_tables
from parc1vem.case.rules import build_case
from parc1vem.case.settings import Case
from parc1vem.case.tables import Tables, anchored, known_tables
from parc1vem.errors import InputError
from parc1vem.model import Model


def load_case(source: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Case:
    """A validated case.

    Args:
        source: A TOML file, the name of a built-in case, or None for the defaults.
        overrides: Tables of keys that replace those of `source`, along with the keys that they exclude.
            None as a value restores the default, paths are relative to the working directory, and
            "model" may be a Model.

    Raises:
        InputError: The case cannot be used. The message names the file and the key.
    """
    changed = dict(overrides or {})
    model = changed.pop("model") if isinstance(changed.get("model"), Model) else None
    changes = known_tables(changed)
    if source is None:
        return build_case("case", changes, model)
    path = _locate(source)
    try:
        tables = dict(changes)
        for name, table in known_tables(read_tables(path)).items():
            own = changes.get(name, {})
            tables[name] = anchored(name, surviving(name, table, own), path.parent) | own
        case = build_case(path.stem, tables, model)
    except InputError as error:
        origin = f"{source}, as overridden" if _is_about(str(error), changes) else source
        raise InputError(f"{origin}: {error}") from None
    return replace(case, built_in_keys=_keys(tables) - _keys(changes)) if _is_built_in(source) else case


def _is_built_in(source: str | Path) -> bool:
    """A file wins over a built-in case of its name; a directory does not."""
    return str(source) in builtin_names() and not os.path.isfile(source)


def _locate(source: str | Path) -> Path:
    if _is_built_in(source):
        return builtin_path(str(source))
    path, names = Path(os.path.expanduser(source)), builtin_names()
    if not str(source).strip() or not os.path.exists(path):
        nearby = [f"{path}.toml"] if os.path.isfile(f"{path}.toml") else names
        hint = did_you_mean(str(source), nearby) or f"; the built-in cases are {', '.join(names)}"
        raise InputError(f"{str(source)!r} is neither a case file nor a built-in case{hint}")
    return path


def _keys(tables: Tables) -> frozenset[str]:
    return frozenset(f"{name}.{key}" for name, table in tables.items() for key in table)


def _is_about(message: str, tables: Tables) -> bool:
    return any(name in tables.get(table, {}) for table, name in re.findall(r"(\w+)\.(\w+)", message))
