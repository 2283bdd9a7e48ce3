"""What holds for the discrete flow on any mesh and at any state."""

import numpy as np
import pytest
from systems import awkward_mesh, discretised, residual

slow = pytest.mark.slow
SEEDS = [0, 1, *(pytest.param(seed, marks=slow) for seed in range(2, 12))]


def system_for(seed, flow, **tables):
    """a is conserved and b is not. A region makes them bend."""
    return discretised(
        awkward_mesh(seed),
        mesh={"axisymmetric": seed % 2 == 1},
        model={"free_energy": "(a * b - 1)**2"},
        fields={"a": {"kappa": 0.1, "mobility": "1 + a**2"}, "b": {"kappa": 0.2, "conserved": False}}
        | tables.pop("fields", {}),
        regions={"half": {"where": "x < 0.4", "kappa": {"a": 0.3}}},
        flow={"viscosity": "2 + sin(a + x)", "drag": "1 + b**2"} | flow,
        **tables,
    )


def random_state(system, rng):
    return system.state([0.3 * rng.standard_normal(len(system.space.mass_weights)) for _ in system.units])


def inside(system, state):
    """With a stream function that is zero on the walls, where the penalties would hide all else."""
    domain, state = system.space.index_map.domain, state.copy()
    on_walls = system.space.index_map.local_nodes[domain.mesh.connectivity[domain.walls]]
    system.unknowns(state)[on_walls, -1] = 0.0
    return state


@pytest.mark.parametrize("seed", SEEDS)
def test_the_jacobian_is_that_of_the_residual(seed):
    walls = {"top": {"pressure": "x", "inflow": {"a": 1}}, "bottom": {"velocity": ["t * x", "x"]}}
    walls["right"] = {"slip": True, "flux": {"a": "velocity_y * b"}}
    heat = {"diffusivity": 1, "capacity": "2 + sin(a)", "source": "velocity_x * mean(velocity_y * a)"}
    flow = {"density": "2 + sin(a * T)", "force": ["a * dx(T)", "velocity_y * mu_b"]}
    system, rng, shift = (
        system_for(seed, flow, walls=walls, fields={"T": heat}),
        np.random.default_rng(seed),
        1.7,
    )
    u, anchor, v = (random_state(system, rng) for _ in range(3))
    v = inside(system, v) if seed % 4 < 2 else v
    u = inside(system, u) if seed % 4 < 2 else u
    given, found = system.assembler.vector(), system.assembler.vector()
    given.array[:] = v
    system.linearise(0.3, u, shift, shift * (u - anchor)).multiply(given, found)

    def at(step):
        return residual(system, 0.3, u + step * v, shift * (u + step * v - anchor))

    system.raise_failure()
    kept = (lambda rows: inside(system, rows)) if seed % 4 < 2 else np.copy
    expected = system.unknowns(kept((at(1e-7) - at(-1e-7)) / 2e-7))
    errors = np.linalg.norm(system.unknowns(kept(found.array)) - expected, axis=(0, 2))
    assert (errors < 1e-5 * np.linalg.norm(expected, axis=(0, 2))).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_flow_gives_the_fields_the_power_that_it_takes_from_them(seed):
    """It also keeps each mass, and leaves a uniform field alone."""
    system, rng = system_for(seed, {}), np.random.default_rng(seed)
    state = inside(system, random_state(system, rng))
    still, unforced, uniform = state.copy(), state.copy(), state.copy()
    system.unknowns(still)[:, -1] = system.unknowns(unforced)[:, 2:4] = 0.0
    system.unknowns(uniform)[:, :4] = [0.7, 0, 0]

    def rows(own):
        return system.unknowns(residual(system, 0, own, 0 * own)) / system.row_weights[:, None]

    functions = system.unknowns(state) * system.units[:, None]
    carried, pushed = (rows(state) - rows(still))[:, :2], (rows(unforced) - rows(state))[:, -1]
    assert np.vdot(functions[:, 2:4], carried) == pytest.approx(np.vdot(functions[:, -1], pushed), rel=1e-6)
    assert np.vdot(functions[:, -1], rows(unforced)[:, -1]) > 0
    size = np.abs(carried).max()
    assert np.abs(carried[..., 0].sum(axis=0)).max() < 1e-9 * size
    assert np.abs(rows(uniform)[:, 0]).max() < 1e-9 * size


@pytest.mark.parametrize("walls", [{}, {"top": {"velocity": [1, 0]}}])
def test_a_uniform_field_stays_so_and_costs_few_steps(walls, solve):
    """Even under a hydrostatic pressure that is a million times the viscous stress."""
    flow = {"viscosity": 1, "density": 1, "force": [0, -1e6 * len(walls)]}
    result = solve(mesh={"n": 4}, initial={"u": 1}, flow=flow, walls=walls, time={"end": 100})
    assert np.abs(result.field("u") - 1).max() < 1e-11 and result.summary["steps"] < 70
