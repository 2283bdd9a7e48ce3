"""Flows that are incomplete, contradictory, or have no stream function."""

import pytest
from launching import parc1vem as command
from launching import settings

import parc1vem

FLUID = {"viscosity": 1}
INERT = {"model": {"kappa": 0, "free_energy": "u**2"}, "mesh": {"n": 3}}
SLIP, OPEN, INLET = {"slip": True}, {"pressure": 0}, {"velocity": [1, 0]}
RING = {
    "outline": {"centre": [0, 0], "radius": 1},
    "holes": [{"centre": [0, 0], "radius": 0.4}],
    "h": 0.2,
    "kind": "triangle",
}
INNER, OUTER = {"where": "hypot(x, y) < 0.7"}, {"where": "hypot(x, y) > 0.7"}
PERIODIC = {"n": 4, "periodic": ["x", "y"]}


def walls(**tables):
    return {"flow": FLUID, "walls": tables}


REFUSED = {
    "needs a positive flow.viscosity or flow.drag": {"flow": {"density": 1}},
    "flow.viscosity must be positive or zero": {"flow": {"viscosity": -1}},
    "flow.viscosity is -0.4.* at x = ": {"flow": {"viscosity": "x - 0.5"}},
    "flow.drag is 0 at u = 0": {"flow": {"drag": "u"}, "initial": {"u": 0}},
    "flow.density is -": {"flow": FLUID | {"density": "y - 0.5"}},
    "flow.force .*not finite": {"flow": FLUID | {"force": [0, "log(u - 1)"]}},
    "flow.force must be a list": {"flow": FLUID | {"force": 1}},
    r"\[elasticity\] exclude": {"flow": FLUID, "elasticity": {"young": 1, "poisson": 0}},
    "model.velocity exclude": {"flow": FLUID, "model": {"velocity": [1, 0]}},
    r"does not cover \[flow\]": {"flow": FLUID, "model": {}, "method": {"scheme": "paper"}},
    "since there is a flow": {"flow": FLUID, "model": {}, "method": {"form": "primal"}},
    "velocity_x": {"model": {"source": "velocity_x"}},
    "fields.pressure needs another name": {"flow": FLUID, "model": {}, "fields": {"pressure": {}}},
    "velocity_y already has a meaning": {"flow": FLUID, "parameters": {"velocity_y": 1}},
    "kinetic_energy is taken": {"flow": FLUID, "output": {"integrals": {"kinetic_energy": 1}}},
    r"slip has no meaning without \[flow\]": {"walls": {"top": SLIP}},
    "exclude each other": walls(top=SLIP | OPEN),
    "no fluid crosses this wall": walls(top={"inflow": 1}),
    "by walls.left.velocity, a net flow of 1 enters. Balance": walls(left=INLET),
    "a net flow of 0.5 leaves": walls(left=INLET, right={"velocity": ["3 * y", 0]}),
    r"At t = 0\.5.* do not add up": walls(left=INLET, right={"velocity": ["t < 0.5", 0]}),
    "enters. No net flow can pass": walls(well=INNER | {"velocity": ["x", "y"]}, rim=OUTER | OPEN)
    | {"mesh": RING},
    "openings are on separate": walls(left=OPEN, right=OPEN) | {"mesh": {"n": 3, "periodic": ["y"]}},
    "rim.slip is for straight walls": walls(rim=OUTER | SLIP) | {"mesh": RING},
    "Nothing resists": walls(left=OPEN, right=OPEN, top=SLIP, bottom=SLIP),
    "Nothing resists a uniform": walls(right=SLIP)
    | {"mesh": {"n": 3, "periodic": ["y"], "axisymmetric": True}},
    "periodic both ways can have no mean flow": {"flow": FLUID | {"force": [1, 0]}, "mesh": PERIODIC},
}


@pytest.mark.parametrize("message", REFUSED)
def test_it_is_refused(message):
    with pytest.raises(parc1vem.InputError, match=message):
        parc1vem.Simulation(**INERT | REFUSED[message])


def test_a_refusal_reaches_all_ranks(tmp_path):
    changes = settings("flow.viscosity=1", "walls.left.velocity=[1, 0]", "mesh.n=4")
    said = command("run", "demo", *changes, ranks=3, cwd=tmp_path, status=2).stderr
    assert said.count("do not add up") == 1 and "Traceback" not in said


@pytest.mark.parametrize(
    ("message", "tables"),
    [
        ("can have no mean flow", {"flow": FLUID | {"force": ["t", 0]}, "mesh": PERIODIC}),
        ("flow.viscosity is -", {"flow": {"viscosity": "0.7 - t", "drag": 1}}),
        ("too coarse for the Reynolds", walls(top=INLET) | {"flow": FLUID | {"density": 1e4}}),
        (
            "up to 30 times as long",
            {"flow": FLUID, "mesh": parc1vem.make_mesh([[0, 0], [30, 0], [0, 1]], [[0, 1, 2]])},
        ),
    ],
)
def test_it_warns(message, tables, solve):
    assert message in solve(**INERT | tables).summary["warnings"][0]
