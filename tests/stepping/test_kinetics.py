"""At the default settings, the kinetics are right to 1% of what changed."""

import re

import numpy as np
import pytest
from stepping.kinetics import PROBLEMS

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
