"""`parc1vem verify`."""

import json
import sys
from argparse import Namespace
from contextlib import nullcontext, redirect_stdout

from mpi4py import MPI

from parc1vem.cli.console import Progress, say
from parc1vem.simulation.verification.checking import Check

_NOT_WITHIN = 4


def execute(arguments: Namespace) -> int:
    """Repeat a stored run twice, and say how far it is from the repeats."""
    comm = MPI.COMM_WORLD
    check = Check(comm, arguments.directory, arguments.until, arguments.within, arguments.output, {})
    progress = Progress(check.stored.until)

    def show(row: dict[str, float]) -> None:
        nonlocal progress
        if comm.rank == 0:
            progress.show(row)
            if row["time"] == check.stored.until:
                progress.clear()
                progress = Progress(check.stored.until)

    with redirect_stdout(sys.stderr) if arguments.json else nullcontext():
        report = check.run(show)
        if comm.rank == 0:
            say("\n".join([*report.table(), *report.advice(), f"Picture: {report.picture}"]))
    if comm.rank == 0 and arguments.json:
        say(json.dumps({"space": report.found.space, "time": report.found.time}, indent=2))
    # A launcher ends all ranks when one exits with a failure.
    comm.Barrier()
    return 0 if report.passed else _NOT_WITHIN
