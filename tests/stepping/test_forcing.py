"""What a model or a wall does in time is never stepped over, and may jump."""

import launching
import numpy as np
import pytest

import parc1vem
from parc1vem.case import INTEGRATORS

FRONT = "tanh((x - 0.5) / (sqrt(2) * gamma))"
STRIP = {"mesh": {"size": [1.0, 0.125], "h": 0.125}, "model": {"gamma": 0.1}}


def run(initial, wall, time, **tables):
    rows = []
    with parc1vem.Simulation(
        **STRIP | tables, initial={"u": initial}, walls={"left": wall}, time=time
    ) as each:
        each.run(callback=lambda running: rows.append(running.state))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}, each.summary


def supplied(source, **time):
    """The integral of a uniform source from 0 to 100, as the solver finds it."""
    model, time = {"gamma": 1, "source": source}, {"end": 100, **time}
    with parc1vem.Simulation(mesh={"n": 1}, model=model, initial={"u": 1}, time=time) as simulation:
        simulation.run()
        return simulation.state["inflow"], simulation.summary


@pytest.mark.parametrize(
    ("source", "amount"),
    [
        ("where(50 < t < 50.5, 0.2, 0)", 0.1),
        ("where(abs(t - 31.4) < 1e-5, 1, 0)", 2e-5),
        ("1e-3 * exp(-((t - 73) / 1e-3)**2)", 1e-6 * np.pi**0.5),
        ("1e-3 * exp(-(t - 73) * (t - 73) * 1e6)", 1e-6 * np.pi**0.5),
        ("where(t % 20 < 1e-3, 0.1, 0)", 5e-4),
        ("1e-3 * floor(t / 30)", 0.12),
        ("1e-3 * max(0, 1 - abs(t - 20) / 0.01)", 1e-5),
        ("1e-3 * heaviside(sin(pi * t / 10))", 0.05),
        ("1e-3 * sin(pi * t / 10)**2", 0.05),
        ("where(t > 0, 1e-3, 0)", 0.1),
        ("1e-5 * t + where(t > 200 / 3, 1e-5, 0)", 0.05 + 1e-3 / 3),
    ],
)
def test_all_of_a_small_source_arrives(source, amount):
    """Each changes u by too little, or too briefly, for the error estimate to see."""
    found, summary = supplied(source)
    assert found == pytest.approx(amount, rel=1e-3) and not summary["warnings"]


def test_seeded_pulses_all_arrive():
    rng = np.random.default_rng(0)
    for _ in range(5):
        starts, widths = rng.uniform(0, 98, 3), 10 ** rng.uniform(-6, 0, 3)
        pulses = (f"where({a} < t < {a + w}, {1e-3 / w}, 0)" for a, w in zip(starts, widths, strict=True))
        assert supplied(" + ".join(pulses))[0] == pytest.approx(3e-3, rel=1e-3)


def test_a_long_fourier_series_is_followed():
    series = " + ".join(f"{1e-4 / k**2} * sin({k} * pi * t / 100)" for k in range(1, 200, 2))
    assert supplied(series)[0] == pytest.approx(sum(2e-2 / np.pi / k**3 for k in range(1, 200, 2)), rel=1e-3)


def test_callables_are_followed_too():
    def traced(t):
        return np.where(np.abs(t - 60) < 1e-4, 1.0, 0.0)

    def branching(t):
        return 1e-3 if 60 < t < 60.2 else 0.0

    for source in (traced, branching):
        assert supplied(source)[0] == pytest.approx(2e-4, rel=1e-4)


def test_a_pulse_on_a_small_spot_is_found():
    model = {"gamma": 1, "source": "where(50 < t < 50.1 and x < 0.1 and y < 0.1, 1, 0)"}
    with parc1vem.Simulation(mesh={"n": 10}, model=model, initial={"u": 1}, time={"end": 100}) as simulation:
        simulation.run()
        assert simulation.state["inflow"] == pytest.approx(1e-3, rel=1e-6)


def test_a_flux_that_alternates_leaves_nothing_behind():
    history, _ = run(FRONT, {"flux": "0.005 * sin(2 * pi * t)"}, {"end": 10})
    amplitude = 0.125 * 0.005 / np.pi
    exact = amplitude * np.sin(np.pi * history["time"]) ** 2
    assert np.abs(history["inflow"] - exact).max() < 2e-3 * amplitude


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize("time", [{}, {"step": 0.3}], ids=["adaptive", "fixed"])
def test_steps_end_where_a_flux_switches(integrator, time):
    time = {"end": 3, "integrator": integrator, **time}
    history, summary = run(FRONT, {"flux": "where(1.25 < t < 1.35, 0.1, 0)"}, time)
    assert history["inflow"][-1] == pytest.approx(0.125 * 0.01, rel=1e-8) and not summary["warnings"]
    assert all(np.abs(history["time"] - switch).min() < 1e-11 for switch in (1.25, 1.35))


@pytest.mark.parametrize(
    ("initial", "key", "before", "after"), [(-1, "potential", 0, 0.02), (-1, "value", -1, -0.8)]
)
@pytest.mark.parametrize(("at", "output"), [(0.3, {}), (0.3, {"every": 0.1}), (1e5, {})])
def test_a_jump_in_a_dirichlet_value_gives_what_a_start_with_it_does(initial, key, before, after, at, output):
    jumping, _ = run(initial, {key: f"where(t > {at}, {after}, {before})"}, {"end": at + 0.2}, output=output)
    starting, _ = run(initial, {key: after}, {"end": 0.2, "tolerance": 1e-5})
    for column in ("min", "max"):
        assert jumping[column][-1] + 1 == pytest.approx(starting[column][-1] + 1, rel=0.005, abs=1e-5)


def test_a_run_is_not_steady_while_forcing_is_to_come():
    history, summary = run(-1, {"flux": "where(50 < t < 60, 0.002, 0)"}, {"end": 1e4, "steady": 1e-8})
    assert history["inflow"][-1] == pytest.approx(0.0025) and summary["stop_reason"] == "steady"
    assert 60 < summary["time"] < 1e3


def test_fixed_steps_that_are_too_long_for_the_forcing_get_a_warning():
    assert "too long to follow" in supplied("exp(-((t - 73) / 0.01)**2)", step=10)[1]["warnings"][0]
    assert not supplied("1e-3 * sin(t / 10)", step=10)[1]["warnings"]


def test_a_random_source_does_not_stall_the_run():
    rng = np.random.default_rng(0)
    _, summary = supplied(lambda t: 1e-3 + 1e-14 * rng.random(), max_steps=200)
    assert summary["stop_reason"] == "end"


def test_ranks_without_the_wall_stop_at_its_jumps_too(tmp_path):
    settings = ["mesh.size=[1, 0.125]", "mesh.n=8", "mesh.kind=quad", "model.gamma=0.1", "initial.u=-1"]
    settings += ["walls.left.flux=where(50 < t < 50.5, 0.2, 0)", "time.end=100"]
    (tmp_path / "case.toml").write_text("[output]\npicture = false")
    arguments = "run", "case.toml", "--output", "out", "--verbose", *launching.settings(*settings)
    said = launching.parc1vem(*arguments, ranks=2, cwd=tmp_path).stdout
    assert parc1vem.load(tmp_path / "out").history["inflow"][-1] == pytest.approx(0.0125, rel=1e-8)
    assert said.count("At t = 50, a step of") >= 1 and "shortened by a jump in walls.left.flux" in said
    assert said.count("is shortened by a jump in the forcing at its start") == 2
