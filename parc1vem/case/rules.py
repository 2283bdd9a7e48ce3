"""From tables to settings, by the rules that involve more than one key."""

from collections.abc import Mapping
from typing import Any

from parc1vem.case.case import Case
from parc1vem.case.elasticity import ElasticitySettings
from parc1vem.case.flow import FlowSettings
from parc1vem.case.parameters import INTERFACE, case_scope
from parc1vem.case.parts import NAMED_TABLES, FieldSettings, FunctionSettings, RegionSettings, WallSettings
from parc1vem.case.settings import (
    AdaptSettings,
    MeshSettings,
    MethodSettings,
    NucleiSettings,
    OutputSettings,
    SolverSettings,
    TimeSettings,
)
from parc1vem.case.shapes import area
from parc1vem.case.starts import field_starts, initial_settings
from parc1vem.case.tables import OWN_NAMES, Tables, checked_values
from parc1vem.errors import InputError
from parc1vem.expressions.conversion import shown
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.scope import current_scope
from parc1vem.expressions.variables import SPACE_AND_TIME
from parc1vem.model import Model
from parc1vem.model.elasticity import DISPLACEMENT, ELASTIC_COLUMNS, STRESS
from parc1vem.model.fluid import FLOW_RESULTS, KINETIC_COLUMN
from parc1vem.model.free_energy import DOUBLE_WELL, is_double_well

MAX_CELLS = 50_000_000
_MAX_REFINEMENTS = 12  # which make 16 million cells of one
_MAX_NUCLEI = 1_000_000
_COLUMNS = ("step", "time", "dt", "energy", "newton_iterations", "linear_iterations", "cells")
_FIGURES = ("x", "y", "extremes", "step_size")
_COLUMNS_OF_FIELDS = ("mass", "min", "max", "length", "inflow", "mass_correction")


def build_case(name: str, tables: Tables) -> Case:
    """The case that `tables` define. A parameter, a definition or a named table that is None is not there."""
    tables = dict(tables)
    for kind in (*OWN_NAMES, *NAMED_TABLES):
        tables[kind] = {own: value for own, value in tables.get(kind, {}).items() if value is not None}

    def values(kind: str) -> dict[str, Any]:
        return checked_values(kind, tables.get(kind, {}))

    def named(kind: str, settings: type) -> dict[str, Any]:
        return {
            own: settings(**checked_values(kind, keys, f"{kind}.{own}")) for own, keys in tables[kind].items()
        }

    functions = named("functions", FunctionSettings)
    scope = case_scope(tables, functions)
    with scope.entered():
        mesh, model = mesh_settings(tables.get("mesh", {})), Model(**values("model"))
        initial, fields = initial_settings(tables.get("initial", {})), named("fields", FieldSettings)
        method = _method_settings(tables.get("method", {}))
        case = Case(
            name,
            mesh,
            model,
            initial,
            method,
            _time_settings(tables.get("time", {}), method),
            SolverSettings(**values("solver")),
            OutputSettings(**values("output")),
            AdaptSettings(**values("adapt")),
            {own: scope.parameters[own] for own in tables["parameters"]},
            fields,
            named("regions", RegionSettings),
            named("walls", WallSettings),
            field_starts(tables.get("initial", {}), initial, fields),
            _nuclei_settings(values("nuclei"), mesh),
            scope.definitions,
            functions,
            scope.fields,
            ElasticitySettings(**values("elasticity")),
            FlowSettings(**values("flow")),
            means={name: Expression(name, *where) for name, where in scope.means.items()},
            unused=frozenset({*tables["parameters"], *scope.definitions} - scope.used),
        )
    case.output.schedule(case.time.end)  # refuses too many times
    _check_idle_model(case, scope.used)
    _check_paper(case)
    _check_columns(case)
    return case


def _check_idle_model(case: Case, used: set[str]) -> None:
    """Refuse a coefficient of `[model]` that every field replaces, as changing it would change nothing."""
    given = {name: value for name, value in case.model.table.items() if value is not None}
    if not used.isdisjoint(INTERFACE):
        given = {name: value for name, value in given.items() if name not in INTERFACE}
    if getattr(case.model.mobility, "constant", None) == 1:
        del given["mobility"]
    for name, own in (("gamma", "kappa"), ("kappa", "kappa"), ("mobility", "mobility")):
        replaced = [getattr(field, own) or field.diffusivity for field in case.fields.values()]
        if name in given and replaced and all(replaced):
            raise InputError(
                f"model.{name} has no effect, since every field has its own fields.NAME.{own}"
                + " or a diffusivity" * any(field.diffuses for field in case.unknowns)
            )


def _nuclei_settings(values: dict[str, Any], mesh: MeshSettings) -> NucleiSettings:
    if not values:
        return NucleiSettings()
    names = current_scope().names
    if "at" not in values and "count" not in values:
        raise InputError("nuclei.shape needs nuclei.at or nuclei.count, to say where they are")
    if values.setdefault("field", names[0] if len(names) == 1 else None) not in names:
        raise InputError(f"nuclei.field must be one of {', '.join(names)}, not {shown(values['field'])}")
    nuclei = NucleiSettings(**values)
    if nuclei.between[0] > nuclei.between[1]:
        raise InputError("nuclei.between must have the earlier time first")
    if nuclei.count and mesh.axisymmetric:
        raise InputError("nuclei.count would give rings, since the mesh is axisymmetric: give nuclei.at")
    if (nuclei.count or 0) > _MAX_NUCLEI:
        raise InputError(f"nuclei.count must be at most {_MAX_NUCLEI:,}")
    return nuclei


def _check_columns(case: Case) -> None:
    """Refuse an integral or a probe whose name the history or its figures already have."""
    suffixes = ["", *(f"_{field.name}" for field in case.unknowns)]
    taken = {
        *_COLUMNS,
        *_FIGURES,
        *(field.name for field in case.unknowns),
        *(name + suffix for name in _COLUMNS_OF_FIELDS for suffix in suffixes),
    }
    if case.physics.is_elastic:
        taken |= {*DISPLACEMENT, *STRESS.values(), *ELASTIC_COLUMNS}
    if case.physics.fluid:
        taken |= {*FLOW_RESULTS, KINETIC_COLUMN}
    columns = [(f"output.integrals.{name}", name) for name in case.output.integrals or ()]
    columns += [
        (f"output.probes.{name}", name + own) for name in case.output.probes or () for own in suffixes[1:]
    ]
    columns += [(f"output.probes.{name}", name) for name in case.output.probes or ()]
    for key, column in columns:
        if column in taken:
            raise InputError(f"{key} needs another name: {column} is taken")
        taken.add(column)


def mesh_settings(table: Mapping[str, Any]) -> MeshSettings:
    """The settings for a `[mesh]` table, with a path taken relative to the working directory."""
    values = checked_values("mesh", table)
    if values.get("axisymmetric") and "x" in values.get("periodic", ()):
        raise InputError('mesh.axisymmetric makes x the radius, so mesh.periodic cannot have "x"')
    if values.get("refine", 0) > _MAX_REFINEMENTS:
        raise InputError(f"mesh.refine must be at most {_MAX_REFINEMENTS}: each step makes four cells of one")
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


def _method_settings(table: Mapping[str, Any]) -> MethodSettings:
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
    return method


def _check_paper(case: Case) -> None:
    physics = case.physics  # which refuses settings that contradict each other
    if case.method.scheme != "paper":
        return
    material, name = physics.materials[0], physics.fields[0].name
    kappa, mobility = material.kappa[0, 0], material.mobility[0, 0]
    conditions = [
        f"walls.{wall}.{key}"
        for wall, own in case.walls.items()
        for key, value in vars(own).items()
        if value and key != "where"
    ]
    uncovered = {
        "several fields": len(physics.fields) > 1,
        f"fields.{name}.conserved = false": not physics.fields[0].conserved,
        f"a model.free_energy other than {DOUBLE_WELL}": not is_double_well(material.free_energy, name),
        **{
            f"a {f.key} that depends on {', '.join(sorted(f.variables))}": f.variables
            for f in (kappa, mobility)
        },
        **{
            f"a {s.key} that depends on {name}": s.variables.difference(SPACE_AND_TIME)
            for s in material.sources.values()
        },
        "kappa = 0": material.lacks_kappa(0),
        "a model.velocity": physics.velocity,
        "[flow]": physics.fluid,
        **dict.fromkeys([*conditions, *(f"regions.{region}" for region in case.regions)], True),
        "mesh.axisymmetric": physics.axisymmetric,
        "adapt.enabled": case.adapt.enabled,
    }
    found = [what for what, present in uncovered.items() if present]
    if found := found or [f"a model in which {physics.beyond_plain}"] * bool(physics.beyond_plain):
        raise InputError(f'method.scheme = "paper" does not cover {" or ".join(found)}: use "improved"')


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
