"""Each sign of a wrong answer gets a warning with its remedy, and a sound run gets none."""

import pytest
from systems import L_SHAPE, problem

import parc1vem
from parc1vem.case import builtin_names, load_case
from parc1vem.simulation.monitor import Monitor

DROPLET = {"u": "tanh((0.3 - hypot(x - 0.5, y - 0.5)) / 0.05)"}


def warnings(case=None, **tables):
    with parc1vem.Simulation(case, **tables) as simulation:
        simulation.run()
        return " ".join(simulation.summary["warnings"])


def test_a_coarse_mesh():
    time = {"end": 1e-4}
    assert "too coarse" in warnings(mesh={"n": 16}, model={"gamma": 0.02}, initial=DROPLET, time=time)
    assert not warnings(mesh={"n": 16}, model={"gamma": 0.04}, initial=DROPLET, time=time)


def test_a_cramped_corner():
    notch = [[0, 0], [1, 0], [1, 1], [0.6, 1], [0.6, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]
    tables = {"model": {"gamma": 0.2}, "time": {"end": 1e-4}}
    message = warnings(mesh={"h": 0.1, "outline": notch}, **tables)
    assert "2 of 2 re-entrant corners" in message and "(0.6, 0.5)" in message
    assert not warnings(mesh={"h": 0.025, "outline": notch}, **tables)
    assert not warnings(mesh={"h": 0.25, "outline": L_SHAPE}, **tables)


def test_a_mobility_that_turns_negative():
    model = {"gamma": 0.1, "mobility": "0.25 - u**2", "source": 1}
    assert "model.mobility is -" in warnings(
        mesh={"n": 8}, model=model, initial={"u": "0.3 * x"}, time={"end": 0.4}
    )


@pytest.mark.parametrize(
    ("column", "remedy"), [("energy", "Reduce time.tolerance"), ("mass", "solver.tolerance")]
)
def test_a_rising_energy_and_a_drifting_mass(column, remedy):
    built = problem(parc1vem.generate_mesh(n=2), model={"gamma": 1})
    monitor, u = Monitor(built, load_case(None, {"model": {"gamma": 1}})), built.system.mass_weights
    row = {"step": 0, "time": 0.0, "mass": 0.5, "energy": 1.0, "min": -1.0, "max": 1.0}
    monitor.observe(row, u)
    monitor.observe(row | {"step": 1, "energy": 0.9}, u)
    assert not monitor.warnings
    monitor.observe(row | {"step": 2, "energy": 0.9, column: 0.91}, u)
    assert list(monitor.warnings) == [column] and remedy in monitor.warnings[column]


@pytest.mark.parametrize("name", builtin_names())
def test_every_built_in_case_starts_without_a_warning(name):
    assert not warnings(name, time={"max_steps": 3})


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(builtin_names()) - {"ellipse", "cross", "spinodal"}))
def test_every_built_in_case_ends_without_a_warning(name):
    assert not warnings(name)
