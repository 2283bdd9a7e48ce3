"""Which form `auto` takes, and what the primal form refuses."""

import pytest
from systems import DISC, L_SHAPE, awkward_mesh, problem

import parc1vem

RESOLVED = {"gamma": 0.1}
SLANTED = [[0, 0], [0.8, 0.6], [0.2, 1.4], [-0.6, 0.8]]
BEYOND_PRIMAL = [
    ({"outline": L_SHAPE}, {}, "re-entrant"),
    ({"kind": "voronoi", "outline": DISC, "n": 20}, {}, "curved"),
    ({}, {"mobility": "1 + u**2"}, "mobility"),
    ({"periodic": ["x"]}, {"velocity": [1, 0]}, "velocity"),
    ({}, {"free_energy": "(1 - u**2)**2 / 4 + y * u"}, "depends on x, y or t"),
]
RISKY = [
    ({"kind": "triangle"}, {}, "triangles"),
    ({}, {"gamma": 0.05}, "coarse"),
    ({}, {"free_energy": "u * log(u) + (1 - u) * log(1 - u) + 3 * u * (1 - u)"}, "not defined for all"),
    ({}, {"free_energy": "u**2"}, "two phases"),
]


def outline(mesh, model, form="auto"):
    mesh = parc1vem.generate_mesh(**{"n": 8, **mesh}) if isinstance(mesh, dict) else mesh
    return problem(mesh, model=RESOLVED | model, method={"form": form}).outline


@pytest.mark.parametrize("mesh", [{}, {"kind": "voronoi"}, {"kind": "voronoi", "outline": SLANTED}])
def test_even_cells_that_resolve_a_plain_equation_get_the_primal_form(mesh):
    assert outline(mesh, {}).form == "primal" and outline(mesh, {}, "mixed").form == "mixed"


@pytest.mark.parametrize(("mesh", "model", "reason"), BEYOND_PRIMAL + RISKY)
def test_all_else_gets_the_mixed_form_with_the_reason(mesh, model, reason):
    found = outline(mesh, model)
    assert found.form == "mixed" and reason in found.form_reason


def test_so_does_every_awkward_mesh():
    assert {outline(awkward_mesh(seed), {"gamma": 1}).form for seed in range(12)} == {"mixed"}


@pytest.mark.parametrize(("mesh", "model", "reason"), BEYOND_PRIMAL)
def test_the_primal_form_refuses_what_it_has_no_terms_for(mesh, model, reason):
    with pytest.raises(parc1vem.InputError, match=reason):
        outline(mesh, model, "primal")
