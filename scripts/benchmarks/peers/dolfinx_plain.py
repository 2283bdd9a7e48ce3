"""DOLFINx 0.5 as its users write it: mixed quadratics, BDF2, and NewtonSolver with MUMPS."""

import pfhub_problem as problem
import ufl
from dolfinx import fem
from dolfinx_mesh import make_mesh, save
from dolfinx_steps import Steps
from ufl import dot, dx, grad


def main() -> None:
    """Solve the problem on the command line and save the result."""
    options = problem.parse(problem.make_parser(__doc__, n=76, steps=60))
    times, domain = problem.step_times(options), make_mesh(options)

    quadratic = ufl.FiniteElement("Lagrange", domain.ufl_cell(), 2)
    space = fem.FunctionSpace(domain, ufl.MixedElement([quadratic, quadratic]))
    steps = Steps(space, tolerance=1e-4)
    steps.state.sub(0).interpolate(lambda x: problem.initial(x[0], x[1]))

    (c, mu), (v, w) = ufl.split(steps.state), ufl.TestFunctions(space)
    balance = (c - steps.known[0]) * v + steps.weight * problem.MOBILITY * dot(grad(mu), grad(v))
    chemical_potential = (mu - problem.slope(c)) * w - problem.KAPPA * dot(grad(c), grad(w))
    free_energy = fem.form((problem.potential(c) + problem.KAPPA / 2 * dot(grad(c), grad(c))) * dx)

    history = {
        time: domain.comm.allreduce(fem.assemble_scalar(free_energy))
        for time in steps.through(times, (balance + chemical_potential) * dx)
    }
    save(options, steps.state.sub(0).collapse(), list(history), list(history.values()))


if __name__ == "__main__":
    main()
