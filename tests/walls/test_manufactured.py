"""A smooth solution that is made exact by its sources and wall data, with one new term at a time."""

import numpy as np
import pytest
from walls.measuring import KINDS, grid

from parc1vem import Simulation
from parc1vem.expressions.derivative import differentiate
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.graph import Graph
from parc1vem.expressions.parser import parse

SOLUTION = "(1 + t) * (0.3 * sin(2 * x + y) + 0.2 * cos(x - 2 * y))"
NORMALS = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}
PLAIN = {"f": "u^2 + u^4 / 4", "kappa": "0.1", "M": "1", "wx": "0", "wy": "0", "g": "0", "j": "0"}
TERMS = {
    "given flux": {},
    "wall energy": {"g": "(1 + x * t) * u^2 / 4 + u^3 * y / 10"},
    "reaction": {"j": "-sinh(mu / 2) * (1 + u^2)"},
    "held value": {"held": ["value"]},
    "held potential": {"held": ["potential"]},
    "both held": {"held": ["value", "potential"]},
    "free energy": {"f": "(1 + x * y + t) * u^2 + sin(x) * u^3 / 5"},
    "kappa": {"kappa": "0.1 + 0.1 * x * y"},
    "mobility": {"M": "1 + x + y * t + u^2"},
    "flow": {"wx": "1 + y", "wy": "x - 0.5"},
    "axisymmetry": {"axisymmetric": True},
}
TERMS["all"] = {key: value for term in TERMS.values() for key, value in term.items() if key != "held"}
TERMS["all"] |= {"wx": "-x / 2", "wy": "y"}


class Algebra:
    """Named expressions in one graph, with `d` for their derivatives."""

    def __init__(self):
        self.graph = Graph(max_nodes=10**6)
        self.names = {name: self.graph.variable(name) for name in ("x", "y", "t", "u", "mu")}

    def node(self, text, **instead):
        return parse(text, self.graph, self.names | {old: self.names[new] for old, new in instead.items()})

    def define(self, name, text, **instead):
        self.names[name] = self.node(text, **instead)
        for by in "xyt":
            self.names[f"{name}_{by}"] = differentiate(self.graph, self.names[name], by)

    def slope_on_solution(self, name, text):
        """Defines the derivative of `text` by u, at u = U."""
        self.define(
            name, Expression("", self.graph, differentiate(self.graph, self.node(text), "u")).text, u="U"
        )

    def __call__(self, text):
        return Expression("", self.graph, self.node(text))


def manufactured(held=(), axisymmetric=False, **given):
    c, a = PLAIN | given, Algebra()
    radial = "1 / x" if axisymmetric else "0"
    a.define("U", SOLUTION)
    a.slope_on_solution("df", c["f"])
    a.slope_on_solution("dg", c["g"])
    for axis in "xy":
        a.define(f"p{axis}", f"({c['kappa']}) * U_{axis}")
    a.define("MU", f"df - px_x - py_y - {radial} * px")
    for axis in "xy":
        a.define(f"q{axis}", f"({c['M']}) * MU_{axis}", u="U")
    a.define("J", c["j"], u="U", mu="MU")
    source = a(f"U_t + ({c['wx']}) * U_x + ({c['wy']}) * U_y - qx_x - qy_y - {radial} * qx")
    walls = {}
    for side, (nx, ny) in NORMALS.items():
        wall = (
            {"value": a("U")}
            if "value" in held
            else {"energy": a(f"{c['g']} - (dg + {nx} * px + {ny} * py) * u")}
        )
        wall |= (
            {"potential": a("MU")}
            if "potential" in held
            else {"flux": a(f"{c['j']} - J + {nx} * qx + {ny} * qy")}
        )
        walls[side] = wall | ({"inflow": a("U")} if "wx" in given else {})
    model = {"free_energy": c["f"], "kappa": c["kappa"], "mobility": c["M"], "velocity": [c["wx"], c["wy"]]}
    return {"model": model | {"source": source}, "walls": walls}, a("U")


def error(kind, n, term):
    tables, exact = manufactured(**term)
    mesh = {"kind": kind, "n": n, "origin": [0.5, 0], "axisymmetric": "axisymmetric" in term}
    start, time = {"u": lambda x, y: exact(x=x, y=y, t=0)}, {"end": 0.2, "step": 0.025}
    with Simulation(mesh=mesh, initial=start, time=time, **tables) as simulation:
        simulation.run()
        x, y = (places := grid((0.505, 1.495), (0.005, 0.995))).T
        return np.sqrt(np.mean((simulation.evaluate(places) - exact(x=x, y=y, t=0.2)) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"), [*((name, "quad") for name in TERMS), *(("all", k) for k in KINDS[1:])]
)
def test_the_rate(name, kind):
    coarse, fine = (error(kind, n, TERMS[name]) for n in (4, 8))
    print(name, kind, coarse, fine, np.log2(coarse / fine))
    assert np.log2(coarse / fine) > (
        2.7 if "value" in TERMS[name].get("held", ()) or kind == "triangle" else 3.5
    )


def test_all_terms_together():
    assert error("voronoi", 4, TERMS["all"]) < 7e-5
