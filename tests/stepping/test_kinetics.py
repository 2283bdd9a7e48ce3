"""At the default settings, the kinetics are right to 1% of what changed."""

import re

import numpy as np
import pytest
from stepping.kinetics import PROBLEMS, crossing

import parc1vem

KINDS = ("quad", "triangle", "voronoi")
# The others take several seconds each.
QUICK = [name for name in PROBLEMS if not re.search("ripening|conserved|fed|flux|train", name)]


@pytest.mark.parametrize(("name", "kind"), [(name, KINDS[i % 3]) for i, name in enumerate(QUICK)])
def test_the_known_answer(name, kind):
    problem = PROBLEMS[name]
    (found, summary), answer = problem.solve(kind), problem.answer()
    assert abs(found - answer) < problem.accuracy * abs(answer - problem.start)
    assert not summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_error_of_the_steps_is_small_and_falls_with_the_tolerance(name, kind, figures):
    problem = PROBLEMS[name]
    answer, change = problem.answer(), abs(problem.answer() - problem.start)
    default, tighter, converged = (
        problem.solve(kind, **time)[0] for time in ({}, {"tolerance": 1e-5}, {"tolerance": 1e-7})
    )
    whole, steps, tighter_steps = (
        np.abs([default - answer, default - converged, tighter - converged]) / change
    )
    figures(against_the_answer=whole, of_the_steps=steps, at_a_hundredth_of_the_tolerance=tighter_steps)
    assert whole < problem.accuracy and steps < 0.01
    assert tighter_steps < max(steps / 5, 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("height", [0.15, 0.156])
@pytest.mark.parametrize("size", [1.3, 2.0])
def test_squares_do_not_pin_a_low_wave_in_the_primal_form(size, height, figures):
    """It decays as a sharp interface does, wherever it lies in its cells."""
    gamma, k = 0.01, np.pi / 0.8
    tension = 2 * 2**0.5 / 3 * gamma
    rate = tension * k**3 * (np.tanh(k * height) + np.tanh(k * (0.3 - height))) / 4
    with parc1vem.Simulation(
        mesh={"size": [0.8, 0.3], "h": size * gamma},
        model={"gamma": gamma},
        initial={"u": f"tanh(({height} + 0.03 * cos({k} * x) - y) / {2**0.5 * gamma})"},
        time={"end": 1 / rate},
    ) as simulation:
        simulation.run()
        left, right = (crossing((x, 0), (x, 0.3))(simulation.evaluate) for x in (0, 0.8))
        assert simulation.summary["form"] == "primal"
    error = abs((left - right) / 2 / 0.03 - 1 / np.e) / (1 - 1 / np.e)
    figures(against_the_sharp_interface=error)
    assert error < 0.05
