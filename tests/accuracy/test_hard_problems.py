"""Ordinary problems that need an energy, a continued logarithm or care with jumps, at the defaults."""

import numpy as np
import pytest

import parc1vem

SIGMA = 8**0.5 / 3  # the tension of an interface, over γ
BLEND = "u * log(u) + (1 - u) * log(1 - u) + {} * u * (1 - u)"


def run(**tables):
    with parc1vem.Simulation(**tables) as simulation:
        rows = [simulation.state]
        simulation.run(callback=lambda running: rows.append(running.state))
        history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return history, " ".join(simulation.summary["warnings"])


def start(**tables):
    with parc1vem.Simulation(**tables) as simulation:
        return simulation.state


def banded_mesh(radius, finest):
    """Squares that are quartered again and again towards a circle about the origin."""
    corners, size, polygons = np.mgrid[:4, :4].reshape(2, -1).T / 4, 0.25, []
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    while len(corners):
        near = (np.abs(np.hypot(*(corners + size / 2).T) - radius) < size + 4 * finest) & (
            size > 1.01 * finest
        )
        polygons += list(corners[~near, None] + size * square)
        corners, size = (corners[near, None] + size / 2 * square).reshape(-1, 2), size / 2
    return parc1vem.make_mesh(np.concatenate(polygons), np.arange(4 * len(polygons)).reshape(-1, 4))


@pytest.mark.parametrize("form", ["auto", "primal"])
def test_a_droplet_rests_on_a_graded_mesh(form):
    gamma, radius = 0.007, 0.4
    history, _ = run(
        mesh=banded_mesh(radius, 1 / 128),
        model={"gamma": gamma},
        initial={"u": f"tanh((hypot(x, y) - {radius}) / (sqrt(2) * {gamma}))"},
        method={"form": form},
        time={"end": 0.3},
    )
    assert history["energy"][-1] == pytest.approx(SIGMA * gamma * np.pi * radius / 2, rel=0.01)
    assert max(-history["min"].min(), history["max"].max()) < 1.02


@pytest.mark.slow
def test_a_capillary_wave_on_triangles_does_not_stick():
    """Between walls at ±H, a wave of number k decays at the rate σ k³ tanh(kH) / 2."""
    gamma, k = 0.01, np.pi
    rate = SIGMA * gamma * k**3 * np.tanh(k * 0.125) / 2
    x, y = np.linspace(0, 1, 101), np.linspace(0, 0.25, 201)
    with parc1vem.Simulation(
        mesh={"kind": "triangle", "h": 1.25 * gamma, "size": [1, 0.25]},
        model={"gamma": gamma},
        initial={"u": f"tanh((y - 0.125 - 0.02 * cos(pi * x)) / (sqrt(2) * {gamma}))"},
        time={"end": 5 / rate, "tolerance": 1e-4},
    ) as simulation:
        amplitudes = []
        for t in (0, 1 / rate, 5 / rate):
            simulation.run(t)
            amplitudes.append(simulation.evaluate(np.dstack(np.meshgrid(x, y))).mean(axis=0) @ np.cos(k * x))
    assert amplitudes[1] / amplitudes[0] == pytest.approx(np.exp(-1), rel=0.1)
    assert abs(amplitudes[2] / amplitudes[0]) < 0.05


def test_a_degenerate_mobility_keeps_u_in_range():
    history, warnings = run(
        mesh={"kind": "triangle", "n": 10, "size": [0.25, 0.25]},
        model={"gamma": 0.02, "mobility": "max(1 - u**2, 0)"},
        initial={"u": "0.1 + 0.2 * cos(8 * pi * x) * cos(4 * pi * y) + 0.1 * cos(12 * pi * y)"},
        time={"end": 0.3},
    )
    assert max(-history["min"].min(), history["max"].max()) < 1.03 and history["max"][-1] > 0.95
    assert np.all(np.diff(history["energy"]) < 0) and not warnings


def test_a_deep_quench_gives_its_solubility_or_the_cell_size_that_would():
    """The phases of this blend are 4.54e-5 from the ends of its range, as ln(u / (1 − u)) = 10 (2u − 1)."""

    def quench(h):
        return run(
            mesh={"size": [4, h], "h": h},
            model={"kappa": 6, "free_energy": BLEND.format(10), "mobility": "u * (1 - u)"},
            initial={"u": "0.5 + 0.05 * cos(pi * x / 4)"},
            time={"end": 200},
        )

    history, warnings = quench(0.5)
    assert np.isfinite(history["energy"]).all() and "would do" in warnings
    history, warnings = quench(float(warnings.split("h = ")[1].split()[0]))
    assert history["min"][-1] == pytest.approx(4.54e-5, rel=0.01) and "would do" not in warnings


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_a_start_with_a_jump_has_its_mass(kind):
    island = "where(abs(x - 0.47) < 0.21 and abs(y - 0.5) < 0.13 or hypot(x - 0.2, y - 0.15) < 0.1, 1, 0)"
    mass = start(mesh={"kind": kind, "n": 11}, model={"gamma": 0.1}, initial={"u": island})["mass"]
    assert mass == pytest.approx(0.42 * 0.26 + np.pi * 0.01, rel=5e-4)


@pytest.mark.parametrize("kind", ["quad", "voronoi"])
@pytest.mark.parametrize("model", [{"free_energy": BLEND.format(3)}, {"mobility": "u * (1 - u)"}])
@pytest.mark.parametrize(("low", "high"), [(0.01, 0.98), (0, 1)])
def test_a_start_with_a_jump_stays_in_the_models_range(kind, model, low, high):
    disc = f"where(hypot(x - 0.5, y - 0.45) < 0.3, {high}, {low})"
    state = start(mesh={"kind": kind, "n": 12}, model={"gamma": 0.1, **model}, initial={"u": disc})
    assert low - 1e-12 <= state["min"] and state["max"] <= high + 1e-12
    assert state["mass"] == pytest.approx(low + (high - low) * np.pi * 0.09, rel=2e-4)


def test_a_source_that_is_too_thin_gets_a_warning():
    tables = {"mesh": {"n": 6}, "time": {"end": 0.1}}
    assert "not resolved" in run(model={"gamma": 0.2, "source": "where(y > 0.99, 1, 0)"}, **tables)[1]
    history, warnings = run(model={"gamma": 0.2, "source": "where(y > 0.5, 1, 0)"}, **tables)
    assert not warnings and history["mass"][-1] == pytest.approx(0.05, rel=1e-12)


def test_an_overdamped_start_fades_in_few_steps_and_is_questioned():
    history, warnings = run(
        mesh={"kind": "voronoi", "n": 4, "size": [1e-4, 1e-4]}, model={"gamma": 0.05}, initial={"noise": 0.1}
    )
    assert len(history["time"]) < 60 and history["max"][-1] - history["min"][-1] < 1e-10
    assert "exceeds the domain" in warnings


def test_a_nearly_linear_stage_takes_one_iteration():
    history, _ = run(
        mesh={"kind": "triangle", "n": 8},
        model={"gamma": 1},
        initial={"u": "1 + 1e-4 * (x + 2 * y)"},
        time={"end": 0.01, "step": 0.001},
    )
    assert history["newton_iterations"][-5:].mean() < 1.2 * 5


def carried(n, end):
    droplet = "tanh((0.25 - hypot(x - 0.5, y - 0.5)) / (sqrt(2) * 0.06))"
    model = {"gamma": 0.06, "mobility": 1e-6, "velocity": [1, 0]}
    return parc1vem.Simulation(
        mesh={"n": n, "periodic": ["x", "y"]}, model=model, initial={"u": droplet}, time={"end": end}
    )


def test_a_droplet_that_nothing_restores_is_carried_unchanged_or_with_a_warning():
    with carried(20, 1) as simulation:
        before = simulation.u()
        simulation.run()
        assert np.std(simulation.u() - before) < 0.005 and not simulation.summary["warnings"]
    with carried(12, 10) as simulation:
        assert "The flow carries" in " ".join(simulation.summary["warnings"])
