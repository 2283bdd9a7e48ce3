"""Linear iterations of the mixed form against the length of the step, without a direct solver.

    mpirun -n 2 python scripts/benchmarks/iterations.py --n 96 304

The state is a lattice of droplets on cells of 1.3γ, a little after they have settled. Each row solves
backward Euler's Jacobian for a known change of the state, until the residual has fallen to 10⁻⁶.
"""

import argparse
import resource
import time

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import parc1vem
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.solver.split import Split

SPACING = 32  # cells between the droplets' centres
MODELS = {
    "constant": {},
    "degenerate": {"mobility": "max(1 - u**2, 0)"},
}


def droplets(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """u at the start, where γ is 1."""
    period = 1.3 * SPACING
    radius = period * (0.28 + 0.03 * np.sin(7 * np.floor(x / period) + 3 * np.floor(y / period)))
    return np.tanh((radius - np.hypot(x % period - period / 2, y % period - period / 2)) / 2**0.5)


def solve(system: Discretisation, state: np.ndarray, dt: float) -> tuple[int, float, float, float]:
    """The iterations, the true relative error, and the seconds of the set-up and of the solve."""
    jacobian, space = system.linearise(0.0, state, 1 / dt), system.space

    class Product:
        def mult(self, _: PETSc.Mat, v: PETSc.Vec, result: PETSc.Vec) -> None:
            jacobian.multiply(v, result)

    operator = PETSc.Mat().createPython((system.assembler.sizes,) * 2, Product(), space.comm)
    operator.setUp()
    ksp, split, began = PETSc.KSP().create(space.comm), Split(system), time.perf_counter()
    split.rebuild(jacobian)
    ksp.setOperators(operator)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(split)
    ksp.setType("fgmres")
    ksp.setGMRESRestart(100)
    ksp.setTolerances(rtol=1e-6, max_it=200)
    load, solution, exact = (system.assembler.vector() for _ in range(3))
    # Stiff and slow modes alike: the interfaces move, the phases shift, and there is some noise.
    x, y = space.index_map.at_owned_nodes(space.index_map.domain.mesh.points).T
    u = system.unknowns(state)[:, 0, 0]
    system.unknowns(exact.array)[:, 0, 0] = (1.1 - u * u) * np.sin(x / 23) * np.cos(y / 17) + 0.01 * np.sin(
        x * y
    )
    operator.mult(exact, load)
    built = time.perf_counter()
    ksp.solve(load, solution)
    seconds = built - began, time.perf_counter() - built
    solution.axpy(-1, exact)
    found = ksp.getIterationNumber(), solution.norm() / exact.norm(), *seconds
    ksp.destroy()
    return found


def main() -> None:
    """Print a line for each size and step."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--n", type=int, nargs="+", default=[96], help="cells along a side")
    parser.add_argument("--mesh", default="quad", choices=["quad", "triangle", "voronoi"])
    parser.add_argument("--mobility", default="constant", choices=MODELS)
    parser.add_argument("--steps", type=float, nargs="+", default=[2, 200, 5000], help="in units of γ²")
    arguments, comm = parser.parse_known_args()[0], MPI.COMM_WORLD
    for n in arguments.n:
        tables = {
            "mesh": {"kind": arguments.mesh, "n": n, "size": [1.3 * n] * 2},
            "model": {"gamma": 1, **MODELS[arguments.mobility]},
            "initial": {"u": droplets},
            "method": {"form": "mixed"},
            "time": {"end": 1.0, "step": 1.0, "integrator": "euler"},
            "solver": {"tolerance": 1e-2},
        }
        with parc1vem.Simulation(**tables) as simulation:
            simulation.run()
            stepper = simulation._run.stepper
            for dt in arguments.steps:
                iterations, error, set_up, seconds = solve(stepper.system, stepper.u, dt)
                memory = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1024
                if comm.rank == 0:
                    print(
                        f"{comm.size} ranks, {simulation.summary['unknowns']} unknowns, dt = {dt:g}: "
                        f"{iterations} iterations, error {error:.1e}, set-up {set_up:.2f} s, solve "
                        f"{seconds:.2f} s, peak {memory:.0f} MB",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
