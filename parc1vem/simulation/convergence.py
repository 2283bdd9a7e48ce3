"""The paper's Test 1: errors against the exact solution u = t cos 2πx cos 2πy, to which a source forces."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.case import load_case
from parc1vem.element.batch import make_element
from parc1vem.element.element import PaperElement
from parc1vem.element.grouping import group_cells
from parc1vem.element.operators import CellMatrices
from parc1vem.parallel.fields import local_quadratics
from parc1vem.simulation.run import Run

GAMMA, END = 0.1, 0.1

_U = "(t * cos(2*pi*x) * cos(2*pi*y))"
_GRADIENT_SQUARED = "(2*pi*t)**2 * ((sin(2*pi*x) * cos(2*pi*y))**2 + (cos(2*pi*x) * sin(2*pi*y))**2)"
# ∂u/∂t − Δ(u³ − u) + γ²Δ²u, where Δu = −8π²u.
SOURCE = (
    f"cos(2*pi*x) * cos(2*pi*y) + 8*pi**2 * {_U} * (3 * {_U}**2 - 1) - 6 * {_U} * {_GRADIENT_SQUARED}"
    f" + {GAMMA}**2 * 64*pi**4 * {_U}"
)


def errors(
    comm: MPI.Comm, kind: str, n: int, steps: int, weights: Sequence[float] | None
) -> tuple[float, ...]:
    """The relative H², H¹ and L² errors of the paper's scheme with `weights`, or else of the improved."""
    tables = {
        "mesh": {"kind": kind, "n": n},
        "model": {"gamma": GAMMA, "source": SOURCE},
        "method": {} if weights is None else {"scheme": "paper", "stabilisation": list(weights)},
        "time": {"end": END, "step": END / steps, "integrator": "euler"},
    }
    run = Run(comm, load_case(None, tables), None, None, "new")
    run.advance(END, None, np.inf)
    squares = (_projection_errors if weights is None else _discrete_errors)(run)
    totals = run.problem.system.total(*squares.ravel()).reshape(2, 3)
    run.destroy()
    return tuple(map(float, np.sqrt(totals[0] / totals[1])))


def _exact(points: Array) -> Array:
    """u, its two first derivatives, and its xx, xy and yy derivatives at the end, (m, 6)."""
    k = 2 * np.pi
    (cx, cy), (sx, sy) = np.cos(k * points.T), np.sin(k * points.T)
    columns = [cx * cy, -k * sx * cy, -k * cx * sy, -k * k * cx * cy, k * k * sx * sy, -k * k * cx * cy]
    return END * np.column_stack(columns)


def _discrete_errors(run: Run) -> Array:
    """This rank's squares of the error and of the vertex interpolant, in the norms of a, k and m, (2, 3)."""
    system, squares = run.problem.system, np.zeros((2, 3))
    domain = system.layout.domain
    interpolant = run.problem.transfer.from_cartesian(
        _exact(system.layout.at_owned_nodes(domain.mesh.points, 0.0))[:, :3]
    )
    for row, v in zip(squares, (run.stepper.u - interpolant, interpolant), strict=True):
        for (_, unknowns), group in zip(system.on_batches(v), group_cells(domain), strict=True):
            element = make_element(domain, group, run.case.method)
            assert isinstance(element, PaperElement)
            forms = element.bending, element.dirichlet, element.mass
            row += [np.vdot(unknowns, CellMatrices(form) @ unknowns) for form in forms]
    return squares


def _projection_errors(run: Run) -> Array:
    """This rank's squared H², H¹ and L² seminorms of Πu − u and of the exact u, (2, 3)."""
    system, squares = run.problem.system, np.zeros((2, 6))
    quadratics = local_quadratics(system, run.stepper.u)
    hessians = quadratics.hessians()
    for _, batch in system.batches:
        places, weights, _ = batch.sampler.fine_rule(4)
        points = np.column_stack([places["x"].ravel(), places["y"].ravel()])
        cells = np.broadcast_to(batch.cells, places["x"].shape).ravel()
        exact, computed = _exact(points), np.column_stack([quadratics.at(cells, points), hessians[cells]])
        squares += (
            np.broadcast_to(weights, places["x"].shape).ravel() @ np.array([computed - exact, exact]) ** 2
        )
    return squares @ np.array([[0, 0, 0, 1, 2, 1], [0, 1, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]]).T
