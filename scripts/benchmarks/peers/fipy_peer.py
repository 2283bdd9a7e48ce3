"""FiPy on one rank: coupled finite volumes for c and μ, under a cap on the wall time.

FiPy's own time stepping is backward Euler. Shifting the old value turns that into BDF2, and linearising f′
about an extrapolated state keeps second order with one solve a step. When the cap stops the run, the last
of the saved `times` is the time reached, and `c` belongs to it.
"""

import functools
import operator
import time

import fipy
import numpy as np
import pfhub_problem as problem


def make_mesh(name: str, h: float) -> fipy.meshes.abstractMesh.AbstractMesh:
    """The domain in squares of side h."""
    grids = [
        fipy.Grid2D(dx=h, dy=h, nx=round((x1 - x0) / h), ny=round((y1 - y0) / h)) + ((x0,), (y0,))
        for x0, y0, x1, y1 in problem.RECTANGLES[name]
    ]
    return functools.reduce(operator.add, grids)


def main() -> None:
    """Solve the problem on the command line and save the result."""
    started = time.monotonic()
    parser = problem.make_parser(__doc__, n=200, steps=150)
    parser.add_argument("--cap", type=float, default=600.0, help="start no step after this many seconds")
    options = problem.parse(parser)
    times, h = problem.step_times(options), problem.cell_size(options)

    mesh = make_mesh(options.problem, h)
    points = np.array(mesh.cellCenters).T
    c = fipy.CellVariable(mesh=mesh, value=problem.initial(*points.T), hasOld=True)
    mu, gain, offset = (fipy.CellVariable(mesh=mesh, value=0.0) for _ in range(3))
    balance = fipy.TransientTerm(var=c) == fipy.DiffusionTerm(problem.MOBILITY, var=mu)
    chemical_potential = fipy.ImplicitSourceTerm(1.0, var=mu) == (
        fipy.ImplicitSourceTerm(gain, var=c) + offset - fipy.DiffusionTerm(problem.KAPPA, var=c)
    )
    equations = balance & chemical_potential
    solver = fipy.LinearLUSolver(tolerance=1e-10)
    left, right = np.array(mesh.faceCellIDs)[:, np.array(mesh.interiorFaces)]

    def free_energy(values: np.ndarray) -> float:
        jumps = values[left] - values[right]
        return h**2 * problem.potential(values).sum() + problem.KAPPA / 2 * jumps @ jumps

    past, energy = [(times[0], c.value.copy())], [free_energy(c.value)]
    for step in range(1, len(times)):
        if time.monotonic() - started > options.cap:
            break
        weight, lag = problem.bdf2_weights(times, step)
        last, before = past[-1][1], past[-2:][0][1]
        guess = problem.extrapolate(past, times[step])
        c.value = last + lag * (last - before)
        c.updateOld()
        c.value = guess  # where FiPy makes the linearised source explicit, it takes this value
        gain.value = problem.curvature(guess)
        offset.value = problem.slope(guess) - gain.value * guess
        equations.solve(dt=weight, solver=solver)
        past = [*past[-2:], (times[step], c.value.copy())]
        energy.append(free_energy(c.value))
    np.savez(options.output, points=points, c=c.value, times=times[: len(energy)], energy=energy)


if __name__ == "__main__":
    main()
