"""PFHub 4a in DOLFINx 0.5 as its users write it: one mixed element, on triangles refined at the interface."""

import ufl
from dolfinx import fem
from dolfinx_mesh import make_refined_mesh, save_samples, symmetry_conditions
from dolfinx_steps import Steps
from droplet_problems import DROPLETS, parse
from pfhub_problem import step_times
from ufl import dot, grad

KAPPA, MOBILITY, MISFIT = 0.29, 5.0, 0.005
C11, C12, C44 = 250.0, 150.0, 100.0
# The coefficients of η² to η¹⁰ in the free energy.
WELL = (0.8072789087, -8.124549382, 40.80297321, -124.4129167, 244.4046270)
WELL += (-312.0635139, 250.6663551, -115.1003178, 23.02006355)


def main() -> None:
    """Solve the problem on the command line and save the result."""
    droplet = DROPLETS["4a"]
    options = parse(__doc__, n=11, levels=4, margin=2.0, steps=12, grading=0.1, iterations=1, end=droplet.end)
    domain = make_refined_mesh(droplet, options)
    scalar = ufl.FiniteElement("Lagrange", domain.ufl_cell(), options.degree)
    space = fem.FunctionSpace(domain, ufl.MixedElement([scalar, scalar, ufl.VectorElement(scalar)]))
    steps = Steps(space, iterations=options.iterations)
    steps.state.sub(0).interpolate(lambda x: droplet.initial(x[0], x[1]))

    (eta, mu, displacement), (v, w, z) = ufl.split(steps.state), ufl.TestFunctions(space)
    eta = ufl.variable(eta)
    strain = ufl.sym(grad(displacement)) - MISFIT * eta**3 * (6 * eta**2 - 15 * eta + 10) * ufl.Identity(2)
    xx, xy, yy = strain[0, 0], strain[0, 1], strain[1, 1]
    stress = ufl.as_matrix([[C11 * xx + C12 * yy, 2 * C44 * xy], [2 * C44 * xy, C12 * xx + C11 * yy]])
    density = sum(a * eta**j for j, a in enumerate(WELL, start=2)) + ufl.inner(stress, strain) / 2
    residual = (eta - steps.known[0]) * v + steps.weight * MOBILITY * dot(grad(mu), grad(v))
    residual += (mu - ufl.diff(density, eta)) * w - KAPPA * dot(grad(eta), grad(w))
    residual += ufl.inner(stress, grad(z))

    fixed, dx = symmetry_conditions(space.sub(2), [0.0]), ufl.dx(degree=2 * options.degree + 2)
    times = list(steps.through(step_times(options), residual * dx, fixed))
    save_samples(options, steps.state.sub(0).collapse(), droplet.samples, times)


if __name__ == "__main__":
    main()
