"""Decides whether a case may continue a checkpoint."""

import hashlib
import json
from contextlib import suppress
from typing import Any

from parc1vem.case import Case
from parc1vem.errors import InputError
from parc1vem.mesh.build import build_mesh
from parc1vem.mesh.polygons import Mesh, same_geometry
from parc1vem.output.checkpoint import Checkpoint

_ADVICE = "Undo the change, or start afresh with another --output or with --overwrite."


def identify(case: Case, given: Mesh | None) -> dict[str, Any]:
    """What a checkpoint says of its case: the tables, and a digest of the file that it starts from."""
    digest = None
    if case.initial.file is not None:
        # An earlier result is a directory, which may grow. Set-up reports a file that cannot be read.
        with suppress(OSError), open(case.initial.file, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    tables = case.describe() | ({"mesh": {"object": repr(given)}} if given else {})
    return {"case": tables, "initial_sha256": digest}


def mesh_to_resume_on(
    checkpoint: Checkpoint, case: Case, identity: dict[str, Any], given: Mesh | None
) -> Mesh:
    """The checkpoint's mesh, provided that the case, with its `identity`, is the checkpoint's own.

    Time, solver and output settings may change. A generated mesh is not made again, so that other versions
    of the libraries cannot alter it.
    """
    stored, old, new = checkpoint.mesh(), checkpoint.meta["case"], json.loads(json.dumps(identity["case"]))
    tables = ["model", "method", "initial"]
    if given is None and case.mesh.file is None:
        tables.append("mesh")
    differences = [
        f"{table}.{key} was {_shown(before.get(key))} and is now {_shown(after.get(key))}"
        for table in tables
        for before, after in [(_comparable(old[table]), _comparable(new[table]))]
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key)
    ]
    digests = checkpoint.meta["initial_sha256"], identity["initial_sha256"]
    if all(digests) and digests[0] != digests[1]:
        differences.append("the contents of initial.file have changed")
    if "mesh" not in tables:
        differences += _mesh_differences(stored, given or build_mesh(case.mesh))
    if differences:
        raise InputError(f"Cannot resume, since the case has changed: {'; '.join(differences)}. {_ADVICE}")
    if case.time.end < (reached := checkpoint.meta["stepper"]["times"][0]):
        raise InputError(
            f"Cannot resume to time.end = {case.time.end:g}: the run has reached t = {reached:g}."
        )
    return stored


def _comparable(table: dict[str, Any]) -> dict[str, Any]:
    """Without what may differ harmlessly: where a file lies, spaces, and whether κ is given through γ."""
    table = {
        key: value.rsplit("/", 1)[-1] if key == "file" else _plain(value) for key, value in table.items()
    }
    if table.get("form") == "auto":
        del table["form"]
    if "gamma" in table or "kappa" in table:
        kappa = table.pop("kappa") if "kappa" in table else table.pop("gamma") ** 2
        table["gamma (or kappa)"] = f"{kappa**0.5:.12g} ({kappa:.12g})"
    return table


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


def _mesh_differences(old: Mesh, new: Mesh) -> list[str]:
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
    return differences


def _shown(value: Any) -> str:
    return "not given" if value is None else str(value)
