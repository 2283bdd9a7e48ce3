"""The default cells neither pin an interface, nor lose a seed, nor follow a κ that makes no interface."""

import json

import launching
import numpy as np
import pytest
from stepping.kinetics import GAMMA, PROBLEMS, driven_front, wave

import parc1vem

slow = pytest.mark.slow
ADAPT = {"adapt": {"enabled": True}}


def adapted(problem, h, kind="quad"):
    """The error over the change, on an adaptive strip of coarse cells."""
    mesh = {"kind": kind, "size": [problem.tables["mesh"]["size"][0], h], "h": h}
    with parc1vem.Simulation(**problem.tables | ADAPT | {"mesh": mesh}) as simulation:
        simulation.run()
        assert not simulation.summary["warnings"]
        return abs(problem.measure(simulation.evaluate) - problem.answer()) / abs(
            problem.answer() - problem.start
        )


@pytest.mark.parametrize(
    ("drive", "kind"),
    [
        (4e-4, "quad"),
        *(
            pytest.param(F, kind, marks=slow)
            for F in (3e-3, 1e-4)
            for kind in ("quad", "triangle", "voronoi")
        ),
        pytest.param(2e-5, "quad", marks=slow),
    ],
)
def test_a_weakly_driven_front_moves_on(drive, kind, figures):
    """The squares are of 1.67γ, which the interface's width would allow, and hold a drive of 4e-4."""
    figures(error=(error := adapted(driven_front(drive), 0.7 / 21 if kind == "quad" else 0.1, kind)))
    assert error < 0.02


@slow
def test_so_does_one_that_diffusion_feeds():
    assert adapted(PROBLEMS["front fed by diffusion"], 0.7 / 21) < 0.02


K = 20 * np.pi


@pytest.mark.parametrize(
    ("model", "base", "curvature"),
    [
        (
            {"free_energy": "u**4 / 4 + max(1 - 2e4 * t, -1) * u**2 / 2"},
            0,
            lambda t: np.maximum(1 - 2e4 * t, -1),
        ),
        pytest.param({"source": 600}, -0.7, lambda t: 3 * (600 * t - 0.7) ** 2 - 1, marks=slow),
    ],
    ids=["cooled", "fed"],
)
def test_a_ripple_is_kept_until_it_grows(model, base, curvature):
    """The ripple is a thousandth of a long wave, and both are small enough to grow by the linear theory."""
    start = {"u": f"{base} + 1e-3 * cos(2 * pi * x) + 1e-6 * cos({K} * x)"}
    tables = {"mesh": {"size": [0.5, 0.125], "h": 0.125}, "model": model | {"gamma": 0.01}, "initial": start}
    with parc1vem.Simulation(**tables, **ADAPT, time={"end": 1.5e-3}) as simulation:
        simulation.run()
        found = wave(0.5, K)(simulation.evaluate)
    t = (np.arange(3000) + 0.5) * 5e-7
    assert found == pytest.approx(
        1e-6 * np.exp(-1.5e-3 * K**2 * np.mean(curvature(t) + 1e-4 * K**2)), rel=0.02
    )


@pytest.mark.parametrize("kappa", [0, 1e-12, 1e-3])
def test_the_interface_sets_the_size_and_not_a_solute(kappa):
    model = {"free_energy": "2 * (c - p**2 * (3 - 2 * p))**2 + p**2 * (1 - p)**2"}
    fields = {
        "c": {"kappa": kappa, "initial": "x < 3"},
        "p": {"conserved": False, "kappa": 1, "initial": "x < 3"},
    }
    with parc1vem.Simulation(mesh={"size": [12, 4], "h": 4}, model=model, fields=fields, **ADAPT) as run:
        assert 1 < run.summary["mesh"]["adapt_h"] < 1.71 and run.summary["mesh"]["smallest_cell"] == 1


def test_without_an_interface_a_tiny_kappa_sets_no_size():
    tables = {"model": {"free_energy": "u**2", "kappa": 1e-14}, "walls": {"left": {"flux": 1}}}
    with parc1vem.Simulation(mesh={"n": 2}, **tables, **ADAPT) as run:
        assert run.summary["mesh"]["smallest_cell"] == 0.5 / 16


@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=slow)])
def test_a_resumed_run_takes_another_size(ranks, tmp_path):
    tables = driven_front(5e-3).tables | ADAPT | {"mesh": {"size": [0.7, 0.1], "h": 0.1}}
    end = tables["time"]["end"]
    with parc1vem.Simulation(**tables, directory=tmp_path) as run:
        run.run(until=end / 20)
        assert run.summary["mesh"]["smallest_cell"] == pytest.approx(0.025)
    for h, until in ((0.013, 0.1), (0.03, 0.15))[: 2 if ranks else 1]:
        changes = launching.settings(f"adapt.h={h}", f"time.end={until * end}")
        launching.parc1vem("run", tmp_path, "--resume", *changes, ranks=ranks)
        facts = json.loads((tmp_path / "summary.json").read_text())["mesh"]
        assert h / 2 < facts["smallest_cell"] <= h == facts["adapt_h"]
    result = parc1vem.load(tmp_path)
    assert result.interfaces(level=0).curves[0][:, 0] == pytest.approx(0.2 + 0.3 * until, abs=0.05 * GAMMA)
