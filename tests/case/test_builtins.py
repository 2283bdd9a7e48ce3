"""The built-in cases, against the figures of the problems that they state."""

import json
import pickle

import numpy as np
import pytest

from parc1vem.case import builtin_names, builtin_summary, builtin_text, load_case
from parc1vem.case.shapes import area


def midpoints(width, n):
    centres = (np.arange(n) + 0.5) * width / n
    return {"x": centres[:, None], "y": centres}


@pytest.mark.parametrize("name", builtin_names())
def test_it_loads_and_survives_pickle_and_json(name):
    case = load_case(name)
    assert case.name == name and builtin_text(name).startswith(f"# {builtin_summary(name)}\n")
    assert pickle.loads(pickle.dumps(case)).describe() == case.describe()
    assert load_case(None, json.loads(json.dumps(case.describe()))).describe() == case.describe()


@pytest.mark.parametrize(("name", "inside"), [("ellipse", np.pi / 27), ("cross", 0.2), ("spinodal", 0.5)])
def test_the_papers_settings(name, inside):
    case = load_case(name)
    assert (case.mesh.n, case.time.step, case.time.integrator) == (128, 5e-5, "euler")
    assert (case.model.kappa, case.method.stabilisation) == (pytest.approx(1e-4), (0.01, 0.01, 1.5))
    assert case.initial.u(**midpoints(1, 300)).mean() == pytest.approx(0.95 * (2 * inside - 1), abs=1e-3)


@pytest.mark.parametrize("name", ["pfhub-1a", "pfhub-1b", "pfhub-1c"])
def test_pfhub_starts_at_the_benchmarks_energy(name):
    case, points = load_case(name), midpoints(200, 300)
    u = case.initial.u
    squared_gradient = u.derivative("x")(**points) ** 2 + u.derivative("y")(**points) ** 2
    density = case.model.free_energy(u=u(**points)) + case.model.kappa / 2 * squared_gradient
    assert density.mean() * 200**2 == pytest.approx(319.043, abs=1e-3)
    assert (case.model.mobility.constant, case.output.pfhub) == (5, name[-2:])


def test_the_t_shape():
    assert area(load_case("pfhub-1c").mesh.outline) == 4000
