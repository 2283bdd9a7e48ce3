"""The answer does not depend on the number of ranks."""

import json

import launching
import numpy as np
import pytest
from systems import L_SHAPE, public_meshes

import parc1vem
from parc1vem.solver.preconditioners import direct_solvers

FIXED = {"end": 0.01, "step": 0.001}
NOISE = {"u": "0.3 * sin(5 * x + y)", "noise": 0.3, "seed": 7}
SOLVED = {"tolerance": 1e-9}
LAST_RESORT = "direct" if direct_solvers() else "schwarz"
CASES = {
    "paper": {
        "mesh": {"kind": "voronoi", "n": 14},
        "model": {"gamma": 0.06},
        "method": {"scheme": "paper", "stabilisation": [0.01, 0.01, 1.5]},
    },
    "congruent": {"mesh": {"n": 56}, "model": {"gamma": 0.03}, "time": {"end": 3e-5, "step": 1e-5}},
    "corners and a hole": {
        "mesh": {
            "kind": "triangle",
            "n": 12,
            "outline": L_SHAPE,
            "holes": [{"centre": [0.3, 0.5], "radius": 0.25}],
        },
        "model": {"gamma": 0.12},
    },
    "every term": {
        "mesh": {"kind": "voronoi", "n": 12, "periodic": ["x", "y"]},
        "model": {
            "gamma": 0.06,
            "mobility": "1 + u**2",
            "source": "x - u",
            "velocity": ["sin(2 * pi * y)", 1],
        },
    },
    "adaptive": {
        "mesh": {"n": 12},
        "model": {"gamma": 0.06},
        "time": {"end": 0.05},
        "solver": {"tolerance": 1e-10},
    },
    "empty ranks": {"mesh": {"n": 2}, "model": {"gamma": 0.3}},
    "direct, with empty ranks": {
        "mesh": {"n": 2},
        "model": {"gamma": 0.3},
        "solver": SOLVED | {"linear": LAST_RESORT},
    },
    "one periodic cell": {"mesh": {"n": 1, "periodic": ["x"]}, "model": {"gamma": 0.6}},
}

PROGRAM = """
import json, sys
import parc1vem
for name, tables in json.loads(sys.argv[1]).items():
    with parc1vem.Simulation(**tables, directory=name) as simulation:
        simulation.run()
"""


def results(directory, cases, ranks, timeout=300):
    launching.python(PROGRAM, json.dumps(cases), ranks=ranks, cwd=directory, timeout=timeout)
    return {name: parc1vem.load(directory / name) for name in cases}


def assert_same(result, reference, name):
    np.testing.assert_array_equal(result.points, reference.points, name)
    np.testing.assert_allclose(result.u(-1), reference.u(-1), atol=1e-7, err_msg=name)
    scale = np.abs(reference.gradient(-1)).max()
    np.testing.assert_allclose(result.gradient(-1), reference.gradient(-1), atol=1e-6 * scale, err_msg=name)
    for column in ("time", "energy", "length"):
        np.testing.assert_allclose(result.history[column], reference.history[column], rtol=1e-6, err_msg=name)


def complete(cases):
    return {
        name: {"initial": NOISE, "time": FIXED, "solver": SOLVED, **tables} for name, tables in cases.items()
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return results(tmp_path_factory.mktemp("serial"), complete(CASES), 1)


@pytest.mark.parametrize("ranks", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 7))])
def test_same_fields(tmp_path, serial, ranks):
    for name, result in results(tmp_path, complete(CASES), ranks).items():
        assert_same(result, serial[name], name)
        cells = result.summary["partition"]["cells"]
        assert sum(cells) == result.mesh.n_cells and max(cells) <= 1.05 * result.mesh.n_cells / ranks + 1


@pytest.mark.slow
def test_by_default_the_ranks_differ_by_far_less_than_fixed_steps_err(tmp_path_factory, serial):
    cases = {name: tables | {"solver": {}} for name, tables in complete(CASES).items()}
    cases = {name: cases[name] for name in ("paper", "corners and a hole", "every term")}
    finer = {name: tables | {"time": FIXED | {"step": FIXED["step"] / 4}} for name, tables in cases.items()}
    three, exact = (results(tmp_path_factory.mktemp("run"), *run) for run in ((cases, 3), (finer, 1)))
    for name in cases:
        solved = serial[name].u(-1)
        assert np.std(three[name].u(-1) - solved) < 0.01 * np.std(exact[name].u(-1) - solved), name


@pytest.mark.slow
def test_the_noisy_start_is_identical_and_uniform(tmp_path_factory):
    case = {"mesh": {"kind": "voronoi", "n": 40}, "initial": {"noise": 1.0}, "time": {"end": 1e-9}}
    cases = {"a": case, "b": case | {"initial": {"noise": 1.0, "seed": 1}}}
    first, *others = (results(tmp_path_factory.mktemp("noise"), cases, ranks) for ranks in (1, 2, 7))
    for other in others:
        np.testing.assert_array_equal(other["a"].u(0), first["a"].u(0))
    a, b = first["a"].u(0), first["b"].u(0)
    assert np.abs(np.sort(a) - np.linspace(-1, 1, len(a))).max() < 0.06
    assert max(abs(np.corrcoef(a, other)[0, 1]) for other in (b, np.roll(a, 1), np.roll(b, 1))) < 0.06


@pytest.mark.slow
@pytest.mark.skipif(not public_meshes(), reason="the public meshes are not beside the repository")
def test_ten_steps_on_every_public_mesh(tmp_path_factory):
    cases = {}
    for path in public_meshes():
        mesh = parc1vem.read_mesh(path)
        gamma = 1.5 * (mesh.area / mesh.n_cells) ** 0.5
        cases[path.name] = {
            "mesh": {"file": str(path)},
            "model": {"gamma": gamma},
            "initial": {"u": 0.1, "noise": 0.5},
            "time": {"step": gamma**2, "end": 10 * gamma**2, "integrator": "bdf2"},
            "solver": SOLVED,
            "output": {"picture": False},
        }
    one, three = (results(tmp_path_factory.mktemp("public"), cases, ranks) for ranks in (1, 3))
    for name, result in three.items():
        assert_same(result, one[name], name)
        assert len(result.history["mass"]) == 11 and np.ptp(result.history["mass"]) < 1e-12 * result.mesh.area


@pytest.mark.slow
def test_sixty_four_ranks(tmp_path, serial):
    """On two idle cores it takes four minutes, and far longer beside another test."""
    for name, result in results(tmp_path, complete(CASES), 64, timeout=1200).items():
        assert_same(result, serial[name], name)
