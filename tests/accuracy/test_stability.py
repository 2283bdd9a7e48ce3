"""The mixed form lowers its energy on any mesh, and no form that `auto` takes lets a stable phase grow."""

import numpy as np
import pytest
from systems import awkward_mesh, discretised, growth_rates, public_meshes

import parc1vem

# The free energy and the mobility, and the mean and the noise of a start.
MODELS = [
    ("(1 - u**2)**2 / 4", 1, 0.1, 0.8),
    ("(1 - u**2)**2 / 4", "1 - u**2", 0.0, 0.9),
    ("u**2 * (1 - u)**2 * (2 + u**2)", "(1 - u**2)**2", 0.4, 0.4),
    ("u * log(u) + (1 - u) * log(1 - u) + 3 * u * (1 - u)", 1, 0.5, 0.4),
    ("u * log(u) + (1 - u) * log(1 - u) + 6 * u * (1 - u)", "u * (1 - u)", 0.3, 0.25),
]


def seeds(quick, in_all):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, in_all))]


def cell_size(mesh):
    return (mesh.area / mesh.n_cells) ** 0.5


@pytest.mark.parametrize("seed", seeds(5, 60))
def test_the_energy_never_rises_and_the_mass_holds(seed):
    mesh, (energy, mobility, mean, noise) = awkward_mesh(seed), MODELS[seed % len(MODELS)]
    coarseness = 0.5 * 200 ** (seed * 0.382 % 1)
    with parc1vem.Simulation(
        mesh=mesh,
        model={"gamma": cell_size(mesh) / coarseness, "free_energy": energy, "mobility": mobility},
        initial={"u": mean, "noise": noise, "seed": seed},
        method={"form": "mixed"},
        time={"end": 1e3, "tolerance": 1e-5, "max_steps": 25 if seed < 5 else 250},
    ) as simulation:
        rows = [simulation.state]
        simulation.run(callback=lambda running: rows.append(running.state))
    energies, masses = (np.array([row[name] for row in rows]) for name in ("energy", "mass"))
    assert np.all(np.diff(energies) <= 1e-6 * np.abs(energies[1:])) and energies[-1] < energies[0]
    assert np.ptp(masses) < 1e-10 * mesh.area


def assert_no_growing_mode(mesh, coarseness, form="auto", phase=1.0):
    tables = {"model": {"gamma": cell_size(mesh) / coarseness}, "method": {"form": form}}
    system = discretised(mesh, (-1, max(phase, 1)), **tables)
    rates = growth_rates(system, phase).real
    # The mass of each piece neither grows nor decays.
    pieces = system.space.index_map.n_pieces
    assert rates[0] < 1e-9 * -rates[-1] and rates[pieces] < 0, (coarseness, rates[: pieces + 1])
    return system.scheme.form


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_a_stable_phase_has_no_growing_mode_on_awkward_meshes(seed):
    for coarseness in (0.5, 2, 100):
        assert_no_growing_mode(awkward_mesh(seed), coarseness)


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_nor_has_it_wherever_the_primal_form_is_taken(seed):
    """Also far from the phases, where f″ is several times what the choice of the form allowed for."""
    rng = np.random.default_rng(seed)
    grid = parc1vem.generate_mesh(n=6)
    inner = (np.abs(grid.points - 0.5) < 0.49).all(axis=1, keepdims=True)
    points = grid.points + inner * rng.uniform(-0.02, 0.02, grid.points.shape)
    shaken = parc1vem.make_mesh(points, grid.connectivity.reshape(-1, 4))
    for mesh in (shaken, parc1vem.generate_mesh("voronoi", n=6 + seed % 4, seed=seed)):
        forms = {assert_no_growing_mode(mesh, c, phase=u) for c in (0.5, 1.7, 3) for u in (0.6, 1.0, 4.0)}
        assert forms == {"primal", "mixed"}


@pytest.mark.parametrize("coarseness", [5, 100])
def test_the_primal_form_is_stable_on_coarse_polygons(coarseness):
    assert_no_growing_mode(parc1vem.generate_mesh("voronoi", n=7), coarseness, "primal")


@pytest.mark.slow
@pytest.mark.parametrize("path", public_meshes(), ids=lambda path: path.name)
def test_a_stable_phase_has_no_growing_mode_on_public_meshes(path):
    mesh = parc1vem.read_mesh(path)
    for coarseness in (1.3, 30):
        if mesh.n_points < 300:
            assert_no_growing_mode(mesh, coarseness)
            continue
        tables = {"model": {"gamma": cell_size(mesh) / coarseness}, "initial": {"u": 1, "noise": 1e-3}}
        with parc1vem.Simulation(mesh=mesh, time={"end": 10 * cell_size(mesh) ** 2}, **tables) as simulation:
            before = np.std(simulation.u())
            simulation.run()
            assert np.std(simulation.u()) < before / 2
