"""A model that cannot be solved is refused by name before any step, and its valid neighbours are not."""

from pathlib import Path

import pytest
from launching import settings

from parc1vem import load

SMALL = ["mesh.kind=quad", "mesh.n=10", "model.gamma=0.1", "time.end=1e-3", "output.picture=false"]
PERIODIC = 'mesh.periodic=["x", "y"]'
DISC = ["mesh.kind=voronoi", "mesh.outline={centre = [0, 0], radius = 0.5}"]
L_SHAPE = "mesh.outline=[[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]"
CELLULAR = '["sin(pi*x) * cos(pi*y) * sin(2000*pi*t)", "-cos(pi*x) * sin(pi*y) * sin(2000*pi*t)"]'


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["model.source=sin(x"], "model.source"),
        (["model.free_energy=foo(u)"], "model.free_energy"),
        (["initial.u=open('made', 'w')"], "initial.u"),
        (["model.source=9**9**9**9"], "model.source"),
        (["model.source=" + "x+" * 60_000 + "x"], "model.source"),
        (["initial.u=sqrt(x - 0.5)"], "initial.u is nan at"),
        (["model.free_energy=u * log(u)"], "model.free_energy is not finite"),
        (["model.source=1 / t"], "model.source is not finite at t = 0"),
        (["model.mobility=-1"], "model.mobility must be positive"),
        (["model.mobility=u"], "model.mobility is negative"),
        (['model.velocity=["x * (1 - x)", 0]'], "model.velocity must be divergence-free"),
        (['model.velocity=["t * x * (1 - x)", 0]'], "model.velocity must be divergence-free"),
        (["model.velocity=[1, 0]"], "model.velocity must be tangent"),
        (['model.velocity=["x", "-y"]', PERIODIC], "model.velocity must be periodic"),
        (["method.scheme=paper", "model.free_energy=u**4"], "does not cover a model.free_energy"),
        (["method.scheme=paper", "model.mobility=1 + u**2"], "does not cover a model.mobility"),
        (["method.scheme=paper", "model.source=-u"], "does not cover a model.source"),
        (["method.scheme=paper", "model.velocity=[1, 0]", PERIODIC], "does not cover a model.velocity"),
        (["method.scheme=paper", L_SHAPE], "does not cover re-entrant corners, as at (0.5, 0.5)"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refused(refusal, changes, cause):
    assert cause in refusal("run", "demo", *settings(*SMALL, *changes))
    assert [path for path in Path().rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    "changes",
    [
        [*DISC, 'model.velocity=["-y", "x"]'],
        [f"model.velocity={CELLULAR}"],
        ["model.velocity=[1, 2]", PERIODIC],
        ["model.mobility=1 - u**2", "initial.u=where(x < 0.43, 0.95, -0.95)", "initial.noise=0"],
    ],
)
def test_accepted(cli, changes):
    cli("run", "demo", *settings(*SMALL, *changes))
    history = load("results/demo").history
    assert history["time"][-1] == 1e-3
    assert history["mass"] == pytest.approx(history["mass"][0], abs=1e-12)
