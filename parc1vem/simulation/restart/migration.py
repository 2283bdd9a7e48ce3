"""Lets a run that was stored in an earlier format go on."""

import copy
from dataclasses import replace
from typing import Any

from parc1vem.case import Case
from parc1vem.storage.checkpoint import Checkpoint

# The warning that a migrated run keeps through all its resumes.
_MARK = "migration"
# The mesh.n in format 1 of the built-in cases that now have another.
_EARLIER_N = {"pfhub-1b": 90}


def migrated_meta(checkpoint: Checkpoint) -> dict[str, Any]:
    """The checkpoint's `meta`, less what does not hold in this version.

    Up to format 1 the improved scheme had other projections. The state means the same, but its rates, mass
    and energy do not.
    """
    meta = copy.deepcopy(checkpoint.meta)
    if checkpoint.format_version < 2 and meta["case"]["method"]["scheme"] == "improved":
        meta["stepper"]["integrator"] = None  # so that it starts from the present state alone
        meta["monitor"]["seen"] = {}
        meta["monitor"]["warnings"][_MARK] = (
            f"Up to t = {meta['stepper']['times'][0]:g} this run used an earlier form of the improved "
            "scheme. The mass and the energy jump there, by about the error of the mesh. For one scheme "
            "throughout, start it again."
        )
    return meta


def migrated_case(case: Case, meta: dict[str, Any]) -> Case:
    """A built-in case with the mesh that it had when the run began, so that the same command resumes it."""
    n = _EARLIER_N.get(case.name) if "mesh.n" in case.built_in_keys else None
    if n and n == meta["case"]["mesh"].get("n") and _MARK in meta["monitor"]["warnings"]:
        return replace(case, mesh=replace(case.mesh, n=n))
    return case


def in_form(meta: dict[str, Any], form: str) -> dict[str, Any]:
    """The `meta` of a checkpoint, for a run that goes on in this `form`.

    Up to format 2 there was only the primal form. The fields mean the same in both, but their rates and
    their energy do not.
    """
    if meta.get("form", "primal") == form:
        return meta
    meta = copy.deepcopy(meta)
    meta["stepper"]["integrator"], meta["monitor"]["seen"] = None, {}
    meta["monitor"]["warnings"].setdefault(
        _MARK,
        f"Up to t = {meta['stepper']['times'][0]:g} this run used the {meta.get('form', 'primal')} form of "
        f"the improved scheme, and it goes on in the {form} form. The energy jumps there, by about the error "
        "of the mesh. For one form throughout, start it again.",
    )
    return meta
