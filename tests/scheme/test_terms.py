"""What a run conserves and dissipates follows from its terms, also from one that is added."""

from dataclasses import replace

import numpy as np
import pytest
from systems import discretised

import parc1vem
from parc1vem.expressions.formula import Formula
from parc1vem.scheme.mixed import MixedScheme
from parc1vem.scheme.terms import Role, Term
from parc1vem.scheme.variables import of


def add_term(monkeypatch, make):
    """As a line in `MixedScheme.on_cells` would."""
    on_cells = MixedScheme.on_cells

    def with_term(self, element, region, wall_labels):
        equation = on_cells(self, element, region, wall_labels)
        return replace(equation, terms=[*equation.terms, make(self, element.inside, 0)])

    monkeypatch.setattr(MixedScheme, "on_cells", with_term)


def last_row(start, end=4):
    tables = {"mesh": {"kind": "voronoi", "n": 4}, "model": {"gamma": 0.5}, "method": {"form": "mixed"}}
    with parc1vem.Simulation(**tables, initial={"u": start}, time={"end": end}) as simulation:
        simulation.run()
        assert not simulation.summary["warnings"]
        return simulation.state


@pytest.mark.parametrize("start", ["1", "1 + 1e-3 * cos(pi * x)"])
def test_the_decay_term_of_the_manual_changes_the_mass(monkeypatch, start):
    """du/dt = −u³ takes 1 to 1 / √(1 + 2t)."""
    add_term(
        monkeypatch, lambda self, p, i: Term(p, Formula("decay", "u**3", u=self.fields[i]), of(i, p.values))
    )
    row = last_row(start)
    assert row["mass"] == pytest.approx(1 / 3, rel=1e-3) and row["inflow"] == pytest.approx(-2 / 3, rel=1e-3)
    assert row["mass_correction"] < 1e-8


def test_an_added_term_in_time_is_not_stepped_over(monkeypatch):
    pulse = Formula("pulse", "where(3 < t < 3.001, -u, 0)", t="t", u="u")
    add_term(monkeypatch, lambda self, p, i: Term(p, pulse, of(i, p.values)))
    assert last_row("1")["inflow"] == pytest.approx(np.expm1(0.001), rel=1e-4)


def test_a_term_that_claims_a_wrong_role_shows_in_the_mass_correction(monkeypatch):
    decay = Formula("decay", "u**3", u="u")
    add_term(monkeypatch, lambda self, p, i: Term(p, decay, of(i, p.values), role=Role.MOBILITY))
    row = last_row("1 + 1e-3 * cos(pi * x)", end=1e-3)
    assert row["mass_correction"] > row["dt"] / 10


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, {"dissipates", "rests_when_uniform"}),
        ({"method": {"form": "primal"}}, {"dissipates", "rests_when_uniform"}),
        ({"method": {"scheme": "paper"}}, {"dissipates", "rests_when_uniform"}),
        ({"model": {"mobility": "1 - u**2"}}, {"dissipates", "rests_when_uniform", "mobility_varies"}),
        ({"model": {"mobility": "1 + t"}}, {"dissipates", "rests_when_uniform", "depends_on_time"}),
        ({"model": {"free_energy": "u**4 - t * u**2"}}, {"rests_when_uniform", "depends_on_time"}),
        ({"model": {"free_energy": "u**4 + x * u"}}, {"dissipates"}),
        ({"model": {"source": "x"}}, {"fed"}),
        ({"model": {"source": "-u"}}, {"fed", "responsive"}),
        ({"model": {"velocity": [1, 0]}}, {"carried", "rests_when_uniform"}),
        ({"fields": {"u": {"conserved": False}}}, {"dissipates"}),
        ({"walls": {"left": {"contact_angle": 60}}}, {"dissipates"}),
        ({"walls": {"left": {"value": 1}}}, set()),
        ({"walls": {"left": {"potential": "t"}}}, {"fed", "responsive", "depends_on_time"}),
        ({"regions": {"a": {"where": "x < 0.5", "mobility": 2}}}, {"dissipates", "rests_when_uniform"}),
        ({"regions": {"a": {"where": "x < 0.5", "free_energy": "u**2"}}}, {"dissipates"}),
    ],
)
def test_the_traits_of_a_model(tables, expected):
    mesh = parc1vem.generate_mesh(n=4, periodic="x" if "carried" in expected else None)
    system = discretised(mesh, **tables)
    assert {name for name, value in vars(system.traits).items() if value} - {"reads"} == expected
