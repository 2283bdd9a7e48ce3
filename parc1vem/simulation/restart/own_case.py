"""The case of an earlier run, taken from its results, so that it goes on with nothing retyped."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parc1vem.case import Case, builtin_names, case_from_tables
from parc1vem.case.reading import read_tables
from parc1vem.case.settings import RUN_MESH_KEYS
from parc1vem.errors import InputError
from parc1vem.parallel.collective import from_root, on_all
from parc1vem.storage import filenames
from parc1vem.storage.casefile import is_written_by_a_run, python_keys
from parc1vem.storage.checkpoint import Checkpoint
from parc1vem.storage.directory import has_checkpoint, has_results

Tables = dict[str, dict[str, Any]]


def names_results(source: object) -> bool:
    """Whether what was given as a case is a directory. A built-in case wins over one of its name."""
    return (
        isinstance(source, str | os.PathLike)
        and os.fspath(source) not in builtin_names()
        and os.path.isdir(os.path.expanduser(source))
    )


def own_case(
    comm: MPI.Comm, source: Any, overrides: Mapping[str, Any], *, resumed: Any, has_mesh: bool
) -> Case | None:
    """Collective. The case of the results in `source`, or None if that is no directory.

    Args:
        overrides: tables of keys to change; None stands for no table.
        resumed: the directory that the run resumes, if it does.
        has_mesh: whether, on rank 0, a `Mesh` stands in for that of the case.
    """
    own = from_root(comm, lambda: _OwnCase.read(source, resumed) if names_results(source) else None)
    if own is None:
        return None
    has_mesh = comm.bcast(has_mesh)
    changes = {name: table for name, table in overrides.items() if table is not None}
    return on_all(comm, lambda: own.case(changes, has_mesh))


@dataclass(frozen=True)
class _OwnCase:
    """What a results directory says of its case.

    Attributes:
        tables: those of its case.toml, which the user may have edited, or else `recorded`.
        recorded: those that the run had, if it is to be resumed; otherwise none.
    """

    directory: Path
    name: str
    tables: Tables
    recorded: Tables

    @classmethod
    def read(cls, source: str | os.PathLike[str], resumed: str | os.PathLike[str] | None) -> "_OwnCase":
        """That of the directory `source`, for a run that resumes the directory `resumed`, if any."""
        directory = Path(os.path.expanduser(source))
        name, recorded = recorded_case(directory)
        tables = recorded
        if is_written_by_a_run(path := directory / filenames.CASE):
            try:
                tables = read_tables(path)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        in_place = resumed is not None and Path(resumed).expanduser().resolve() == directory.resolve()
        return cls(directory, name, tables, recorded if in_place and has_checkpoint(directory) else {})

    def case(self, overrides: Mapping[str, Any], has_mesh: bool) -> Case:
        """The case with `overrides`.

        A checkpoint holds the mesh and the state. So a resumed run does without the files, arrays and
        callables that gave them, unless they are named again.
        """
        tables, settled = dict(self.tables), {}
        if has_mesh:
            tables["mesh"] = _bare_mesh(tables.get("mesh", {}))
        for name, reduce in (("mesh", _bare_mesh), ("initial", _bare_start), ("fields", _bare_fields)):
            table = tables.get(name)
            if table and table == self.recorded.get(name) and name not in overrides:
                tables[name], settled[name] = reduce(table), table
        lacking = [key for key in python_keys(tables) if not _is_given(key, overrides)]
        if lacking:
            raise InputError(
                f"{self.directory} was run from Python, with an object for {' and '.join(lacking)} that no "
                "file can hold. Run that script again, with resume=True if it is to go on."
            )
        try:
            return replace(case_from_tables(self.name, tables, overrides, self.directory), settled=settled)
        except InputError as error:
            raise InputError(f"The case of {self.directory}: {error}") from None


def recorded_case(directory: Path) -> tuple[str, Tables]:
    """The name and the tables of the run. A run that was killed early has a checkpoint and no summary."""
    if has_results(directory):
        with suppress(OSError, ValueError, KeyError, TypeError):
            summary = json.loads((directory / filenames.SUMMARY).read_bytes())
            return str(summary["name"]), dict(summary["case"])
    if has_checkpoint(directory):
        return directory.resolve().name, Checkpoint(directory / filenames.CHECKPOINT).record.identity.case
    hint = f" Did you mean {directory / filenames.CASE}?" * (directory / filenames.CASE).is_file()
    raise InputError(
        f"{directory} is a directory, not a case file, and holds no run to take a case from.{hint}"
    )


def _bare_mesh(table: dict[str, Any]) -> dict[str, Any]:
    if "file" in table or "object" in table:
        return {key: value for key, value in table.items() if key in RUN_MESH_KEYS}
    return table


def _bare_start(table: dict[str, Any]) -> dict[str, Any]:
    return {} if "file" in table or any(python_keys(table)) else table


def _bare_fields(fields: dict[str, Any]) -> dict[str, Any]:
    def is_needed(key: str, value: Any) -> bool:
        return key != "initial" or not (isinstance(value, dict) or any(python_keys({key: value})))

    return {name: {k: v for k, v in own.items() if is_needed(k, v)} for name, own in fields.items()}


def given_for(key: str, overrides: Mapping[str, Any]) -> Any:
    """What `overrides` have in place of a dotted key, or of a table that holds it."""
    table: Any = overrides
    for name in key.split("."):
        if isinstance(table, Mapping):
            table = table.get(name)
    return table


def _is_given(key: str, overrides: Mapping[str, Any]) -> bool:
    is_file = key == "initial.u" and "file" in overrides.get("initial", {})
    return is_file or given_for(key, overrides) is not None
