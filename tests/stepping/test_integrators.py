"""The integrators and the controller alone, on du/dt = λu."""

import math

import numpy as np
import pytest

from parc1vem.stepping.controller import AdaptiveSteps
from parc1vem.stepping.integrators import INTEGRATORS, StepHistory


class Exponential:
    def __init__(self, rate):
        self._rate = rate

    def solve(self, t, shift, anchor, guess, fallback):
        return anchor * shift / (shift - self._rate)

    def rate(self, t, u):
        return self._rate * u

    def norm(self, u):
        return abs(u[0])


def march(name, z, steps):
    """The last two attempts of so many unit steps."""
    history, attempts = StepHistory([0.0], [np.ones(1)]), []
    for step in range(1, steps + 1):
        attempts.append(INTEGRATORS[name]().attempt(Exponential(z), history, step))
        history = attempts[-1].history
    return attempts[-2:]


def error_of_a_step(name, z):
    before, after = march(name, z, 40)
    return after.history.states[0][0] / before.history.states[0][0] / math.exp(z) - 1


@pytest.mark.parametrize("name", INTEGRATORS)
def test_the_error_constant(name):
    method, z = INTEGRATORS[name], 0.02
    assert abs(error_of_a_step(name, z)) == pytest.approx(
        method.ERROR_CONSTANT * z ** (method.order + 1), rel=0.03
    )


@pytest.mark.parametrize("name", INTEGRATORS)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-6])
def test_a_growing_mode_is_followed_to_the_tolerance_within_the_reach(name, tolerance):
    assert abs(error_of_a_step(name, INTEGRATORS[name]().reach(tolerance))) < 1.3 * tolerance


@pytest.mark.parametrize("name", INTEGRATORS)
def test_the_estimate_has_the_order_that_it_claims(name):
    (_, long), (_, short) = march(name, -0.02, 8), march(name, -0.01, 8)
    assert np.log2(long.error[0] / short.error[0]) == pytest.approx(long.exponent, abs=0.15)


def test_the_controller_settles_just_within_the_tolerance():
    control, t, errors = AdaptiveSteps(1e-6, 1e-6), 0.0, []
    for _ in range(30):
        dt = control.next_time(t, math.inf) - t
        errors.append((dt / 0.37) ** 4)
        control.accepted(dt, errors[-1], 4, 1, INTEGRATORS["esdirk4"]())
        t += dt
    assert max(errors) < 1 and min(errors[10:]) > 0.3


def test_the_controller_foresees_an_error_that_keeps_rising():
    """The error constant doubles in each step, as it does before a droplet vanishes."""
    control, t, rejected = AdaptiveSteps(1.0, 0.8), 0.0, 0
    for step in range(20):
        dt = control.next_time(t, math.inf) - t
        while (error := 2.0**step * dt**4) > 1:
            control.rejected(dt, error, 4)
            dt, rejected = control.next_time(t, math.inf) - t, rejected + 1
        control.accepted(dt, error, 4, 1, INTEGRATORS["esdirk4"]())
        t += dt
    assert rejected <= 1
