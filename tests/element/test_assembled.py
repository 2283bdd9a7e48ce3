"""The assembled residual and Jacobian."""

import numpy as np
import pytest
import scipy.linalg
from systems import DISC, L_SHAPE, problem, public_meshes, residual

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
    "improved": {"model": {"gamma": 0.1, "mobility": 2}},
    "every term": {"model": FULL},
}


def random_state(built, seed):
    u = np.random.default_rng(seed).uniform(-0.03, 0.03, 3 * built.system.layout.n_owned)
    built.measures.vertex_values(u)[:] += 0.45
    return u


@pytest.mark.parametrize(
    ("mesh", "case"), [(m, c) for m in MESHES for c in CASES if (m, c) != ("re-entrant polygons", "paper")]
)
def test_jacobian_agrees_with_finite_differences(mesh, case):
    built = problem(parc1vem.generate_mesh(**MESHES[mesh]), **CASES[case])
    system, shift, step = built.system, 37.0, 1e-5
    u, direction = random_state(built, 0), random_state(built, 1) - random_state(built, 2)
    ahead, behind = (residual(system, 0.3, u + s * direction, shift * s * direction) for s in (step, -step))
    differences = (ahead - behind) / (2 * step)

    matrix = system.mass.duplicate()
    state, vector, product = (system.assembler.vector() for _ in range(3))
    state.array[:], vector.array[:] = u, direction
    jacobian = system.linearise(0.3, state, shift)
    jacobian.assemble(matrix)
    for multiply in (matrix.mult, jacobian.multiply):
        multiply(vector, product)
        np.testing.assert_allclose(product.array, differences, atol=1e-7 * np.abs(differences).max())


def grid(kind):
    if kind == "periodic":
        return parc1vem.generate_mesh(kind="quad", n=12, periodic=["x"])
    mesh = parc1vem.generate_mesh(kind="quad", n=12, **({"outline": L_SHAPE} if kind == "L" else {}))
    points, cells = mesh.points, mesh.connectivity.reshape(-1, 4)
    if kind == "triangles":
        cells = np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    turn = {"turned": [[0.8, 0.6], [-0.6, 0.8]], "mirrored": [[-2, 0], [0, 1]]}.get(kind, np.eye(2))
    return parc1vem.make_mesh(points @ turn, cells)


GRIDS = ["squares", "periodic", "L", "triangles", "turned", "mirrored"]
SHARING = CASES | {"no velocity": {"model": {key: FULL[key] for key in FULL if key != "velocity"}}}


@pytest.mark.parametrize(
    ("kind", "case"), [(k, c) for k in GRIDS for c in SHARING if (k, c) != ("L", "paper")]
)
def test_sharing_an_element_changes_nothing(monkeypatch, kind, case):
    results = []
    for least in (2, 10**9):
        monkeypatch.setattr(grouping, "_LEAST_SHARED", least)
        built = problem(grid(kind), **SHARING[case])
        system, u = built.system, random_state(built, 5)
        sharing = [
            batch for _, batch in system.batches if batch.sampler.basis.shared and len(batch.cells) > 1
        ]
        assert bool(sharing) == (least == 2)
        matrix, (state, product) = system.mass.duplicate(), system.mass.createVecs()
        state.array[:] = u
        jacobian = system.linearise(0.3, state, 37.0)
        jacobian.assemble(matrix)
        jacobian.multiply(state, product)
        entries = matrix.convert("aij").getValuesCSR()[2]
        results.append((residual(system, 0.3, u, u), product.array, entries, system.local_energy(u)))
    for shared, separate in zip(*results, strict=True):
        np.testing.assert_allclose(shared, separate, rtol=0, atol=1e-10 * np.abs(separate).max())


@pytest.mark.parametrize("mesh", MESHES)
def test_variable_mobility_reduces_to_the_constant_one(mesh):
    mesh = parc1vem.generate_mesh(**MESHES[mesh])
    constant, variable = (
        problem(mesh, model={"gamma": 0.1, "mobility": m}) for m in (2, "where(u > 9, u, 2)")
    )
    u = random_state(constant, 3)
    expected = residual(constant.system, 0.0, u, 0 * u)
    np.testing.assert_allclose(
        residual(variable.system, 0.0, u, 0 * u), expected, atol=1e-11 * np.abs(expected).max()
    )


@pytest.mark.parametrize("mesh", MESHES)
def test_every_flux_conserves_mass(mesh):
    built = problem(parc1vem.generate_mesh(**MESHES[mesh]), model=FULL | {"source": 0})
    u = random_state(built, 4)
    tested_with_one = built.measures.vertex_values(residual(built.system, 0.3, u, 0 * u))
    assert abs(tested_with_one.sum()) < 1e-12 * np.abs(tested_with_one).sum()


@pytest.mark.parametrize("mobility", [1, "1 + u**2"])
@pytest.mark.parametrize("mesh", [*MESHES, *public_meshes()], ids=lambda mesh: getattr(mesh, "name", mesh))
def test_a_uniform_state_has_no_residual(mesh, mobility):
    mesh = parc1vem.generate_mesh(**MESHES[mesh]) if mesh in MESHES else parc1vem.read_mesh(mesh)
    built = problem(mesh, model={"gamma": 0.1 * (mesh.area / mesh.n_cells) ** 0.5, "mobility": mobility})
    u = np.zeros(3 * built.system.layout.n_owned)
    built.measures.vertex_values(u)[:] = 0.3
    # The residual of the second-order term has no unit, and its parts are of the size of f′(u).
    assert np.abs(residual(built.system, 0.0, u, 0 * u)).max() < 1e-11


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_the_slowest_modes_are_those_of_the_square_and_no_others(kind):
    """On one cell the improved scheme's a vanishes on harmonic functions. Only the walls rule those out."""
    system = problem(parc1vem.generate_mesh(kind=kind, n=10), model={"kappa": 1, "free_energy": "u"}).system
    units = np.eye(3 * system.layout.n_owned)
    bending = np.array([residual(system, 0.0, unit, 0 * unit) for unit in units])
    mass = np.array([system.times_mass(unit) for unit in units])
    free = np.ix_(*2 * [bending.diagonal() > 1e-9])
    rates = scipy.linalg.eigvalsh(bending[free], mass[free])[:11] / np.pi**4
    exact = np.sort(np.add.outer(*2 * [np.arange(5) ** 2]).ravel() ** 2)[:11]
    np.testing.assert_allclose(rates, exact, rtol=0.1, atol=1e-7)


def test_the_energy_is_defined_wherever_the_residual_is():
    """With one value and one slope at all vertices, Πu is that value, and the cubic dips below zero."""
    mesh = parc1vem.generate_mesh(n=4, periodic=["x", "y"])
    system = problem(mesh, model={"gamma": 0.1, "free_energy": "u * log(u)"}).system
    u = np.tile([0.01, 1.0, 0.0], system.layout.n_owned)
    assert np.isfinite(residual(system, 0.0, u, 0 * u)).all() and np.isfinite(system.local_energy(u))
