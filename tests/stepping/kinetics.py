"""Problems of kinetics with known answers. Each is judged by one number, and by how much that changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import spectral
from scipy.integrate import quad, solve_ivp

import parc1vem

GAMMA = 0.02
WIDTH = 2**0.5 * GAMMA
# A term −3F(u − u³/3)/2 in f leaves the profile of a front as it is, and moves it at F times this speed.
SPEED = 3 * GAMMA / 2**0.5
DRIVEN = "(1 - u**2)**2 / 4 - 1.5 * ({}) * (u - u**3 / 3)"


@dataclass(frozen=True)
class Problem:
    """`measure` takes a function of points, and gives `start` at t = 0 and `answer()` at the end.

    The answer holds to the share `accuracy` of the change, which takes in the error of the mesh.
    """

    tables: dict
    measure: Callable
    start: float
    answer: Callable[[], float]
    accuracy: float = 0.01

    def solve(self, kind, **time):
        """The measure at the end, and the run's summary."""
        tables = self.tables | {"mesh": self.tables["mesh"] | {"kind": kind}}
        with parc1vem.Simulation(**tables | {"time": tables["time"] | time}) as simulation:
            simulation.run()
            last = list(tables.get("fields", ["u"]))[-1]
            return self.measure(lambda points: simulation.evaluate(points, last)), simulation.summary


def crossing(start, end):
    """The distance along a line at which the field changes sign."""
    fractions = np.linspace(0, 1, 2001)

    def measure(field):
        u = field(np.array(start) + fractions[:, None] * np.subtract(end, start))
        (i,) = np.flatnonzero(u[:-1] * u[1:] <= 0)[:1]
        return np.linalg.norm(np.subtract(end, start)) * np.interp(
            u[i] / (u[i] - u[i + 1]), [0, 1], fractions[i : i + 2]
        )

    return measure


def moment(length, weight, y=0.01):
    """The mean along a strip of the field times weight(x)."""
    x = (np.arange(1000) + 0.5) / 1000 * length
    return lambda field: np.mean(weight(x) * field(np.column_stack([x, np.full_like(x, y)])))


def wave(length, k):
    """The amplitude of cos kx."""
    return moment(length, lambda x: 2 * np.cos(k * x))


def strip(length, h=GAMMA / 2):
    return {"size": [length, 3 * h], "h": h}


def front(at):
    return f"tanh(({at} - x) / {WIDTH})"


def case(mesh, initial, end, *, conserved, walls=None, **model):
    fields = {"u": {"conserved": conserved, "initial": initial}}
    tables = {"mesh": mesh, "model": {"gamma": GAMMA, **model}, "fields": fields, "time": {"end": end}}
    return tables | ({"walls": walls} if walls else {})


def moving_front(tables, start, answer):
    return Problem(tables, crossing((0, 0.01), (tables["mesh"]["size"][0], 0.01)), start, lambda: answer)


def driven_front(drive):
    end = 0.3 / (SPEED * drive)
    return moving_front(
        case(strip(0.7), front(0.2), end, conserved=False, free_energy=DRIVEN.format(drive)), 0.2, 0.5
    )


def shaken_front():
    """A drive that alternates, for a period and a quarter."""
    omega, energy = 2 * np.pi / 2000, DRIVEN.format(f"4e-3 * cos({2 * np.pi / 2000} * t)")
    tables = case(strip(0.5), front(0.25), 2500, conserved=False, free_energy=energy)
    return moving_front(tables, 0.25, 0.25 + SPEED * 4e-3 / omega)


def front_leaving_a_summit(offset=2e-3, foldings=4):
    """The drive is c (x − x₀), so a front near x₀ leaves it like e^(λt). No flat part is unstable."""
    energy = DRIVEN.format("0.02 * (x - 0.3)")
    tables = case(
        strip(0.6), front(0.3 + offset), foldings / (0.02 * SPEED), conserved=False, free_energy=energy
    )
    return moving_front(tables, 0.3 + offset, 0.3 + offset * np.exp(foldings))


def front_fed_by_diffusion():
    """Stefan's problem: behind a wall at the potential μ₀, (x − γ/√2)² grows by μ₀ t."""
    end = ((0.5 - WIDTH / 2) ** 2 - (0.2 - WIDTH / 2) ** 2) / 1e-3
    tables = case(strip(0.7), front(0.2), end, conserved=True, walls={"left": {"potential": 1e-3}})
    return moving_front(tables, 0.2, 0.5)


def front_fed_by(flux, end, amount):
    """The front moves by half of what a flux has supplied."""
    tables = case(strip(0.5), front(0.2), end, conserved=True, walls={"left": {"flux": flux}})
    return moving_front(tables, 0.2, 0.2 + amount / 2)


def shrinking(dimensions):
    """By its curvature, R² falls by 2 (dimensions − 1) γ² t."""
    mesh = {"size": [0.52, 0.52], "h": 0.02, "axisymmetric": dimensions == 3}
    end = (0.4**2 - 0.25**2) / (2 * (dimensions - 1) * GAMMA**2)
    tables = case(mesh, f"tanh((0.4 - hypot(x, y)) / {WIDTH})", end, conserved=False)
    return Problem(tables, crossing((0, 0), (0.5, 0.5)), 0.4, lambda: 0.25)


def against_spectral(initial, size, end, measure):
    """A conserved problem, whose answer comes from a Fourier solution."""

    @cache
    def answer():
        (last,) = spectral.solve(
            initial,
            size=size,
            n=64,
            potential=lambda u: (1 - u * u) ** 2 / 4,
            derivative=lambda u: u**3 - u,
            kappa=GAMMA**2,
            times=[end],
            step=GAMMA**2 / 16,
        )
        return measure(last.at)

    tables = case({"size": size, "h": 0.016}, initial, end, conserved=True)
    return Problem(tables, measure, measure(lambda points: initial(*points.T)), answer)


def ripening():
    """A small droplet gives up its material to a large one."""

    def initial(x, y):
        return np.tanh(np.maximum(0.14 - np.hypot(x, y), 0.24 - np.hypot(x - 0.56, y)) / WIDTH)

    return against_spectral(initial, [0.56, 0.32], 0.2, crossing((0, 0), (0.25, 0)))


def conserved_capillary_wave():
    def initial(x, y):
        return np.tanh((0.16 + 0.01 * np.cos(np.pi * x / 0.4) - y) / WIDTH)

    left, right = crossing((0, 0), (0, 0.32)), crossing((0.4, 0), (0.4, 0.32))
    return against_spectral(initial, [0.4, 0.32], 0.3, lambda field: (left(field) - right(field)) / 2)


def capillary_wave():
    """Without conservation, a small wave on an interface decays at the rate γ² k²."""
    k, initial = np.pi / 0.4, f"tanh((0.12 + 0.005 * cos(pi * x / 0.4) - y) / {WIDTH})"
    tables = case({"size": [0.4, 0.24], "h": 0.012}, initial, 1 / (GAMMA * k) ** 2, conserved=False)
    left, right = crossing((0, 0), (0, 0.24)), crossing((0.4, 0), (0.4, 0.24))
    return Problem(tables, lambda field: (left(field) - right(field)) / 2, 0.005, lambda: 0.005 / np.e)


K = 2 * np.pi / 0.2


def rate(mean):
    """That of the wave cos Kx in a conserved field."""
    return K**2 * (1 - 3 * mean**2 - GAMMA**2 * K**2)


def tiny_wave():
    tables = case(strip(0.1), f"1e-9 * cos({K} * x)", 12 / rate(0), conserved=True)
    return Problem(tables, wave(0.1, K), 1e-9, lambda: 1e-9 * np.exp(12), 0.03)


def tiny_offset():
    """The mean obeys du/dt = u − u³, and is stopped half-way up."""
    tables = case(strip(0.1), "1e-8 * (1 + 0.1 * cos(10 * pi * x))", 18, conserved=False)
    grown = 1e-8 * np.exp(18)
    return Problem(tables, moment(0.1, np.ones_like), 1e-8, lambda: grown / np.hypot(1, grown), 0.03)


def tiny_wave_beside_a_front():
    """A slow second field grows from a small seed, while the first has long been at rest."""
    fields = {"a": {"initial": front(0.1)}, "b": {"mobility": 1e-3, "initial": f"1e-6 * cos({K} * x)"}}
    model = {"gamma": GAMMA, "free_energy": "(1 - a**2)**2 / 4 + (1 - b**2)**2 / 4"}
    tables = {"mesh": strip(0.2), "model": model, "fields": fields, "time": {"end": 8e3 / rate(0)}}
    return Problem(tables, wave(0.2, K), 1e-6, lambda: 1e-6 * np.exp(8), 0.03)


def tiny_wave_in_a_quench():
    """A source drives the mean into the spinodal range, far faster than the wave changes."""
    tables = case(strip(0.1), f"-0.6 + 1e-6 * cos({K} * x)", 0.025, conserved=True, source=24)
    foldings = quad(lambda t: rate(24 * t - 0.6), 0, 0.025)[0]
    return Problem(tables, wave(0.1, K), 1e-6, lambda: 1e-6 * np.exp(foldings), 0.03)


def driven_wave():
    """A weak source that alternates in a stable phase, for twenty periods and a quarter."""
    omega, end = 3000.0, 40.5 * np.pi / 3000
    tables = case(strip(0.1), -1, end, conserved=True, source=f"0.1 * cos({K} * x) * sin({omega} * t)")

    def answer():
        run = solve_ivp(
            lambda t, a: rate(-1) * a + 0.1 * np.sin(omega * t), (0, end), [0.0], rtol=1e-10, atol=1e-16
        )
        return run.y[0, -1]

    return Problem(tables, wave(0.1, K), 0.0, answer)


PROBLEMS = {
    "strongly driven front": driven_front(5e-3),
    "weakly driven front": driven_front(5e-5),
    "shaken front": shaken_front(),
    "front leaving a summit": front_leaving_a_summit(),
    "front fed by diffusion": front_fed_by_diffusion(),
    "periodic flux": front_fed_by("4e-4 * sin(pi * t / 100)**2", 1000, 0.2),
    "pulse train": front_fed_by("where(t % 100 < 2, 0.02, 0)", 500, 0.2),
    "shrinking circle": shrinking(2),
    "shrinking sphere": shrinking(3),
    "ripening": ripening(),
    "conserved capillary wave": conserved_capillary_wave(),
    "capillary wave": capillary_wave(),
    "tiny wave": tiny_wave(),
    "tiny offset": tiny_offset(),
    "tiny wave beside a front": tiny_wave_beside_a_front(),
    "tiny wave in a quench": tiny_wave_in_a_quench(),
    "driven wave": driven_wave(),
}
