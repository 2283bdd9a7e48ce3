"""Fixed steps are solved as well as their own error warrants, and no better."""

import numpy as np
import pytest
from stepping.kinetics import GAMMA, K, front, rate, strip, wave
from stepping.test_time_stepping import SMOOTH, solve

import parc1vem


@pytest.mark.parametrize("integrator", ["euler", "bdf2", "esdirk4"])
def test_the_solves_add_little_to_the_error_of_the_steps(integrator):
    exact, _ = solve(SMOOTH, {"tolerance": 1e-10}, step=2.5e-3, integrator="esdirk4")
    time = {"step": 1e-2, "integrator": integrator}
    (solved, strict), (found, usual) = solve(SMOOTH, {"tolerance": 1e-9}, **time), solve(SMOOTH, **time)
    assert np.linalg.norm(found - solved) < 0.01 * np.linalg.norm(solved - exact)
    assert usual["counts"]["linear_iterations"] < strict["counts"]["linear_iterations"]


def test_a_small_wave_grows_at_its_rate_beside_a_front_that_moves():
    """The front's error sets the share, and is far larger than the wave."""
    fields = {"a": {"initial": front(0.1), "conserved": False}, "b": {"initial": f"1e-7 * cos({K} * x)"}}
    model = {"gamma": GAMMA, "free_energy": "(1 - a**2)**2 / 4 + 0.1 * a + (1 - b**2)**2 / 4"}
    time = {"end": 5 / rate(0), "step": 0.05 / rate(0), "integrator": "bdf2"}
    with parc1vem.Simulation(mesh=strip(0.2), model=model, fields=fields, time=time) as simulation:
        simulation.run()
        height = wave(0.2, K)(lambda points: simulation.evaluate(points, "b"))
    assert height == pytest.approx(1e-7 * np.exp(5), rel=0.01)
