"""From tables to settings, by the rules that involve more than one key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parc1vem.case.settings import (
    Case,
    InitialSettings,
    MeshSettings,
    MethodSettings,
    OutputSettings,
    SolverSettings,
    TimeSettings,
)
from parc1vem.case.shapes import area
from parc1vem.case.tables import Tables, checked_values
from parc1vem.errors import InputError
from parc1vem.model import Model
from parc1vem.model.free_energy import DOUBLE_WELL, is_double_well

MAX_CELLS = 50_000_000
_ARRAY_SUFFIXES = (".npy", ".csv", ".txt")


def build_case(name: str, tables: Tables, model: Model | None = None) -> Case:
    """The case that `tables` define, with `model` in place of their `[model]` if it is given."""
    mesh = mesh_settings(tables.get("mesh", {}))
    model = model or Model(**checked_values("model", tables.get("model", {})))
    initial = _initial_settings(tables.get("initial", {}))
    method = _method_settings(tables.get("method", {}), model)
    time = _time_settings(tables.get("time", {}), method)
    solver = SolverSettings(**checked_values("solver", tables.get("solver", {})))
    output = OutputSettings(**checked_values("output", tables.get("output", {})))
    output.schedule(time.end)  # refuses too many times
    return Case(name, mesh, model, initial, method, time, solver, output)


def mesh_settings(table: Mapping[str, Any]) -> MeshSettings:
    """The settings for a `[mesh]` table, with a path taken relative to the working directory."""
    values = checked_values("mesh", table)
    if "file" in values:
        if values["file"].is_dir():
            raise InputError(f"mesh.file names {values['file']}, which is a directory")
        return MeshSettings(kind=None, n=None, **values)
    if "h" in values:
        values["n"] = None
    mesh = MeshSettings(**values)
    if mesh.h is None:
        key, cells = "mesh.n", float(mesh.n or 0) ** 2
    else:
        enclosed = area(mesh.outline) if mesh.outline else mesh.size[0] * mesh.size[1]
        key, cells = "mesh.h", enclosed / mesh.h / mesh.h
    cells *= 2 if mesh.kind == "triangle" else 1
    if cells > MAX_CELLS:
        raise InputError(f"{key} asks for {cells:.3g} cells, and the limit is {MAX_CELLS:,}")
    return mesh


def _initial_settings(table: Mapping[str, Any]) -> InitialSettings:
    values = checked_values("initial", table)
    if isinstance(values.get("u"), np.ndarray):
        values["values"], values["u"] = values["u"], None
    if path := values.get("file"):
        values["u"] = None
        for name, purpose in idle_initial_keys(path).items():
            if name in values:
                raise InputError(f"initial.{name} is for {purpose}, and not for {path.name}")
    return InitialSettings(**values)


def idle_initial_keys(path: Path) -> dict[str, str]:
    """The keys of `[initial]` that mean nothing for a start from `path`, each with what it is for."""
    idle = {}
    if not path.is_dir():
        idle["time"] = "the directory of an earlier result"
    if path.is_dir() or path.suffix.lower() in _ARRAY_SUFFIXES:
        idle["range"] = "an image"
    return idle


def _method_settings(table: Mapping[str, Any], model: Model) -> MethodSettings:
    values = checked_values("method", table)
    method = MethodSettings(**values)
    if method.scheme != "paper":
        if "stabilisation" in values:
            raise InputError('method.stabilisation is for method.scheme = "paper" only')
        return method
    if method.form != "auto":
        raise InputError('method.form is for method.scheme = "improved" only')
    if method.stabilisation[2] == 0:
        raise InputError("method.stabilisation needs a positive third weight, or the method is unstable")
    uncovered = {
        f"model.free_energy other than {DOUBLE_WELL}": not is_double_well(model.free_energy),
        "model.mobility that depends on u": "u" in model.mobility.variables,
        "model.source that depends on u": "u" in model.source.variables,
        "model.velocity": model.has_velocity,
    }
    if found := [what for what, present in uncovered.items() if present]:
        raise InputError(f'method.scheme = "paper" does not cover a {" or a ".join(found)}: use "improved"')
    return method


def _time_settings(table: Mapping[str, Any], method: MethodSettings) -> TimeSettings:
    values = checked_values("time", table)
    if "step" in values:
        values["tolerance"] = None
        if method.scheme == "paper":
            values.setdefault("integrator", "euler")
    time = TimeSettings(**values)
    for name in ("step", "max_step"):
        if name in values and time.end + values[name] == time.end:
            raise InputError(f"time.{name} = {values[name]:g} is too small ever to reach time.end")
    return time
