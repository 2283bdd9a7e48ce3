"""`parc1vem convergence`."""

import json
import math
from argparse import Namespace
from typing import Any

from mpi4py import MPI

from parc1vem.cli.console import say
from parc1vem.errors import InputError
from parc1vem.simulation.convergence import errors

_SHIPPED_WEIGHTS = (0.01, 0.01, 1.5)
_NORMS = ("h2", "h1", "l2")


def execute(arguments: Namespace) -> int:
    """Print the errors and their rates on each mesh in turn."""
    comm, weights = MPI.COMM_WORLD, arguments.stabilisation
    if weights and arguments.scheme == "improved":
        raise InputError("--stabilisation belongs to --scheme paper.")
    if min(arguments.steps, *arguments.n) < 1:
        raise InputError("--steps and --n must be positive.")
    if arguments.scheme == "paper":
        weights = weights or _SHIPPED_WEIGHTS
    talk = comm.rank == 0 and not arguments.json
    if talk:
        scheme = f"paper scheme with weights {tuple(weights)}" if weights else "improved scheme"
        measure = (
            "against the vertex interpolant, in the norms of a, k and m" if weights else "of the projection"
        )
        say(f"Test 1 on {arguments.mesh} meshes, {scheme}, {arguments.steps} backward Euler steps")
        say(f"Relative errors at t = 0.1, {measure}")
        say(f"{'n':>5}" + "".join(f"{norm.upper():>12}{'rate':>6}" for norm in _NORMS))
    rows: list[dict[str, Any]] = []
    for n in sorted(set(arguments.n)):
        row: dict[str, Any] = {"n": n}
        for norm, error in zip(
            _NORMS, errors(comm, arguments.mesh, n, arguments.steps, weights), strict=True
        ):
            row[norm] = error
            row[f"{norm}_rate"] = (
                math.log(rows[-1][norm] / error) / math.log(n / rows[-1]["n"]) if rows else None
            )
        rates = {norm: f"{row[f'{norm}_rate']:6.2f}" if rows else " " * 6 for norm in _NORMS}
        rows.append(row)
        if talk:
            say(f"{n:5}" + "".join(f"{row[norm]:12.3e}{rates[norm]}" for norm in _NORMS).rstrip())
    if comm.rank == 0 and arguments.json:
        say(json.dumps(rows, indent=2))
    return 0
