"""Each term of the general equation, against exact solutions."""

import numpy as np
import pytest

import parc1vem

K, KAPPA, MEAN = 2 * np.pi, 0.01, 0.5
LOGARITHMIC = "u * log(u) + (1 - u) * log(1 - u) + 3 * u * (1 - u)"
CELLULAR = ["(1 + t) * sin(pi * x) * cos(pi * y)", "-(1 + t) * cos(pi * x) * sin(pi * y)"]


def cellular(x, y, t):
    return (1 + t) * np.sin(np.pi * x) * np.cos(np.pi * y), -(1 + t) * np.cos(np.pi * x) * np.sin(np.pi * y)


# The keys of the model, and by hand whichever of f″, M, w and the reaction differ from the defaults.
TERMS = {
    "logarithmic energy": ({"free_energy": LOGARITHMIC}, {"curvature": lambda u: 1 / (u * (1 - u)) - 6}),
    "degenerate mobility": ({"mobility": "u * (1 - u)"}, {"mobility": lambda u: u * (1 - u)}),
    "advection": (
        {"velocity": CELLULAR, "mobility": 0.01},
        {"velocity": cellular, "mobility": lambda u: 0.01},
    ),
    "source in u": ({}, {"reaction": lambda u: -20 * u**2}),
    "periodic": ({}, {"phase": 0.6}),
}


def manufactured_error(kind, n, keys, curvature=None, mobility=None, velocity=None, reaction=None, phase=0.0):
    """The L² error for u = ½ + (0.2 + t) cos kx cos ky, for which μ is a function of u alone."""

    def shape(x, y):
        (cx, cy), (sx, sy) = (f([K * x + phase, K * y + phase]) for f in (np.cos, np.sin))
        return cx * cy, -K * sx * cy, -K * cx * sy

    def diffusivity(u):
        return (mobility(u) if mobility else 1) * (
            (curvature(u) if curvature else 3 * u**2 - 1) + 2 * KAPPA * K**2
        )

    def source(x, y, t, u):
        wave, wave_x, wave_y = shape(x, y)
        amplitude = 0.2 + t
        exact = MEAN + amplitude * wave
        slope = diffusivity(exact + 1e-30j).imag / 1e-30
        result = wave + diffusivity(exact) * 2 * K**2 * amplitude * wave
        result -= slope * amplitude**2 * (wave_x**2 + wave_y**2)
        if velocity:
            wx, wy = velocity(x, y, t)
            result += amplitude * (wx * wave_x + wy * wave_y)
        return result + (reaction(u) - reaction(exact) if reaction else 0)

    with parc1vem.Simulation(
        mesh={"kind": kind, "n": n, "periodic": ["x", "y"] if phase else []},
        model={
            "kappa": KAPPA,
            "source": source if reaction else lambda x, y, t: source(x, y, t, None),
            **keys,
        },
        initial={"u": lambda x, y: MEAN + 0.2 * shape(x, y)[0]},
        time={"end": 0.1, "step": 0.0125},
    ) as simulation:
        simulation.run()
        points = np.random.default_rng(0).uniform(size=(20000, 2))
        return np.sqrt(np.mean((simulation.evaluate(points) - MEAN - 0.3 * shape(*points.T)[0]) ** 2))


@pytest.mark.parametrize("kind", ["quad", pytest.param("voronoi", marks=pytest.mark.slow)])
@pytest.mark.parametrize("term", TERMS)
def test_manufactured_solutions_converge_at_the_order_of_their_form(term, kind, figures):
    keys, by_hand = TERMS[term]
    coarse, fine = (manufactured_error(kind, n, keys, **by_hand) for n in (16, 32))
    figures(error=fine, rate=np.log2(coarse / fine))
    assert np.log2(coarse / fine) > (2.9 if term in ("source in u", "periodic") else 3.8), (coarse, fine)


@pytest.mark.parametrize(("kind", "least"), [("quad", 3.8), ("triangle", 2.9), ("voronoi", 3.6)])
def test_the_mixed_form_converges_as_its_polynomials_allow(kind, least, figures):
    """p(u) is exact on cubics, and on a triangle on quadratics."""
    keys, by_hand = TERMS["logarithmic energy"]
    coarse, fine = (manufactured_error(kind, n, keys, **by_hand) for n in (12, 24))
    figures(error=fine, rate=np.log2(coarse / fine))
    assert np.log2(coarse / fine) > least, (coarse, fine)


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
@pytest.mark.parametrize(("mean", "waves"), [(0.4, (1, 1)), (0.4, (2, 0)), (0.15, (1, 0))])
def test_a_small_mode_grows_or_decays_at_the_linear_rate(kind, mean, waves, figures):
    kappa, k_squared = 0.004, K**2 * np.dot(waves, waves)
    rate = -mean * (1 - mean) * k_squared * (1 / (mean * (1 - mean)) - 6 + kappa * k_squared)
    with parc1vem.Simulation(
        mesh={"kind": kind, "n": 32, "periodic": ["x", "y"]},
        model={"kappa": kappa, "free_energy": LOGARITHMIC, "mobility": "u * (1 - u)"},
        initial={"u": f"{mean} + 1e-4 * sin(2 * pi * ({waves[0]} * x + {waves[1]} * y) + 0.3)"},
        time={"end": 2 / abs(rate)},
    ) as simulation:
        before = simulation.u() - mean
        simulation.run()
        growth = (simulation.u() - mean) @ before / (before @ before)
        figures(error=np.log(growth) / simulation.time / rate - 1)
        assert np.log(growth) / simulation.time == pytest.approx(rate, rel=4e-4)


@pytest.mark.parametrize(
    ("interaction", "binodal"), [(3, 0.0707), pytest.param(4, 0.0212, marks=pytest.mark.slow)]
)
def test_a_flory_huggins_quench_coarsens_inside_its_domain(interaction, binodal, figures):
    model = {
        "free_energy": f"u * log(u) + (1 - u) * log(1 - u) + {interaction} * u * (1 - u)",
        "kappa": 1.6e-3,
    }
    with parc1vem.Simulation("flory-huggins", mesh={"n": 48}, model=model, time={"end": 1.0}) as simulation:
        rows = [simulation.state]
        simulation.run(callback=lambda running: rows.append(running.state))
        assert not simulation.summary["warnings"]
    history = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert np.ptp(history["mass"]) < 1e-13 and np.all(np.diff(history["energy"]) < 0)
    assert history["min"].min() > 0 and history["max"].max() < 1
    figures(misses=[history["min"][-1] - binodal, 1 - binodal - history["max"][-1]])
    assert (history["min"][-1], history["max"][-1]) == pytest.approx((binodal, 1 - binodal), abs=0.015)
    separated = np.argmax(history["max"] > 0.9)
    assert history["length"][-1] > 1.5 * history["length"][separated]


@pytest.mark.parametrize("kind", ["quad", pytest.param("voronoi", marks=pytest.mark.slow)])
def test_a_droplet_carried_across_a_periodic_box_comes_back(kind, figures):
    """Seen from the moving frame nothing happens, so the run without a velocity is the reference."""
    fields = []
    for velocity in ([1, 0], [0, 0]):
        with parc1vem.Simulation(
            "advection", mesh={"kind": kind, "n": 40}, model={"velocity": velocity}
        ) as run:
            run.run(0.25)
            assert run.evaluate([0.9, 0.5]) == pytest.approx(1 if velocity[0] else -1, abs=0.05)
            run.run()
            fields.append(run.u())
    error = np.sqrt(np.mean((fields[0] - fields[1]) ** 2))
    figures(error=error)
    assert error < 1e-3
