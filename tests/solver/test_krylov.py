"""The project's GMRES against PETSc's and against dense solutions."""

import launching
import numpy as np
import pytest

import parc1vem

SET_UP = """
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from parc1vem.solver.krylov import RESTART, ClosedGmres

comm, n = MPI.COMM_WORLD, 150
exact = np.random.default_rng(0).normal(size=n)

def total(*values):
    return comm.allreduce(np.array(values))

def tridiagonal(below, diagonal, above):
    return below * np.eye(n, k=-1) + np.diag(np.broadcast_to(diagonal, n)) + above * np.eye(n, k=1)

def solve(dense, load, *, closed=True, **tolerances):
    matrix = PETSc.Mat().createAIJ(n, nnz=(n, n))
    rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
    matrix.setValues(rows, range(n), dense[rows])
    matrix.assemble()
    x, b = matrix.createVecs()
    x.array[:], b.array[:] = 7.0, load[rows]
    ksp, norms = PETSc.KSP().create(), []
    ksp.setOperators(matrix)
    ksp.getPC().setType("jacobi")
    ksp.setType("python" if closed else "gmres")
    ksp.setPythonContext(ClosedGmres(total, x)) if closed else ksp.setGMRESRestart(RESTART)
    ksp.setMonitor(lambda ksp, iteration, norm: norms.append(norm))
    ksp.setTolerances(**tolerances)
    ksp.solve(b, x)
    return np.concatenate(comm.allgather(x.array)), norms, ksp.getConvergedReason()
"""
CHECKS = """
dense = tridiagonal(-0.7, np.linspace(2, 5, n), -1.1)
load = dense @ exact
ours, norms, reason = solve(dense, load, rtol=1e-4)
theirs, their_norms, their_reason = solve(dense, load, closed=False, rtol=1e-4)
assert reason == their_reason > 0 and len(norms) > 5
np.testing.assert_allclose(norms, their_norms, rtol=1e-8)
np.testing.assert_allclose(ours, theirs + (load - dense @ theirs) / dense.diagonal(), atol=1e-12)

# A start that is good enough still gets the closing step.
ours, norms, reason = solve(dense, load, atol=1e3)
assert reason > 0 and len(norms) == 1
np.testing.assert_allclose(ours, load / dense.diagonal())

slow = tridiagonal(-1, 2.002, -1)
ours, norms, reason = solve(slow, slow @ exact, rtol=1e-12)
assert reason > 0 and len(norms) > 2 * RESTART
np.testing.assert_allclose(ours, exact, atol=1e-7)

# The basis ends after one vector, or has none.
for scale in (1.0, 0.0):
    ours, norms, reason = solve(4 * np.eye(n), scale * np.eye(n)[3], rtol=1e-12)
    assert reason > 0
    np.testing.assert_allclose(ours, scale * np.eye(n)[3] / 4, atol=1e-15)

assert solve(slow, slow @ exact, rtol=1e-12, max_it=3)[2] == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
assert solve(0 * dense, load)[2] < 0
for bad in (np.nan, np.inf):
    assert solve(dense, np.append(load[1:], bad))[2] < 0
    assert solve(dense + np.diag(np.append(np.zeros(n - 2), bad), 1), load)[2] < 0
"""
ELLIPSE = {
    "mesh": {"n": 40},
    "model": {"gamma": 0.025},
    "initial": {"u": "tanh((0.3 - sqrt((x - 0.45)**2 + 3 * (y - 0.5)**2)) / 0.035)"},
    "time": {"end": 0.3, "max_step": 0.01},
}


@pytest.mark.parametrize("ranks", [1, 3])
def test_it_is_gmres_and_one_step_of_richardson(ranks):
    launching.python(SET_UP + CHECKS, ranks=ranks)


def test_motion_below_the_tolerance_of_a_step_is_followed():
    """Near the circle a step changes u by less than the tolerance. Loose solves push the drop aside."""
    fields = []
    for solver in ({}, {"linear": "direct", "tolerance": 1e-8}):
        with parc1vem.Simulation(**ELLIPSE, solver=solver) as simulation:
            simulation.run()
            fields.append(simulation.u())
    assert np.std(fields[0] - fields[1]) < 5e-4


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["-ksp_max_it", "77"], ["type: python", "maximum iterations=77"]),
        (["-ksp_atol", "1e-33"], ["type: gmres", "absolute=1e-33"]),
        (["-ksp_gmres_restart", "9"], ["type: gmres", "restart=9"]),
    ],
)
def test_options_that_it_does_not_know_give_petscs_own(tmp_path, options, expected):
    short = launching.settings("mesh.n=8", "model.gamma=0.1", "time.end=1e-5", "output.picture=false")
    shown = launching.parc1vem("run", "demo", *short, *options, "-ksp_view", cwd=tmp_path).stdout
    assert all(words in shown for words in expected)
