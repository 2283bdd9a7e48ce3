"""The iterations of multigrid depend little on the size of the mesh, or on the ranks."""

import json

import numpy as np
import pytest
from launching import python

pytestmark = pytest.mark.slow

# It prints the mean iterations of a linear solve: for the displacement of the start, and in coupled steps.
# Those have a given tolerance, so that as much is asked of each solve on every mesh.
SCRIPT = """
import json, sys
import parc1vem
from mpi4py import MPI

tables = dict(
    mesh={"kind": sys.argv[1], "n": int(sys.argv[2])},
    model={"gamma": 0.025},
    initial={"u": "-tanh((hypot(x - 0.5, 1.3 * y - 0.65) - 0.25) / 0.0354)"},
    elasticity={"c11": "2.5 + u / 2", "c12": 1.5, "c44": 1, "misfit": {"xx": "0.15 * u", "yy": "0.15 * u"}},
    time={"step": 1e-3, "end": 3e-3, "integrator": "euler"},
)
with parc1vem.Simulation(**tables, solver={"linear": "ilu"}) as simulation:
    start = simulation.summary["counts"]
with parc1vem.Simulation(**tables, solver={"linear": "multigrid", "tolerance": 1e-9}) as simulation:
    before = simulation.summary["counts"]
    simulation.run()
    steps = {name: count - before.get(name, 0) for name, count in simulation.summary["counts"].items()}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([own["linear_iterations"] / own["newton_iterations"] for own in (start, steps)]))
"""


def iterations(kind, n, ranks=None):
    return np.array(json.loads(python(SCRIPT, kind, str(n), ranks=ranks, timeout=1500).stdout))


@pytest.mark.parametrize(("kind", "n"), [("quad", 32), ("triangle", 32), ("voronoi", 24)])
def test_ten_times_the_unknowns(kind, n, figures):
    small, large = iterations(kind, n), iterations(kind, round(3.2 * n))
    figures(small=small, large=large)
    assert (large < 1.3 * small).all() and large.max() < 20


def test_sixteen_ranks(figures):
    one, many = iterations("quad", 64), iterations("quad", 64, ranks=16)
    figures(one=one, many=many)
    assert (many < 1.3 * one).all()
