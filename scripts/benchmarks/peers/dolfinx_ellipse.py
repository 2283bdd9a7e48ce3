"""An ellipse that relaxes in Stokes flow, in DOLFINx 0.5 as its users write it.

One mixed element holds the field, its potential and a Taylor-Hood pair. The triangles are refined wherever
the interface will pass.
"""

import ufl
from dolfinx import fem
from dolfinx_mesh import make_refined_mesh, save_samples, symmetry_conditions
from dolfinx_steps import Steps
from droplet_problems import DROPLETS, HEIGHT, KAPPA, MOBILITY, VISCOSITY, parse
from pfhub_problem import step_times
from ufl import div, dot, grad, sym

# This much of a compressibility fixes the constant in the pressure.
GAUGE = 1e-8


def main() -> None:
    """Solve the problem on the command line and save the result."""
    droplet = DROPLETS["ellipse"]
    options = parse(__doc__, n=8, levels=3, margin=0.02, degree=3, steps=45, grading=0.2, end=droplet.end)
    domain = make_refined_mesh(droplet, options)
    scalar, lower = (ufl.FiniteElement("Lagrange", domain.ufl_cell(), options.degree - i) for i in (0, 1))
    space = fem.FunctionSpace(domain, ufl.MixedElement([scalar, scalar, ufl.VectorElement(scalar), lower]))
    steps = Steps(space, iterations=options.iterations)
    steps.state.sub(0).interpolate(lambda x: droplet.initial(x[0], x[1]))

    (u, mu, velocity, p), (v, w, z, q) = ufl.split(steps.state), ufl.TestFunctions(space)
    flux = u * velocity - MOBILITY * grad(mu)
    residual = (u - steps.known[0]) * v - steps.weight * dot(flux, grad(v))
    residual += (mu - HEIGHT * u * (u**2 - 1)) * w - KAPPA * dot(grad(u), grad(w))
    residual += 2 * VISCOSITY * ufl.inner(sym(grad(velocity)), grad(z)) - p * div(z) + u * dot(grad(mu), z)
    residual += (div(velocity) + GAUGE * p) * q

    fixed, dx = symmetry_conditions(space.sub(2), [0.0, droplet.side]), ufl.dx(degree=2 * options.degree + 2)
    times = list(steps.through(step_times(options), residual * dx, fixed))
    save_samples(options, steps.state.sub(0).collapse(), droplet.samples, times)


if __name__ == "__main__":
    main()
