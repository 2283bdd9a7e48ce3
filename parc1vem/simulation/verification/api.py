"""The public face of a check. It needs MPI and PETSc only once it is called."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from parc1vem.model import Model
from parc1vem.simulation.arguments import checked_comm

if TYPE_CHECKING:
    from mpi4py import MPI


def verify(
    directory: str | os.PathLike[str],
    until: float | None = None,
    within: float = 0.02,
    *,
    output: str | os.PathLike[str] | None = None,
    comm: MPI.Comm | None = None,
    **tables: Model | Mapping[str, Any],
) -> dict[str, Any]:
    """Estimate the error of a stored run, by repeating it on finer cells and with more accurate steps.

    All ranks must call it together. The stored run is only read.

    Args:
        directory: the results of a run.
        until: the time to check; by default the last that was saved.
        within: the largest difference of a field that passes, relative to its change since the start.
        output: where the repeats and a picture go; by default beside the run, in NAME-verify.
        comm: an mpi4py communicator; by default `MPI.COMM_WORLD`.
        **tables: if the run had callables, the arguments of `Simulation` that held them, such as `model`.
            Only the callables are taken from them.

    Returns:
        "space" and "time" have the difference of each field and each column of the history, by name.
            "passed" says whether the fields are within the bound, and "agree_until" up to which time they
            were. "report" is the text that the command prints, and "picture" the path of its picture.

    Raises:
        InputError: the run cannot be read or repeated.
        SolverError: a repeat failed.
        Interrupted: a signal stopped a repeat. The same call goes on from there.
    """
    own = checked_comm(comm).Dup()
    try:
        from parc1vem.simulation.verification.checking import Check

        objects = {name: table.table if isinstance(table, Model) else table for name, table in tables.items()}
        report = Check(own, directory, until, within, output, objects).run()
    finally:
        own.Free()
    return {
        "space": report.found.space,
        "time": report.found.time,
        "passed": report.passed,
        "agree_until": report.agree_until,
        "report": "\n".join([*report.table(), *report.advice()]),
        "picture": report.picture,
    }
