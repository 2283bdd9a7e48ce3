"""What Newton's method accepts is close to the stage's exact solution, and needs little mending."""

from dataclasses import replace

import numpy as np
import pytest
from stepping.kinetics import PROBLEMS

import parc1vem
from parc1vem.solver.convergence import USUAL_TOLERANCE
from parc1vem.solver.newton import Newton

SPINODAL = {"mesh": {"kind": "voronoi", "n": 20}, "model": {"gamma": 0.04}, "initial": {"noise": 0.1}}


@pytest.mark.parametrize(
    "tables",
    [
        PROBLEMS["weakly driven front"].tables,
        PROBLEMS["ripening"].tables | {"method": {"form": "mixed"}},
        pytest.param(PROBLEMS["front fed by diffusion"].tables, marks=pytest.mark.slow),
        pytest.param(SPINODAL | {"time": {"end": 0.3}}, marks=pytest.mark.slow),
    ],
    ids=["driven front", "ripening", "fed front", "spinodal"],
)
def test_accepted_stages_against_the_same_stages_solved_to_round_off(tables, monkeypatch, figures):
    """The error is held against the stage's own motion, both in L²."""
    solve, shares = Newton.solve, []

    def solve_twice(self, stage, guess, fallback):
        accepted = solve(self, stage, guess, fallback)
        exact = solve(self, replace(stage, goal=replace(stage.goal, share=1e-12)), accepted.u, fallback)
        error, motion = (self._system.functions(exact.u - other)[0] for other in (accepted.u, stage.anchor))
        times_mass = self._system.space.times_mass
        shares.append(np.sqrt(error @ times_mass(error) / (motion @ times_mass(motion))))
        return accepted

    monkeypatch.setattr(Newton, "solve", solve_twice)
    with parc1vem.Simulation(**tables) as simulation:
        simulation.run()
    figures(median=np.median(shares), most=max(shares))
    assert len(shares) > 40 and np.median(shares) < USUAL_TOLERANCE / 3 and max(shares) < 0.01


@pytest.mark.parametrize("form", ["primal", "mixed"])
@pytest.mark.parametrize(
    ("time", "solver", "bound"),
    [({}, {}, 5e-6), ({"tolerance": 1e-5}, {}, 5e-8), ({"step": 1e-3}, {"tolerance": 1e-9}, 5e-12)],
)
def test_the_constant_that_mends_the_mass_is_recorded_and_small(form, time, solver, bound, tmp_path, figures):
    tables = SPINODAL | {"mesh": {"n": 20}, "method": {"form": form}, "output": {"picture": False}}
    tables |= {"time": {"end": 0.04, **time}, "solver": solver}
    with parc1vem.Simulation(**tables, directory=tmp_path) as simulation:
        simulation.run()
    history = parc1vem.load(tmp_path).history
    figures(most=history["mass_correction"].max())
    assert 0 < history["mass_correction"].max() < bound and np.ptp(history["mass"]) < 1e-14


def test_a_phase_that_has_all_but_vanished_becomes_zero():
    """Its squares underflow, and it would go on to subnormal numbers, which are slow."""
    fields = {"a": {"initial": "cos(pi * x)"}, "b": {"initial": "1e-200 * cos(pi * y)", "conserved": False}}
    model = {"gamma": 0.2, "free_energy": "(1 - a**2)**2 / 4 + b**2"}
    with parc1vem.Simulation(mesh={"n": 6}, model=model, fields=fields, time={"end": 0.01}) as simulation:
        assert simulation.evaluate([[0.5, 0.0]], "b") == pytest.approx(1e-200, rel=1e-2, abs=0)
        simulation.run()
        assert simulation.evaluate([[0.5, 0.0]], "b") == 0
