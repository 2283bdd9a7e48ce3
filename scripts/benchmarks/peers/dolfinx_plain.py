"""DOLFINx 0.5 as its users write it: mixed quadratics, BDF2, and NewtonSolver with MUMPS."""

import pfhub_problem as problem
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from dolfinx.nls.petsc import NewtonSolver
from dolfinx_mesh import make_mesh, save
from petsc4py import PETSc
from ufl import dot, dx, grad


def main() -> None:
    """Solve the problem on the command line and save the result."""
    options = problem.parse(problem.make_parser(__doc__, n=76, steps=60))
    times, domain = problem.step_times(options), make_mesh(options)

    quadratic = ufl.FiniteElement("Lagrange", domain.ufl_cell(), 2)
    space = fem.FunctionSpace(domain, ufl.MixedElement([quadratic, quadratic]))
    state, known = fem.Function(space), fem.Function(space)
    state.sub(0).interpolate(lambda x: problem.initial(x[0], x[1]))
    state.x.scatter_forward()

    (c, mu), (v, w) = ufl.split(state), ufl.TestFunctions(space)
    weight = fem.Constant(domain, 1.0)
    balance = (c - known[0]) * v + weight * problem.MOBILITY * dot(grad(mu), grad(v))
    chemical_potential = (mu - problem.slope(c)) * w - problem.KAPPA * dot(grad(c), grad(w))
    free_energy = fem.form((problem.potential(c) + problem.KAPPA / 2 * dot(grad(c), grad(c))) * dx)

    newton = NewtonSolver(domain.comm, NonlinearProblem((balance + chemical_potential) * dx, state))
    newton.rtol = 1e-4
    linear = newton.krylov_solver
    linear.setType(PETSc.KSP.Type.PREONLY)
    linear.getPC().setType(PETSc.PC.Type.LU)
    linear.getPC().setFactorSolverType("mumps")

    energy = [domain.comm.allreduce(fem.assemble_scalar(free_energy))]
    before = state.x.array.copy()
    for step in range(1, len(times)):
        weight.value, lag = problem.bdf2_weights(times, step)
        known.x.array[:] = state.x.array + lag * (state.x.array - before)
        before = state.x.array.copy()
        newton.solve(state)
        energy.append(domain.comm.allreduce(fem.assemble_scalar(free_energy)))
    save(options, state.sub(0).collapse(), times, energy)


if __name__ == "__main__":
    main()
