"""Several fields give the same results on any number of ranks, and resume on another."""

import numpy as np
import pytest
from launching import parc1vem as command

import parc1vem

CASE = """
mesh = { kind = "voronoi", n = 7 }
time = { end = 0.03, step = 0.005, integrator = "bdf2" }
solver.tolerance = 1e-10
output.picture = false
initial.noise = 0.05

[model]
free_energy = "(1 - a**2)**2 / 4 + (b - eta)**2 + eta**4 + 0.3 * a * b"
kappa = [[0.02, 0.005, 0], [0.005, 0.03, 0.01], [0, 0.01, 0.02]]
mobility = [["1 + a**2", 0.2], [0.2, 0.5]]

[fields]
a = { initial = "0.5 * cos(pi * x)" }
eta = { initial = "x * y", conserved = false, mobility = 20 }
b = { initial = 0.3, source = "eta" }

[walls.left]
flux = { a = "0.1 - mu_a" }
value = { eta = 0.2 }

[regions.corner]
where = "x + y < 0.6"
mobility = { eta = 2 }
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("fields") / "coupled.toml"
    path.write_text(CASE)
    with parc1vem.Simulation(path, directory=path.parent / "serial") as simulation:
        simulation.run()
    return path


def assert_as_on_one_rank(directory, case):
    ours, serial = parc1vem.load(directory), parc1vem.load(case.parent / "serial")
    for name in serial.fields + serial.potentials:
        np.testing.assert_allclose(ours.field(name, -1), serial.field(name, -1), 0, 1e-8, err_msg=name)
    for column in ("time", "energy", "mass_a", "mass_b", "inflow_a", "inflow_b", "max_eta"):
        np.testing.assert_allclose(ours.history[column], serial.history[column], 0, 1e-8, err_msg=column)


def test_a_run_on_three_ranks_resumes_on_one(case, tmp_path):
    command("run", case, "--output", tmp_path, "--set", "time.max_steps=3", ranks=3, status=75)
    with parc1vem.Simulation(case, directory=tmp_path, resume=True) as simulation:
        simulation.run()
    assert_as_on_one_rank(tmp_path, case)


@pytest.mark.slow
def test_a_run_on_seven_ranks_resumes_on_three(case, tmp_path):
    command("run", case, "--output", tmp_path, "--set", "time.max_steps=3", ranks=7, status=75, timeout=300)
    command("run", case, "--output", tmp_path, "--resume", ranks=3, timeout=300)
    assert_as_on_one_rank(tmp_path, case)
