"""DOLFINx 0.5, tuned for speed on the mixed form.

Constant matrices are assembled once. The symmetric Jacobian is factorised only when the iteration slows,
and between factorisations Anderson acceleration makes up for its age. Each solve starts from an
extrapolation and stops at a loose tolerance. Forms use the smallest Gauss rule that keeps the order.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pfhub_problem as problem
import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix
from dolfinx_mesh import make_mesh, save
from mpi4py import MPI
from petsc4py import PETSc
from ufl import dot, grad

COMPILER = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"]}

# Kennedy and Carpenter's ESDIRK4(3)6L[2]SA: the rows below the diagonal, whose entries are all 1/4.
ROOT2 = np.sqrt(2)
ESDIRK_ROWS = [
    [1 / 4],
    [(1 - ROOT2) / 8] * 2,
    [(5 - 7 * ROOT2) / 64] * 2 + [7 * (1 + ROOT2) / 32],
    [(-13796 - 54539 * ROOT2) / 125000] * 2
    + [(506605 + 132109 * ROOT2) / 437500, 166 * (-97 + 376 * ROOT2) / 109375],
    [(1181 - 987 * ROOT2) / 13782] * 2
    + [47 * (-267 + 1783 * ROOT2) / 273343, -16 * (-22922 + 3525 * ROOT2) / 571953]
    + [-15625 * (97 + 376 * ROOT2) / 90749876],
]


def make_factorisation(comm: MPI.Comm, package: str) -> PETSc.PC:
    """MUMPS's LDLᵀ, or PETSc's serial LU on 2 × 2 blocks, which factorises slower but solves faster."""
    settings = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    if package == "petsc":
        settings = {"pc_type": "lu", "pc_factor_mat_ordering_type": "nd"}
        if comm.size > 1:
            settings = {"pc_type": "redundant"} | {f"redundant_{key}": settings[key] for key in settings}
    for key, value in settings.items():
        PETSc.Options()[key] = value
    factors = PETSc.PC().create(comm)
    factors.setFromOptions()
    return factors


class StageSolver:
    """Solves c = known + weight · MΔμ with μ = f′(c) − κΔc. A state is (owned nodes, 2): c and μ."""

    def __init__(self, options: argparse.Namespace) -> None:
        domain = make_mesh(options, options.triangles)
        self.comm, self.options = domain.comm, options
        element = ("Lagrange", options.degree)
        scalars, pairs = fem.FunctionSpace(domain, element), fem.VectorFunctionSpace(domain, element, 2)
        assert np.array_equal(scalars.dofmap.list.array, pairs.dofmap.list.array)
        self.owned = scalars.dofmap.index_map.size_local
        self.nodes = scalars.dofmap.index_map.size_global
        self.c, self.load = fem.Function(scalars), fem.Function(scalars)
        dx = ufl.dx(degree=2 * options.degree)  # any less does not integrate the mass matrix

        def compiled(integrand: ufl.core.expr.Expr) -> fem.FormMetaClass:
            return fem.form(integrand * dx, jit_params=COMPILER)

        def matrix(integrand: ufl.core.expr.Expr) -> PETSc.Mat:
            assembled = assemble_matrix(compiled(integrand))
            assembled.assemble()
            return assembled

        u, v = ufl.TrialFunction(scalars), ufl.TestFunction(scalars)
        self.mass, self.stiffness = matrix(u * v), matrix(dot(grad(u), grad(v)))
        self.slope_form = compiled(problem.slope(self.c) * v)
        self.potential_form = compiled(problem.potential(self.c))
        self.operand, self.product = self.mass.createVecs()

        (c, mu), (p, q) = ufl.TrialFunction(pairs), ufl.TestFunction(pairs)
        self.coupling = matrix(mu * p + c * q - problem.KAPPA * dot(grad(c), grad(p)))
        self.diffusion = matrix(problem.MOBILITY * dot(grad(mu), grad(q)))
        self.curvature_form = compiled(-problem.curvature(self.c) * c * p)
        self.jacobian = self.coupling.duplicate(copy=True)
        self.blocked = PETSc.Mat()
        self.update, self.right_side = self.jacobian.createVecs()

        self.factors = make_factorisation(self.comm, options.factorisation)
        self.factorisations = self.iterations = 0
        self.stale = True

    def times(self, matrix: PETSc.Mat, values: np.ndarray) -> np.ndarray:
        """The product of the mass or stiffness matrix with nodal values."""
        self.operand.array[:] = values
        matrix.mult(self.operand, self.product)
        return self.product.array.copy()

    def set_concentration(self, c: np.ndarray) -> None:
        """Make `c` the coefficient of the forms."""
        self.c.x.array[: self.owned] = c
        self.c.x.scatter_forward()

    def weak_potential(self, c: np.ndarray) -> np.ndarray:
        """∫ f′(c) v + κ ∇c·∇v for each basis function v."""
        self.set_concentration(c)
        self.load.x.array[:] = 0
        fem.assemble_vector(self.load.x.array, self.slope_form)
        self.load.x.scatter_reverse(la.ScatterMode.add)
        return self.load.x.array[: self.owned] + problem.KAPPA * self.times(self.stiffness, c)

    def energy(self, c: np.ndarray) -> float:
        """The free energy."""
        self.set_concentration(c)
        interface = problem.KAPPA / 2 * c @ self.times(self.stiffness, c)
        return self.comm.allreduce(fem.assemble_scalar(self.potential_form) + interface)

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The initial state and its ∂c/∂t."""
        inverse_mass = PETSc.KSP().create(self.comm)
        inverse_mass.setOperators(self.mass)
        inverse_mass.setType("cg")
        inverse_mass.getPC().setType("jacobi")
        inverse_mass.setTolerances(rtol=1e-8)

        def nodal(weak: np.ndarray) -> np.ndarray:
            self.operand.array[:] = weak
            inverse_mass.solve(self.operand, self.product)
            return self.product.array.copy()

        self.c.interpolate(lambda x: problem.initial(x[0], x[1]))
        c = self.c.x.array[: self.owned].copy()
        mu = nodal(self.weak_potential(c))
        return np.column_stack([c, mu]), nodal(-problem.MOBILITY * self.times(self.stiffness, mu))

    def factorise(self, c: np.ndarray, weight: float) -> None:
        """Factorise the Jacobian at `c`."""
        self.set_concentration(c)
        self.coupling.copy(self.jacobian, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.jacobian.axpy(weight, self.diffusion, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        assemble_matrix(self.jacobian, self.curvature_form)
        self.jacobian.assemble()
        if self.options.factorisation == "petsc":
            self.blocked = self.jacobian.convert("baij", self.blocked)
        self.factors.setOperators(self.blocked or self.jacobian)
        self.factors.setUp()
        self.factorisations += 1
        self.stale = False

    def correction(self, state: np.ndarray, known: np.ndarray, weight: float) -> np.ndarray:
        """The Newton correction of `state`, by the last factorisation."""
        c, mu = state.T
        rows = self.right_side.array.reshape(-1, 2)
        rows[:, 0] = self.weak_potential(c) - self.times(self.mass, mu)
        rows[:, 1] = self.times(self.mass, known - c)
        rows[:, 1] -= weight * problem.MOBILITY * self.times(self.stiffness, mu)
        self.factors.apply(self.right_side, self.update)
        self.iterations += 1
        return self.update.array.reshape(-1, 2).copy()

    def solve(self, state: np.ndarray, known: np.ndarray, weight: float) -> np.ndarray:
        """Iterate from the guess `state` until the RMS correction of c is below the tolerance."""
        for _ in range(20):
            if self.stale:
                self.factorise(state[:, 0], weight)
            images, corrections = [], []
            while len(images) < 2 * self.options.patience:
                correction = self.correction(state, known, weight)
                images.append(state + correction)
                corrections.append(correction[:, 0])
                stacked = np.array(corrections)
                gram = self.comm.allreduce(stacked @ stacked.T) / self.nodes
                mixture = np.linalg.lstsq(gram, np.ones(len(gram)), rcond=1e-13)[0]
                mixture /= mixture.sum()
                state = np.tensordot(mixture, images, 1)
                if mixture @ gram @ mixture < self.options.tolerance**2:
                    self.stale = len(images) >= self.options.patience
                    return state
            self.stale = True
        raise RuntimeError("the iteration does not converge: take more steps")


def bdf2(solver: StageSolver, times: np.ndarray) -> Iterator[np.ndarray]:
    """Yield c at each of `times`, by variable-step BDF2."""
    past = [(times[0], solver.start()[0])]
    yield past[0][1][:, 0]
    for step, time in enumerate(times[1:], start=1):
        weight, lag = problem.bdf2_weights(times, step)
        last, before = past[-1][1][:, 0], past[-2:][0][1][:, 0]
        state = solver.solve(problem.extrapolate(past, time), last + lag * (last - before), weight)
        past = [*past[-2:], (time, state)]
        yield state[:, 0]


def esdirk4(solver: StageSolver, times: np.ndarray) -> Iterator[np.ndarray]:
    """Yield c at each of `times`, by the stiffly accurate ESDIRK method of order four."""
    state, rate = solver.start()
    past = []
    yield state[:, 0]
    for time, dt in zip(times, np.diff(times), strict=False):
        past = [*past[-1:], (time, state)]
        start, rates, stages = state[:, 0], [rate], list(past)
        for row in ESDIRK_ROWS:
            stage_time = time + dt * (sum(row) + 1 / 4)
            nearest = np.argsort([abs(t - stage_time) for t, _ in stages])[:3]
            guess = problem.extrapolate([stages[i] for i in nearest], stage_time)
            known = start + dt * np.dot(row, rates)
            state = solver.solve(guess, known, dt / 4)
            rate = (state[:, 0] - known) / (dt / 4)
            rates.append(rate)
            stages.append((stage_time, state))
        yield state[:, 0]


def main() -> None:
    """Solve the problem on the command line and save the result."""
    integrators = {"bdf2": bdf2, "esdirk4": esdirk4}
    parser = problem.make_parser(__doc__, n=76, steps=80)
    parser.add_argument("--integrator", choices=list(integrators), default="bdf2")
    parser.add_argument("--factorisation", choices=["petsc", "mumps"], default="petsc")
    parser.add_argument("--degree", type=int, default=2, help="of the Lagrange elements")
    parser.add_argument("--triangles", action="store_true", help="cut each square in two")
    parser.add_argument("--tolerance", type=float, default=3e-4, help="on the RMS correction of c")
    parser.add_argument("--patience", type=int, default=8, help="iterations that prompt a new factorisation")
    options = problem.parse(parser)

    times, solver = problem.step_times(options), StageSolver(options)
    energy = [solver.energy(c) for c in integrators[options.integrator](solver, times)]
    save(options, solver.c, times, energy)
    PETSc.Sys.Print(f"{solver.factorisations} factorisations, {solver.iterations} iterations")


if __name__ == "__main__":
    main()
