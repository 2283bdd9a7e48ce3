"""The assembled residual and Jacobian."""

import numpy as np
import pytest
from systems import DISC, L_SHAPE, awkward_mesh, discretised, growth_rates, public_meshes, residual

import parc1vem
from parc1vem.element import grouping

MESHES = {
    "congruent squares": {"kind": "quad", "n": 26},
    "periodic polygons": {"kind": "voronoi", "n": 7, "periodic": ["x", "y"]},
    "curved triangles": {"kind": "triangle", "n": 5, "outline": DISC},
    "re-entrant polygons": {"kind": "voronoi", "n": 8, "outline": L_SHAPE},
}
FULL = {
    "gamma": 0.1,
    "free_energy": "u * log(u) + (1 - u) * log(1 - u) + 3 * u * (1 - u)",
    "mobility": "u * (1 - u)",
    "source": "sin(x + t) * u**2",
    "velocity": ["-y * (1 + t)", "x * (1 + t)"],
}
CASES = {
    "paper": {"model": {"gamma": 0.1, "mobility": 2, "source": "x * t"}, "method": {"scheme": "paper"}},
    "primal": {"model": {"gamma": 0.1, "mobility": 2, "source": "u**2"}, "method": {"form": "primal"}},
    "primal, coarse": {"model": {"gamma": 0.003, "free_energy": "u**4"}, "method": {"form": "primal"}},
    "mixed": {"model": {"gamma": 0.1, "mobility": 2}, "method": {"form": "mixed"}},
    "every term": {"model": FULL},
    "steady flow": {"model": FULL | {"velocity": ["-y", "x"]}},
}


def covered(mesh, case):
    """The primal form takes no curved wall, and neither it nor the paper scheme a re-entrant corner."""
    return not ("primal" in case and "curved" in mesh) and not (
        case.startswith(("paper", "primal")) and mesh in ("re-entrant polygons", "L")
    )


def random_state(system, seed):
    u = np.random.default_rng(seed).uniform(-0.03, 0.03, system.assembler.sizes[0])
    system.unknowns(u)[:, 0, 0] += 0.45
    return u


def products(system, u, shift, direction):
    """The Jacobian times a direction: by the assembled matrix, and cell by cell."""
    matrix, jacobian = system.space.pattern.matrix(system.n_functions), system.linearise(0.3, u, shift)
    jacobian.assemble(matrix)
    for multiply in (matrix.mult, jacobian.multiply):
        vector, product = matrix.createVecs()
        vector.array[:] = direction
        multiply(vector, product)
        yield product.array.copy()


@pytest.mark.parametrize(("mesh", "case"), [(m, c) for m in MESHES for c in CASES if covered(m, c)])
def test_jacobian_agrees_with_finite_differences(mesh, case):
    system, shift, step = discretised(parc1vem.generate_mesh(**MESHES[mesh]), **CASES[case]), 37.0, 1e-5
    u, direction = random_state(system, 0), random_state(system, 1) - random_state(system, 2)
    ahead, behind = (residual(system, 0.3, u + s * direction, shift * s * direction) for s in (step, -step))
    differences = (ahead - behind) / (2 * step)
    for product in products(system, u, shift, direction):
        np.testing.assert_allclose(product, differences, atol=1e-7 * np.abs(differences).max())


@pytest.mark.parametrize("seed", range(4))
def test_the_mixed_forms_potential_is_the_derivative_of_its_energy(seed):
    system = discretised(awkward_mesh(seed), model={"gamma": 0.1, "free_energy": FULL["free_energy"]})
    u, direction = (system.functions(random_state(system, i))[0] for i in range(2))
    mu = system.functions(system.completed(0.0, [u]))[1]
    ahead, behind = (system.energy(0.0, system.state([u + s * direction])) for s in (1e-5, -1e-5))
    assert system.space.times_mass(mu) @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


def grid(kind):
    if kind == "periodic":
        return parc1vem.generate_mesh(kind="quad", n=12, periodic=["x"])
    mesh = parc1vem.generate_mesh(kind="quad", n=12, **({"outline": L_SHAPE} if kind == "L" else {}))
    points, cells = mesh.points, mesh.connectivity.reshape(-1, 4)
    if kind == "triangles":
        cells = np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    if kind == "graded":
        rings = 1.3 ** np.arange(7)[:, None] * np.exp(2j * np.pi * np.arange(9) / 32)
        number = np.arange(rings.size).reshape(rings.shape)
        cells = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], -1).reshape(
            -1, 4
        )
        points = np.column_stack([rings.real.ravel(), rings.imag.ravel()])
    turn = {"turned": [[0.8, 0.6], [-0.6, 0.8]], "mirrored": [[-2, 0], [0, 1]]}.get(kind, np.eye(2))
    return parc1vem.make_mesh(points @ turn, cells)


GRIDS = ["squares", "periodic", "L", "triangles", "turned", "mirrored", "graded"]


@pytest.mark.parametrize(
    ("kind", "case"),
    [(k, c) for k in GRIDS for c in CASES if covered(k, c) and (k != "graded" or not c.startswith("p"))],
)
def test_sharing_an_element_changes_nothing(monkeypatch, kind, case):
    results = []
    for least in (2, 10**9):
        monkeypatch.setattr(grouping, "_LEAST_SHARED", least)
        system = discretised(grid(kind), **CASES[case])
        u = random_state(system, 5)
        sharing = [
            cells for cells in system.space.batches if cells.element.basis.shared and len(cells.numbers) > 1
        ]
        assert bool(sharing) == (least == 2)
        results.append((residual(system, 0.3, u, u), *products(system, u, 37.0, u), system.energy(0.3, u)))
    for shared, separate in zip(*results, strict=True):
        np.testing.assert_allclose(shared, separate, rtol=0, atol=1e-10 * np.abs(separate).max())


@pytest.mark.parametrize("mesh", MESHES)
def test_variable_mobility_reduces_to_the_constant_one(mesh):
    mesh, mixed = parc1vem.generate_mesh(**MESHES[mesh]), {"form": "mixed"}
    constant, variable = (
        discretised(mesh, model={"gamma": 0.1, "mobility": m}, method=mixed)
        for m in (2, "where(u > 9, u, 2)")
    )
    u = random_state(constant, 3)
    expected = residual(constant, 0.0, u, 0 * u)
    np.testing.assert_allclose(
        residual(variable, 0.0, u, 0 * u), expected, atol=1e-11 * np.abs(expected).max()
    )


@pytest.mark.parametrize("mesh", MESHES)
def test_every_flux_conserves_mass(mesh):
    system = discretised(parc1vem.generate_mesh(**MESHES[mesh]), model=FULL | {"source": 0})
    u = random_state(system, 4)
    tested_with_one = system.unknowns(residual(system, 0.3, u, 0 * u))[:, 0, 0]
    assert abs(tested_with_one.sum()) < 1e-12 * np.abs(tested_with_one).sum()


@pytest.mark.parametrize("mesh", [*MESHES, *public_meshes()], ids=lambda mesh: getattr(mesh, "name", mesh))
def test_a_uniform_state_has_no_residual(mesh):
    mesh = parc1vem.generate_mesh(**MESHES[mesh]) if mesh in MESHES else parc1vem.read_mesh(mesh)
    for mobility in (1, "1 + u**2"):
        system = discretised(mesh, model={"gamma": (mesh.area / mesh.n_cells) ** 0.5, "mobility": mobility})
        functions = [system.space.uniform(value) for value in (0.3, 0.3**3 - 0.3)]
        u = system.state(functions[: system.n_functions])
        # The residual has no unit, and its parts are of the size of f′(u).
        assert np.abs(residual(system, 0.0, u, 0 * u)).max() < 1e-11


def test_a_flow_leaves_a_uniform_state_alone():
    flow = ["sin(pi * x) * cos(pi * y)", "-cos(pi * x) * sin(pi * y)"]
    system = discretised(parc1vem.generate_mesh("voronoi", n=10), model={"gamma": 0.1, "velocity": flow})
    u = system.completed(0.0, [system.space.uniform(0.3)])
    assert np.abs(system.rate(0.0, u)).max() < 1e-7


@pytest.mark.parametrize("form", ["primal", "mixed"])
@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_the_slowest_modes_are_those_of_the_square_and_no_others(kind, form):
    """On one cell the primal form's a vanishes on harmonic functions. Only the walls rule those out."""
    mesh = parc1vem.generate_mesh(kind=kind, n=10)
    system = discretised(mesh, model={"kappa": 1, "free_energy": "u"}, method={"form": form})
    rates = -growth_rates(system, 0.0).real[:11] / np.pi**4
    exact = np.sort(np.add.outer(*2 * [np.arange(5) ** 2]).ravel() ** 2)[:11]
    np.testing.assert_allclose(rates, exact, rtol=0.1 if form == "primal" else 0.01, atol=1e-7)


def test_a_logarithmic_energy_is_finite_beyond_its_domain():
    system = discretised(
        parc1vem.generate_mesh(n=4), (0.01, 0.5), model={"gamma": 0.1, "free_energy": "u * log(u)"}
    )
    u = system.completed(0.0, [np.tile([0.01, 1.0, 0.0], system.space.index_map.n_owned)])
    assert np.isfinite(residual(system, 0.0, u, 0 * u)).all() and np.isfinite(system.energy(0.0, u))
