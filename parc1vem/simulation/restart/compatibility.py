"""Decides whether a case may continue a checkpoint."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parc1vem.case import Case
from parc1vem.case.keys import flattened
from parc1vem.case.parts import NAMED_TABLES
from parc1vem.case.settings import RUN_MESH_KEYS
from parc1vem.case.tables import OWN_NAMES
from parc1vem.errors import InputError
from parc1vem.expressions.parser import names_in
from parc1vem.mesh.build import build_mesh
from parc1vem.mesh.groups import listed
from parc1vem.mesh.polygons import Mesh, same_geometry
from parc1vem.model.flow import FileComponent
from parc1vem.storage.checkpoint import Checkpoint
from parc1vem.storage.record import Identity

_AFRESH = "Undo the change, or start afresh with another --output or with --overwrite."
_ONWARDS = (
    " To go on from the result with the change, start a new run with this directory as its initial.file, "
    "and with initial.noise = 0."
)
# The keys that earlier releases did not have, with the values that they implied.
_IMPLIED = {"mesh.axisymmetric": False, "mesh.refine": 0, "method.form": "auto", "adapt.enabled": False}
_COMPARED = ("model", "elasticity", "flow", "method", "initial", "nuclei", "adapt", *NAMED_TABLES)


def identify(case: Case, given: Mesh | None) -> Identity:
    """What a checkpoint says of its case: the tables, and digests of the files that it reads."""
    tables = case.describe()
    if given:
        own = {key: value for key in RUN_MESH_KEYS if (value := getattr(case.mesh, key))}
        tables["mesh"] = {"object": repr(given), **own}
    digests = {start.origin: _digest(start.file) for start in case.starts if start.prefix != "initial"}
    if isinstance(component := case.model.velocity[0], FileComponent):
        digests["model.velocity.file"] = component.file.sha256
    digests |= {f"functions.{name}.file": _digest(own.file) for name, own in case.functions.items()}
    return Identity(tables, {"initial.file": _digest(case.initial.file), **digests})


def _digest(path: Path | None) -> str | None:
    # An earlier result is a directory, which may grow. Set-up reports a file that cannot be read.
    if path is not None:
        with suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def mesh_to_resume_on(checkpoint: Checkpoint, case: Case, identity: Identity, given: Mesh | None) -> Mesh:
    """The checkpoint's mesh, provided that the case, with its `identity`, is the checkpoint's own.

    Time, solver and output settings may change, and so may adapt.h. A generated mesh is not made again, so
    that other versions of the libraries cannot alter it.
    """
    stored, record = checkpoint.mesh(), checkpoint.record
    old, new = record.identity.case, json.loads(json.dumps(identity.case))
    is_generated = given is None and case.mesh.file is None and "mesh" not in case.settled
    differences = _case_differences(old, new, is_generated)
    before, after = record.identity.digests, identity.digests
    differences += [
        f"the contents of {key} have changed"
        for key in after
        if after[key] and before.get(key) not in (None, after[key])
    ]
    if not is_generated and "mesh" not in case.settled:
        differences += _mesh_differences(stored, given or build_mesh(case.mesh), case)
    if differences:
        advice = _AFRESH + _ONWARDS * (not any("initial" in difference for difference in differences))
        raise InputError(f"Cannot resume, since the case has changed: {'; '.join(differences)}. {advice}")
    if case.time.end < (reached := record.march.stepper.times[0]):
        raise InputError(
            f"Cannot resume to time.end = {case.time.end:g}: the run has reached t = {reached:g}."
        )
    return stored


def _case_differences(old: dict[str, Any], new: dict[str, Any], with_mesh: bool) -> list[str]:
    before, after = _comparable(old, with_mesh), _comparable(new, with_mesh)
    differences = [
        f"{key} was {_shown(before.get(key))} and is now {_shown(after.get(key))}"
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key)
    ]
    for kind in NAMED_TABLES:
        names = list(old.get(kind, ())), list(new.get(kind, ()))
        if names[0] != names[1] and not differences:
            differences.append(
                f"the {kind} were {listed(names[0]) or 'none'} and are now {listed(names[1]) or 'none'}"
            )
    return differences


def _comparable(tables: dict[str, Any], with_mesh: bool) -> dict[str, Any]:
    """The keys that define the solution, by their dotted names.

    What may differ harmlessly is left out: where a file lies, spaces, whether κ is given through γ, and a
    parameter or a definition that only the other tables use.
    """
    mesh = {key: value for key, value in tables["mesh"].items() if with_mesh or key in RUN_MESH_KEYS}
    keys = dict(flattened({"mesh": mesh} | {name: tables.get(name, {}) for name in _COMPARED}))
    keys.pop("adapt.h", None)
    used = names_in(" ".join(_texts(list(keys.values()))))
    for name, text in reversed(tables.get("definitions", {}).items()):
        if name in used:
            keys[f"definitions.{name}"], used = text, used | names_in(text)
    keys |= {
        f"parameters.{name}": value for name, value in tables.get("parameters", {}).items() if name in used
    }
    keys = {
        key: value.rsplit("/", 1)[-1]
        if key.endswith(".file") and not key.startswith(OWN_NAMES)
        else _plain(value)
        for key, value in keys.items()
    }
    if "model.gamma" in keys or isinstance(keys.get("model.kappa"), float):
        kappa = keys.pop("model.kappa") if "model.kappa" in keys else keys.pop("model.gamma") ** 2
        keys["model.gamma (or kappa)"] = f"{kappa**0.5:.12g} ({kappa:.12g})"
    return _IMPLIED | keys


def _texts(value: Any) -> list[str]:
    if isinstance(value, list):
        return [text for entry in value for text in _texts(entry)]
    return [value + "\n"] if isinstance(value, str) else []  # the new line ends a comment


def _plain(value: Any) -> Any:
    """An expression without its spaces, and as a number if it is one."""
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return "".join(value.split())


def _mesh_differences(old: Mesh, new: Mesh, case: Case) -> list[str]:
    differences = [
        f"mesh.{key} was {getattr(old, key)} and is now {getattr(new, key)}"
        for key in ("periodic", "corner_angle")
        if getattr(old, key) != getattr(new, key)
    ]
    if (old.n_points, old.n_cells) != (new.n_points, new.n_cells):
        differences.append(
            f"the mesh had {old.n_points} vertices and {old.n_cells} cells, "
            f"and has {new.n_points} and {new.n_cells}"
        )
    elif not same_geometry(old, new):
        differences.append("the mesh's vertices have moved, or its cells have changed")
    else:
        for parts, before, after in (
            (case.walls, old.edge_groups, new.edge_groups),
            (case.regions, old.cell_groups, new.cell_groups),
        ):
            differences += [
                f'the mesh\'s group "{name}" has changed'
                for name in parts
                if not np.array_equal(before.get(name, ()), after.get(name, ()))
            ]
    return differences


def _shown(value: Any) -> str:
    return "not given" if value is None else str(value)
