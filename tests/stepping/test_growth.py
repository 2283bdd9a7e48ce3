"""A growing mode limits the step however small it is, and nothing else is taken for one."""

import logging
import math

import launching
import numpy as np
import pytest
from scipy.fft import dct, idct
from stepping.kinetics import GAMMA, WIDTH, K, case, front, front_leaving_a_summit, rate, strip

import parc1vem


def finished(tables, **time):
    with parc1vem.Simulation(**tables | {"time": tables["time"] | time}) as simulation:
        simulation.run()
        return simulation.state, simulation.summary


def local_rate(**tables):
    with parc1vem.Simulation(**tables) as simulation:
        return simulation._run.stepper.growth.local


@pytest.mark.parametrize(
    ("sign", "time"),
    [
        (1, {}),
        (-1, {}),
        (1, {"tolerance": 0.1}),
        (1, {"integrator": "bdf2", "tolerance": 0.03}),
        (-1, {"integrator": "euler", "tolerance": 0.1}),
    ],
)
def test_a_state_of_one_sign_ends_in_the_well_of_that_sign(sign, time):
    tables = case(
        {"size": [0.1, 0.02], "h": 0.02}, f"{sign}e-8 * (1 + 0.1 * cos(10 * pi * x))", 30, conserved=False
    )
    state, _ = finished(tables, **time)
    assert state["min_u"] == pytest.approx(sign, abs=1e-3) == state["max_u"]


def test_the_local_rate_is_that_of_the_fastest_wave():
    mesh, start = {"n": 16, "size": [0.3, 0.3]}, "0.2 + 1e-6 * cos(x)"
    concavity = 1 - 3 * 0.2**2
    assert local_rate(**case(mesh, start, 1, conserved=False, mobility=3)) == pytest.approx(
        3 * concavity, rel=1e-4
    )
    fastest = 3 * concavity**2 / (4 * GAMMA**2)
    assert local_rate(**case(mesh, start, 1, conserved=True, mobility=3)) == pytest.approx(fastest, rel=1e-4)
    damped = case(mesh, start, 1, conserved=True, mobility=3, source="-100 * u")
    assert local_rate(**damped) == pytest.approx(fastest - 100, rel=1e-4)
    assert local_rate(**case(mesh, "1 + 1e-6 * cos(x)", 1, conserved=True, source="7 * u")) == pytest.approx(
        7
    )


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
@pytest.mark.parametrize("conserved", [True, False])
def test_interfaces_and_small_droplets_are_not_taken_for_growing_modes(kind, conserved):
    mesh = {"kind": kind, "h": 1.3 * GAMMA, "size": [0.5, 0.5]}
    for radius in (0.15, GAMMA / 2):
        start = f"tanh(({radius} - hypot(x - 0.24, y - 0.26)) / {WIDTH})"
        assert local_rate(**case(mesh, start, 1, conserved=conserved)) == 0


def test_the_instability_of_an_interface_is_followed_from_a_tiny_offset():
    problem = front_leaving_a_summit(1e-6, 10)
    found, _ = problem.solve("quad")
    assert found - 0.3 == pytest.approx(1e-6 * math.exp(10), rel=0.03)


def test_a_seed_far_from_a_moving_front_in_the_same_field_grows_at_its_own_rate():
    """The front's motion is a million times the seed's, and would hide it from Newton's method."""
    start = f"0.5 + 0.5 * {front(0.1)} + 1e-8"
    with parc1vem.Simulation(**case(strip(1.2, GAMMA), start, 6, conserved=False)) as simulation:
        simulation.run()
        assert simulation.evaluate([[1.2, 0]])[0] == pytest.approx(1e-8 * math.exp(6), rel=0.003)


def test_a_state_that_walls_keep_stable_takes_long_steps_in_the_end():
    walls = {side: {"value": 0} for side in ("left", "right")}
    tables = case(strip(0.05), "0.1 * sin(20 * pi * x)", 1e6, conserved=False, walls=walls)
    state, summary = finished(tables, max_steps=400)
    assert summary["stop_reason"] == "end" and abs(state["max_u"]) < 1e-10 and not summary["warnings"]


def test_growth_from_round_off_gets_a_warning():
    tables = case(strip(2, GAMMA), f"0.5 + 0.5 * {front(0.1)}", 15, conserved=False)
    assert not finished(tables)[1]["warnings"]
    for steps in ({}, {"step": 0.5}):
        assert "sensitive" in finished(tables, end=35, **steps)[1]["warnings"][0]


def smooth_start(start, end, kind="quad", noise=0, **model):
    tables = case(strip(0.5, 0.012) | {"kind": kind}, start, end, conserved=True, gamma=0.01, **model)
    tables["fields"]["u"]["noise"] = noise
    return tables


@pytest.mark.parametrize("kind", ["quad", pytest.param("voronoi", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("start", "end"), [("0.1 * cos(2 * pi * x)", 0.012), ("1e-6 * cos(10 * pi * x)", 0.014)]
)
def test_a_slow_wave_that_the_runs_errors_overtake_gets_a_warning(start, end, kind):
    """The waves of the pattern are absent from the start, so errors of any size come to make it."""
    (warning,) = finished(smooth_start(start, end, kind))[1]["warnings"]
    assert "own errors" in warning
    assert not finished(smooth_start(start, end, kind, noise=1e-3))[1]["warnings"]


@pytest.mark.slow
def test_growth_from_errors_is_seen_across_a_resume_on_other_ranks(tmp_path):
    tables = smooth_start("0.1 * cos(2 * pi * x)", 0.012)
    with parc1vem.Simulation(**tables, directory=tmp_path) as simulation:
        simulation.run(until=0.004)
        assert not simulation.summary["warnings"]
    resumed = launching.parc1vem("run", tmp_path, "--resume", ranks=3)
    assert (resumed.stdout + resumed.stderr).count("own errors") == 1


def test_noise_that_fades_before_the_state_becomes_unstable_gets_a_warning():
    def cooled(first):
        energy = f"u**4 / 4 + ({first} - 10 * t) * u**2 / 2"
        return finished(smooth_start(0, (first + 0.8) / 10, noise=0.01, free_energy=energy))[1]["warnings"]

    assert "own errors" in cooled(1)[0] and not cooled(0)


def test_a_quench_that_never_makes_an_interface_fit_the_domain_is_questioned():
    tables = smooth_start(0, 1, noise=0.01, free_energy="u**4 / 4 - 1e-6 * t * u**2 / 2")
    assert "exceeds the domain" in finished(tables)[1]["warnings"][0]


def test_a_source_that_depends_on_time_does_not_delay_that_question():
    tables = smooth_start(0, 1, noise=0.01, free_energy="u**4 / 4 - 1e-6 * u**2 / 2", source="1e-6 * t")
    assert "exceeds the domain" in finished(tables, max_steps=2)[1]["warnings"][0]


def test_a_pattern_that_a_waves_own_harmonics_seed_is_right_and_gets_no_warning():
    tables = smooth_start("0.1 * cos(6 * pi * x)", 0.005)
    x, k2, dt = (np.arange(128) + 0.5) / 256, (2 * np.pi * np.arange(128)) ** 2, 1e-6
    u = 0.1 * np.cos(6 * np.pi * x)
    for _ in range(5000):
        u = idct((dct(u) - dt * k2 * dct(u**3 - u)) / (1 + dt * 1e-4 * k2**2))
    with parc1vem.Simulation(**tables) as simulation:
        simulation.run()
        assert not simulation.summary["warnings"]
        assert np.abs(simulation.evaluate(np.c_[x, 0 * x]) - u).mean() < 0.01 * np.abs(u).mean()


def test_the_log_says_why_steps_are_short(caplog):
    with caplog.at_level(logging.DEBUG, "parc1vem"):
        tables = case(
            strip(0.1), f"1e-9 * cos({K} * x) + where(x < 0.05, 1e-9, 0)", 8 / rate(0), conserved=True
        )
        _, summary = finished(tables)
    assert caplog.text.count("is shortened by a mode that grows at the rate 625") > 5
    assert caplog.text.count("is rejected") == summary["counts"].get("rejected_steps", 0)


@pytest.mark.parametrize("h", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_solver_seeds_nothing_ahead_of_a_fisher_front(h):
    """Ahead of the front an error of 10⁻⁹, of the first solve or of the mass, would grow to full size."""
    model = {"free_energy": "u**2 / 2", "kappa": 0, "source": "u * (1 - u)"}
    tables = {"mesh": {"size": [60, h], "h": h}, "model": model, "initial": {"u": "x < 5"}}
    with parc1vem.Simulation(**tables, time={"end": 20}) as simulation:
        simulation.run()
        found = simulation.state["mass"] / h
    u = (np.arange(300) < 25).astype(float)
    for _ in range(20000):
        u += 1e-3 * (np.diff(u, 2, prepend=u[0], append=u[-1]) / 0.2**2 + u * (1 - u))
    assert found == pytest.approx(0.2 * u.sum(), rel=0.005)
