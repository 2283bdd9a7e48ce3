"""The paper's Test 1: errors against the exact solution u = t cos 2πx cos 2πy, to which a source forces."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.assembly.evaluation import local_cubics
from parc1vem.case import load_case
from parc1vem.element.primal import PaperElement
from parc1vem.element.quadrature import polygon_rule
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
    totals = run.problem.space.total(*squares.ravel()).reshape(2, 3)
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
    space, squares = run.problem.space, np.zeros((2, 3))
    domain = space.index_map.domain
    interpolant = run.problem.transfer.from_cartesian(
        _exact(space.index_map.at_owned_nodes(domain.mesh.points))[:, :3]
    )
    for row, v in zip(squares, (run.function("u") - interpolant, interpolant), strict=True):
        for batch, unknowns in space.on_batches(v):
            element = batch.element
            assert isinstance(element, PaperElement)
            forms = element.bending, element.dirichlet, element.mass
            row += [np.vdot(unknowns, form.factors * (form.operator @ unknowns)) for form in forms]
    return squares


def _projection_errors(run: Run) -> Array:
    """This rank's squared H², H¹ and L² seminorms of the error and of the exact u, (2, 3)."""
    space, squares = run.problem.space, np.zeros((2, 6))
    cubics = local_cubics(space, run.function("u"))
    for batch in space.batches:
        placing = batch.element.placing
        offsets, weights = polygon_rule(placing.corners, 4)
        places, weights = placing.positions(offsets), weights.T * placing.sizes**2
        points = np.column_stack([places["x"].ravel(), places["y"].ravel()])
        cells = np.broadcast_to(batch.numbers, places["x"].shape).ravel()
        exact, computed = (
            _exact(points),
            np.column_stack([cubics.at(cells, points), cubics.hessians(cells, points)]),
        )
        squares += (
            np.broadcast_to(weights, places["x"].shape).ravel() @ np.array([computed - exact, exact]) ** 2
        )
    return squares @ np.array([[0, 0, 0, 1, 2, 1], [0, 1, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]]).T
