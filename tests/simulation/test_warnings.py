"""Each sign of a wrong answer gets a warning with its remedy, and a sound run gets none."""

from types import SimpleNamespace

import pytest
from systems import discretised

import parc1vem
from parc1vem.case import builtin_names, load_case
from parc1vem.simulation.diagnostics.monitor import Monitor
from parc1vem.stepping.growth import Growth

DROPLET = {"u": "tanh((0.3 - hypot(x - 0.5, y - 0.5)) / 0.05)"}


def warnings(case=None, **tables):
    with parc1vem.Simulation(case, **tables) as simulation:
        simulation.run()
        return " ".join(simulation.summary["warnings"])


def test_a_coarse_mesh():
    time = {"end": 1e-4}
    assert "too coarse" in warnings(mesh={"n": 16}, model={"gamma": 0.02}, initial=DROPLET, time=time)
    assert not warnings(mesh={"n": 16}, model={"gamma": 0.04}, initial=DROPLET, time=time)


def test_a_mobility_that_turns_negative():
    model = {"gamma": 0.1, "mobility": "0.25 - u**2", "source": 1}
    assert "model.mobility is -" in warnings(
        mesh={"n": 8}, model=model, initial={"u": "0.3 * x"}, time={"end": 0.4}
    )


@pytest.mark.parametrize(
    ("column", "remedy"), [("energy", "Reduce time.tolerance"), ("mass", "solver.tolerance")]
)
def test_a_rising_energy_and_a_drifting_mass(column, remedy):
    system = discretised(parc1vem.generate_mesh(n=2), model={"gamma": 1})
    monitor = Monitor(load_case(None, {"model": {"gamma": 1}}), [], speaks=False)

    def observe(mass=0.5, energy=0.9):
        u = system.completed(0.0, [system.space.uniform(1.0)])
        untroubled = {"failures": 0, "forcing_misfit": 0.0, "growth": Growth(), "inflow": [0.0]}
        stepper = SimpleNamespace(system=system, steps=3, time=0.0, u=u, energy=energy, **untroubled)
        monitor.observe(stepper, [{"mass": mass, "min": -1.0, "max": 1.0}])

    observe(energy=1.0)
    observe()
    assert not monitor.warnings
    observe(**{column: 0.91})
    assert list(monitor.warnings) == [column] and remedy in monitor.warnings[column]


SLOW_TO_START = {"cubic", "pfhub-6b", "pfhub-7b", "pfhub-5b", "rising-bubble", "capillary-rise", "fingers"}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_START)) for name in builtin_names()],
)
def test_every_built_in_case_starts_without_a_warning(name):
    assert not warnings(name, time={"max_steps": 3})


# These take from minutes to an hour. scripts/draw_cases.py runs them, and prints their warnings.
LONG = {
    "ellipse",
    "cross",
    "spinodal",
    "dendrite",
    "rising-bubble",  # which tests/flow runs, as it does the next
    "capillary-rise",
    *(f"pfhub-{name}" for name in ("2a", "2b", "3a", "6b", "8b", "8c")),
    *(f"pfhub-4{variant}" for variant in "abcdefgh"),  # of which tests/elasticity runs four
}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(builtin_names()) - LONG))
def test_every_built_in_case_ends_without_a_warning(name):
    assert not warnings(name)
