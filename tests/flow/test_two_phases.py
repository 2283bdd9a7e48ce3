"""Droplets and waves against their theories, at the default settings."""

import numpy as np
import pytest
from scipy.special import erfc, wofz

pytestmark = pytest.mark.slow
SLIPPING = {"left": {"slip": True}, "right": {"slip": True}}
ADAPTIVE = {"enabled": True}


def interface(width, mobility, distance, sigma=1.0):
    """The tables for an interface of this tension. u is 1 where the `distance` from it is positive."""
    height = 3 * sigma / (2 * np.sqrt(2) * width)
    model = {"kappa": height * width**2, "free_energy": f"{height} * (u**2 - 1)**2 / 4", "mobility": mobility}
    return {"model": model, "initial": {"u": f"tanh(({distance}) / {np.sqrt(2) * width})"}}


def speeds(result):
    return np.hypot(result.field("velocity_x"), result.field("velocity_y"))


def assert_conserves_and_dissipates(result):
    mass, energy = result.history["mass"], result.history["energy"]
    assert np.ptp(mass) < 1e-13 * result.mesh_at(-1).area * (10 if result.axisymmetric else 1)
    assert np.diff(energy).max() < 1e-10 * energy[0]


@pytest.mark.parametrize(
    ("kind", "density", "is_round"),
    [
        *((kind, 0, False) for kind in ("quad", "triangle", "voronoi")),
        ("quad", 0, True),
        ("quad", "5.5 + 4.5 * u", False),
    ],
)
def test_a_droplet_comes_to_rest_with_laplaces_pressure(kind, density, is_round, solve, figures):
    """A quarter of it, which starts as an ellipse."""
    result = solve(
        mesh={"kind": kind, "n": 24, "size": [0.5, 0.5], "axisymmetric": is_round},
        flow={"viscosity": "1 + 0.5 * u", "density": density},
        walls={"left": {"slip": True}, "bottom": {"slip": True}},
        time={"end": 300},
        **interface(0.016, 1e-3, "0.3 - hypot(1.05 * x, y / 1.05)"),
    )
    droplet = result.droplets()
    radius = np.sqrt(4 * droplet["area"][0] / np.pi)
    jump = (
        -np.diff(result.evaluate([[0.05, 0.05], [0.45, 0.45]], -1, "pressure"))[0] * radius / (1 + is_round)
    )
    figures(jump=jump - 1, speed=speeds(result).max(), steps=result.summary["steps"])
    assert abs(jump - 1) < 5e-3 and speeds(result).max() < 1e-8 and not result.summary["warnings"]
    assert_conserves_and_dissipates(result)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_energy_falls_while_a_drop_or_a_bubble_swings(sign, solve):
    """The densities are a thousand times apart."""
    density = f"0.5005 + {sign * 0.4995} * u"
    result = solve(
        mesh={"n": 24, "size": [0.6, 0.6]},
        flow={"viscosity": f"0.002 * (0.01 + {density})", "density": density},
        walls={"left": {"slip": True}, "bottom": {"slip": True}},
        time={"end": 0.5},
        **interface(0.03, 1e-3, "0.3 - hypot(1.3 * x, y / 1.3)"),
    )
    assert np.diff(result.history["energy"] - result.history["kinetic_energy"]).max() > 0
    assert_conserves_and_dissipates(result)


def test_a_liquid_rises_to_jurins_height(solve, figures):
    result = solve("capillary-rise", time={"end": 3})
    height = result.droplets()["volume"][0] / (np.pi * 1e-6)
    figures(error=height / 2e-3 - 1)
    assert height == pytest.approx(2e-3, rel=0.01) and not result.summary["warnings"]


def heights(result):
    """Half the difference of the interface's heights at the two sides."""
    curves = (result.interfaces(i).curves[0] for i in range(len(result.times)))
    return np.array([(own[own[:, 0].argmin(), 1] - own[own[:, 0].argmax(), 1]) / 2 for own in curves])


def prosperetti(t, k, nu, below, above, sigma, g):
    """The relative height of a small wave from rest, in deep fluids of one kinematic viscosity (1981)."""
    b, square, e = (
        below * above / (below + above) ** 2,
        ((below - above) * g * k + sigma * k**3) / (below + above),
        nu * k**2,
    )
    z = np.roots(
        [1, -4 * b * e**0.5, 2 * (1 - 6 * b) * e, 4 * (1 - 3 * b) * e**1.5, (1 - 4 * b) * e**2 + square]
    )
    height = 4 * (1 - 4 * b) * e**2 / (8 * (1 - 4 * b) * e**2 + square) * erfc(np.sqrt(e * t))
    for i, root in enumerate(z):
        share = root / np.prod(np.delete(z, i) - root) * square / (root**2 - e)
        height = height + (share * np.exp(-e * t) * wofz(1j * root * np.sqrt(t))).real
    return height


def wave(solve, flow, *, end, sigma=1.0, width=0.005, mobility=1e-5, height=0.005):
    """Half of one of length 1, with u = 1 below it."""
    return solve(
        mesh={"h": 0.125, "origin": [0, -0.75], "size": [0.5, 1.5]},
        adapt=ADAPTIVE,
        flow=flow,
        walls=SLIPPING,
        time={"end": end},
        output={"every": end / 20},
        **interface(width, mobility, f"{height} * cos(2 * pi * x) - y", sigma),
    )


@pytest.mark.parametrize("medium", ["Stokes", "Hele-Shaw"])
def test_a_capillary_wave_decays(medium, solve, figures):
    """Without a viscosity, the flow is smoothed over the interface, which slows it by √2 kγ."""
    flow, rate = (
        ({"viscosity": "1 + 0.5 * u"}, np.pi / 2)
        if medium == "Stokes"
        else ({"drag": 100}, (2 * np.pi) ** 3 / 200 * (1 - 2 * np.pi * np.sqrt(2) * 0.005))
    )
    result = wave(solve, flow, end=1)
    found = -np.polyfit(result.times[2:], np.log(heights(result)[2:]), 1)[0]
    figures(error=found / rate - 1, steps=result.summary["steps"], seconds=result.summary["wall_seconds"])
    assert found == pytest.approx(rate, rel=0.015) and not result.summary["warnings"]
    assert_conserves_and_dissipates(result)


@pytest.mark.parametrize("ratio", [1, 10])
def test_a_capillary_wave_swings(ratio, solve, figures):
    density = f"{(1 + 1 / ratio) / 2} + {(1 - 1 / ratio) / 2} * u"
    result = wave(solve, {"density": density, "viscosity": f"0.05 * ({density})"}, end=0.7, mobility=1e-4)
    found, exact = heights(result), prosperetti(result.times, 2 * np.pi, 0.05, 1, 1 / ratio, 1, 0)
    gap = np.abs(found / found[0] - exact).max()
    figures(gap=gap, steps=result.summary["steps"], seconds=result.summary["wall_seconds"])
    assert gap < 0.03 and exact.min() < -0.3 and not result.summary["warnings"]
    assert_conserves_and_dissipates(result)


def test_a_rayleigh_taylor_wave_grows(solve, figures):
    flow = {"density": "2 - u", "viscosity": "0.02 * (2 - u)", "force": [0, "-5 * (2 - u)"]}
    result = wave(solve, flow, end=1.2, sigma=0.05, height=0.001)
    found, exact = heights(result), prosperetti(result.times, 2 * np.pi, 0.02, 1, 3, 0.05, 5)
    rate = np.log(found[-1] / found[10]) / np.log(exact[-1] / exact[10]) - 1
    figures(
        rate=rate,
        height=found[-1] / found[0] / exact[-1] - 1,
        growth=exact[-1],
        seconds=result.summary["wall_seconds"],
    )
    assert abs(rate) < 0.01 and not result.summary["warnings"]


def test_a_round_droplet_sinks_along_a_pipe(solve, figures):
    """Haberman and Sayre (1958) give the wall's factor on Hadamard's speed, here for equal viscosities."""
    radius, s = 0.2, 1.0
    top = 1 - 0.75857 * (1 - s) / (1 + 2 * s / 3) * radius**5
    wall = 1 - 2.105 * (1 + 2 * s / 3) / (1 + s) * radius + 2.0865 / (1 + s) * radius**3
    wall += -1.7068 * (1 - 2 * s / 3) / (1 + s) * radius**5 + 0.72603 * (1 - s) / (1 + s) * radius**6
    result = solve(
        mesh={"h": 0.25, "origin": [0, -3], "size": [1, 6], "axisymmetric": True},
        adapt=ADAPTIVE,
        flow={"viscosity": 1, "force": [0, "-(1 + u) / 2"]},
        time={"end": 3},
        **interface(0.004, 2e-5, f"{radius} - hypot(x, y)", 0.1),
    )
    first, last = result.droplets(0), result.droplets()
    speed = -4 / 15 * radius**2 * wall / top
    errors = np.array([last["velocity_y"][0], (last["y"][0] - first["y"][0]) / 3]) / speed - 1
    figures(errors=errors, circularity=last["circularity"], seconds=result.summary["wall_seconds"])
    assert np.abs(errors).max() < 4e-3 and last["circularity"][0] == pytest.approx(1, abs=1e-4)


def test_a_warmer_interface_is_pulled_towards_the_cold(solve, figures):
    """A tension 1 + a cos x drives the speed a sin x / 4 along it, in deep fluids."""
    tables = interface(0.03, 3e-3, "y")
    model, start = tables["model"], tables["initial"]["u"]
    result = solve(
        mesh={"h": np.pi / 4, "origin": [0, -2 * np.pi], "size": [np.pi, 4 * np.pi]},
        adapt=ADAPTIVE,
        model={"free_energy": f"(1 + T) * {model['free_energy']}"},
        fields={
            "u": {"kappa": f"(1 + T) * {model['kappa']}", "mobility": 3e-3, "initial": start},
            "T": {"diffusivity": 1e-6, "initial": "0.01 * cos(x)"},
        },
        flow={"viscosity": 1},
        walls=SLIPPING,
        time={"end": 1},
    )
    found = result.evaluate([np.pi / 2, 0.5], -1, "velocity_x") / (-0.01 / 4 * 0.5 * np.exp(-0.5)) - 1
    figures(error=found, seconds=result.summary["wall_seconds"])
    assert abs(found) < 0.01


def test_the_rising_bubble(solve, figures):
    """Against the benchmark's finest results, those of MooNMD in Hysing et al. (2009)."""
    result = solve("rising-bubble")
    bubbles = [result.droplets(i) for i in range(len(result.times))]
    speed, roundness = (np.array([own[name][0] for own in bubbles]) for name in ("velocity_y", "circularity"))
    found = np.array([speed.max(), bubbles[-1]["y"][0], roundness.min()])
    figures(found=found, seconds=result.summary["wall_seconds"])
    assert found == pytest.approx([0.2417, 1.0817, 0.9013], rel=5e-3) and not result.summary["warnings"]
    assert np.ptp(result.history["mass"]) < 1e-13


def test_a_bubble_that_is_a_thousand_times_lighter(solve, figures):
    """Case 2 of the same benchmark. Its first peak of speed comes before the skirt that forms later."""
    result = solve(
        "rising-bubble",
        parameters={"sigma": 1.96, "width": 0.01},
        definitions={"rho": "500.5 - 499.5 * u"},
        flow={"viscosity": "5.05 - 4.95 * u"},
        mesh={"size": [0.5, 2]},
    )
    bubbles = [result.droplets(i) for i in range(len(result.times))]
    peak = max(own["velocity_y"][0] for own in bubbles[:12])
    figures(
        peak=peak,
        centre=bubbles[-1]["y"][0],
        steps=result.summary["steps"],
        seconds=result.summary["wall_seconds"],
    )
    assert peak == pytest.approx(0.2502, rel=5e-3) and not result.summary["warnings"]
    assert np.ptp(result.history["mass"]) < 1e-13
