"""A field of an earlier run, as the start of a new one."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from parc1vem.analysis.result import Result, load
from parc1vem.element.cubics import Cubics
from parc1vem.errors import InputError
from parc1vem.inputs.reading import Reading
from parc1vem.inputs.vertices import VertexField
from parc1vem.tables.request import Request


def read_earlier(directory: Path, time: float | None, request: Request) -> Reading:
    """The field at a saved `time`, or else the last, on the mesh that it had then."""
    key = f"{request.prefix}.file"
    try:
        result = load(directory)
        if not result.times.size:
            raise InputError(f"{result.directory} holds no saved state.")
        index = -1 if time is None else result.index(time)
        name = _field(result, request)
        rows = np.column_stack([result.field(name, index), result.gradient(index, field=name)])
        mesh = result.mesh_at(index)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    account = (
        f"the field {name} of an earlier run at t = {result.times[index]:.6g}, on {mesh.n_cells:,} cells"
    )
    extremes = float(rows[:, 0].min()), float(rows[:, 0].max())
    field = VertexField(mesh, rows, key)
    if result.times[index] == 0 and result.summary.get("form") == "primal":
        # A start may be rough, as noise is. Then only that run's own polynomials have its mass and its waves.
        is_paper = result.summary["case"]["method"]["scheme"] == "paper"
        field = replace(field, polynomials=partial(Cubics.quadratics, paper=is_paper))
    return Reading(field, extremes, account, ())


def _field(result: Result, request: Request) -> str:
    """The field that the user names, or else the earlier run's only one, or else that of the same name."""
    asked = request.columns or (result.fields if len(result.fields) == 1 else (request.name,))
    if len(asked) > 1 or asked[0] not in result.fields:
        raise InputError(
            f"the earlier run has the fields {', '.join(result.fields)}. Name one, as in "
            f'{request.prefix}.columns = "{result.fields[0]}".'
        )
    return str(asked[0])
