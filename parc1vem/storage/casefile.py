"""case.toml: the case of a run, written so that `parc1vem run` takes it as it is."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

# The first line tells this file from one of the same name that the user keeps in the directory.
_MARK = "# The case of this run. parc1vem writes this file again whenever the run goes on.\n"
_FROM_PYTHON = (
    "# The run was given Python objects, which no file can hold. To run this file, replace {keys}.\n"
)


def is_written_by_a_run(path: Path) -> bool:
    """Whether a run wrote this file. The user may have edited it since."""
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.readline(len(_MARK)) == _MARK
    except OSError:
        return False


def may_replace(path: Path) -> bool:
    """Whether writing to `path` destroys nothing of the user's."""
    return is_written_by_a_run(path) or not (path.exists() or path.is_symlink())


def case_file_text(summary: Mapping[str, Any]) -> str:
    """The TOML for the case in a run's summary."""
    keys = ", ".join(python_keys(summary["case"]))
    header = _MARK + (_FROM_PYTHON.format(keys=keys) if keys else "")
    return header + "".join(_table(_key(name), table) for name, table in summary["case"].items() if table)


def python_keys(tables: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The dotted names of the keys whose values only stand for a callable, an array or a `Mesh`."""
    for name, value in tables.items():
        if isinstance(value, Mapping) and "sha256" not in value:
            yield from python_keys(value, f"{prefix}{name}.")
        elif f"{prefix}{name}" == "mesh.object" or re.search(r'"<callable |"sha256":', json.dumps(value)):
            yield f"{prefix}{name}"


def _table(name: str, table: Mapping[str, Any]) -> str:
    """A table whose entries are all tables, such as [walls], is written as [walls.left] and so on."""
    if table and all(isinstance(value, Mapping) for value in table.values()):
        return "".join(_table(f"{name}.{_key(key)}", value) for key, value in table.items())
    return f"\n[{name}]\n" + "".join(f"{line}\n" for line in _assignments(table))


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    # JSON's strings are TOML's, but for DEL. A file name's bytes that are no UTF-8 have no form in TOML.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f").encode(errors="replace").decode()
