"""PFHub 2b in DOLFINx 0.5 as its users write it: one mixed element, BDF2, and NewtonSolver with MUMPS."""

import argparse
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx_steps import Steps
from mpi4py import MPI
from ufl import diff, dot, grad

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from spectral_ripening import KAPPA, MOBILITY, SIDE, initial

LANDINGS = (0.0, 1.0, 10.0, 100.0)


def potential(c: ufl.core.expr.Expr, etas: list[ufl.core.expr.Expr]) -> ufl.core.expr.Expr:
    """The free energy density."""
    h = sum(eta**3 * (6 * eta**2 - 15 * eta + 10) for eta in etas)
    wells = sum(eta**2 * (1 - eta) ** 2 for eta in etas)
    overlaps = sum(a**2 * b**2 for a, b in permutations(etas, 2))
    return 2 * (c - 0.3) ** 2 * (1 - h) + 2 * (0.7 - c) ** 2 * h + wells + 5 * overlaps


def step_times(counts: list[int], grading: float) -> np.ndarray:
    """So many steps between each two landings, which grow like t + `grading`."""
    spans = zip(LANDINGS, LANDINGS[1:], counts, strict=False)
    pieces = [np.geomspace(a + grading, b + grading, count + 1)[1:] - grading for a, b, count in spans]
    return np.concatenate([[0.0], *pieces])


def parse() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=56, help="squares along a side")
    parser.add_argument("--degree", type=int, default=2, help="of the Lagrange elements")
    parser.add_argument("--steps", type=int, nargs="+", default=[15, 30, 60], help="to t = 1, 10 and 100")
    parser.add_argument("--grading", type=float, default=0.2, help="steps grow like t + GRADING")
    parser.add_argument("--tolerance", type=float, default=1e-2, help="Newton's relative residual")
    parser.add_argument("--output", type=Path, required=True, help="gets times and energy (.npz)")
    return parser.parse_args()


def main() -> None:
    """Solve the problem on the command line and save the energies."""
    options = parse()
    times = step_times(options.steps, options.grading)
    corners, counts = [(0, 0), (SIDE, SIDE)], [options.n] * 2
    domain = mesh.create_rectangle(MPI.COMM_WORLD, corners, counts, mesh.CellType.quadrilateral)
    dx = ufl.dx(degree=2 * options.degree)

    element = ufl.FiniteElement("Lagrange", domain.ufl_cell(), options.degree)
    space = fem.FunctionSpace(domain, ufl.MixedElement([element] * 6))
    steps = Steps(space, tolerance=options.tolerance)
    state, known, weight = steps.state, steps.known, steps.weight
    for field in range(5):
        state.sub(field).interpolate(lambda x, field=field: initial(field, x[0], x[1]))

    *fields, mu = ufl.split(state)
    v, *tests, w = ufl.TestFunctions(space)
    c, *etas = fields = [ufl.variable(field) for field in fields]
    f = potential(c, etas)
    residual = (c - known[0]) * v + weight * MOBILITY * dot(grad(mu), grad(v))
    residual += (mu - diff(f, c)) * w - KAPPA * dot(grad(c), grad(w))
    for field, (eta, z) in enumerate(zip(etas, tests, strict=True), start=1):
        force = diff(f, eta) * z + KAPPA * dot(grad(eta), grad(z))
        residual += (eta - known[field]) * z + weight * MOBILITY * force
    free_energy = fem.form((f + KAPPA / 2 * sum(dot(grad(field), grad(field)) for field in fields)) * dx)

    history = {
        time: domain.comm.allreduce(fem.assemble_scalar(free_energy))
        for time in steps.through(times, residual * dx)
    }
    if domain.comm.rank == 0:
        np.savez(options.output, times=list(history), energy=list(history.values()))


if __name__ == "__main__":
    main()
