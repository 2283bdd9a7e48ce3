"""Flows of one fluid with known answers, at the default settings."""

import numpy as np
import pytest
from scipy.special import erfc

import parc1vem

slow = pytest.mark.slow
INERT = {"model": {"kappa": 0, "free_energy": "u**2"}, "initial": {"u": 0}}
SIDES = ("left", "right", "bottom", "top")
POINTS = np.random.default_rng(0).random((4000, 2))


def hanging(n):
    """Squares, of which every other one is in quarters."""
    index, cells = np.arange((2 * n + 1) ** 2).reshape(2 * n + 1, -1), []
    for i, j in np.ndindex(n, n):
        own = index[2 * i : 2 * i + 3, 2 * j : 2 * j + 3]
        parts = [own[a : a + 2, b : b + 2] for a, b in np.ndindex(2, 2)] if (i + j) % 2 else [own[::2, ::2]]
        cells += [[part[0, 0], part[1, 0], part[1, 1], part[0, 1]] for part in parts]
    return parc1vem.make_mesh(np.indices(index.shape).reshape(2, -1).T / (2 * n), cells)


def chevrons(n):
    """Hexagons, each with a corner that points inwards."""
    index = np.arange((2 * n + 1) * (n + 1)).reshape(2 * n + 1, -1)
    i, j = np.indices(index.shape)
    points = np.column_stack([i.ravel() / 2, (j + 0.4 * (i % 2) * (j % n > 0)).ravel()]) / n
    cells = [
        [*index[2 * a : 2 * a + 3, b], *index[2 * a : 2 * a + 3, b + 1][::-1]] for a, b in np.ndindex(n, n)
    ]
    return parc1vem.make_mesh(points, cells)


def mesh(kind, n, **keys):
    makers = {"hanging": hanging, "non-convex": chevrons}
    return {"object": makers[kind](n), **keys} if kind in makers else {"kind": kind, "n": n, **keys}


def manufactured(flow, *, axisymmetric=False, time="1"):
    """The tables for a flow that crosses all the walls, with the pressure sin(2x) y, or cos(2x) y."""
    psi = "x * cos(2 * x) * sin(3 * y + 1)" if axisymmetric else "sin(2 * x + 1) * sin(3 * y + 1)"
    hoop = " - psi / x" * axisymmetric
    known = {"psi": f"{psi} * {time}", "wx": "dy(psi)", "wy": f"-dx(psi){hoop}", "p": "cos(2 * x) * y"}
    known |= {
        name: flow.get(key, 0) for name, key in (("eta", "viscosity"), ("rho", "density"), ("a", "drag"))
    }
    known |= {"xx": "2 * eta * dx(wx)", "xy": "eta * (dy(wx) + dx(wy))", "yy": "2 * eta * dy(wy)"}
    force = [
        f"rho * (dt({w}) + wx * dx({w}) + wy * dy({w})) + a * {w} + d{axis}(p) - dx({first}) - dy({second})"
        for w, axis, first, second in (("wx", "x", "xx", "xy"), ("wy", "y", "xy", "yy"))
    ]
    if axisymmetric:
        force = [f"{force[0]} - (xx - 2 * eta * wx / x) / x", f"{force[1]} - xy / x"]
    walls = {name: {"velocity": ["wx", "wy"]} for name in SIDES[axisymmetric:]}
    errors = {"error": "(velocity_x - wx)**2 + (velocity_y - wy)**2", "size": "wx**2 + wy**2"}
    tables = {"definitions": known, "flow": flow | {"force": force}, "walls": walls}
    return INERT | tables | {"output": {"integrals": errors}}


def errors(cells, tables):
    """The relative L² errors of the velocity and of the pressure."""
    with parc1vem.Simulation(mesh=cells, time={"end": 1}, **tables) as simulation:
        simulation.run()
        miss = simulation.evaluate(POINTS, "pressure") - (exact := np.cos(2 * POINTS[:, 0]) * POINTS[:, 1])
        assert not simulation.summary["warnings"]
        return np.sqrt(simulation.state["error"] / simulation.state["size"]), miss.std() / exact.std()


FLOWS = {
    "Stokes": manufactured({"viscosity": "0.1 + 0.2 * x * y"}),
    "Darcy": manufactured({"drag": "1 + x * y"}),
    "axisymmetric": manufactured({"viscosity": "0.1 + 0.2 * x * x * y", "drag": 1}, axisymmetric=True),
    "Navier-Stokes": manufactured({"viscosity": "0.1 + 0.2 * x * y", "density": "1 + x"}, time="sin(t)"),
    "axisymmetric inertia": manufactured({"viscosity": 0.1, "density": 1}, axisymmetric=True, time="sin(t)"),
}
KINDS = ("quad", "triangle", "voronoi", "non-convex", "hanging")
QUICK = {("Stokes", "quad"), ("axisymmetric", "triangle")}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=[slow] * ((name, kind) not in QUICK))
        for name in FLOWS
        for kind in KINDS
    ],
)
def test_manufactured_flows_converge_at_second_order(name, kind, figures):
    sizes, keys = (8, 16) if (name, kind) in QUICK else (12, 24), {"axisymmetric": "axisymmetric" in name}
    coarse, fine = (np.array(errors(mesh(kind, n, **keys), FLOWS[name])) for n in sizes)
    orders = np.log2(coarse / fine)
    figures(errors=fine, orders=orders)
    assert orders[0] > 1.85 and fine[0] < 3e-3 and fine[1] < (0.1 if kind == "triangle" else 0.03)


def test_pfhub_5a(solve, figures):
    result, points = solve("pfhub-5a"), POINTS * [30, 6]
    x, y = points.T
    exact = {
        "velocity_x": 0.009 - 0.001 * (y - 3) ** 2,
        "velocity_y": 0 * x,
        "pressure": 0.002 * (30 - x) + 0.1 * (6 - y),
    }
    gaps = np.array([np.abs(result.evaluate(points, -1, name) - own).max() for name, own in exact.items()])
    figures(gaps=(gaps := gaps / [0.009, 0.009, 0.06]))
    assert gaps.max() < 2e-5 and not result.summary["warnings"]
    cut = np.genfromtxt(result.directory / "x_cut_plane_5a.csv", delimiter=",", names=True)
    assert cut["pressure"] == pytest.approx(0.046 + 0.1 * (6 - cut["y"]), abs=1e-5)


@slow
def test_pfhub_5b_keeps_its_flux(solve, figures):
    """No wall leaks, and the viscosity dissipates the power of the pressure at the inlet."""
    result = solve("pfhub-5b")
    (x, y), psi = result.points.T, result.field("stream")
    on_hole = np.hypot(x - 7, (y - 2.5) / 1.5) < 1 + 1e-4
    leak = max(np.ptp(psi[own]) for own in (y == 0, y == 6, on_hole)) / 0.036
    flux = (psi[y == 6].mean() - psi[y == 0].mean()) / 0.036 - 1
    grid = np.stack(np.meshgrid(np.arange(0.01, 30, 0.02), np.arange(0.01, 6, 0.02)), axis=-1)

    def slopes(name):
        """Each is the lesser of two differences, since one may span an edge."""
        steps = 1e-6 * np.array([np.eye(2), -np.eye(2)])[:, :, None, None]
        rises = result.evaluate(grid + steps, -1, name) - result.evaluate(grid, -1, name)
        return np.where(np.abs(rises[0]) < np.abs(rises[1]), rises[0], -rises[1]) / 1e-6

    (xx, xy), (yx, yy), heights = slopes("velocity_x"), slopes("velocity_y"), grid[:, 0, 1]
    inlet = result.evaluate(grid[:, 0] * [0, 1], -1, "pressure") - 0.1 * (6 - heights)
    power = (
        inlet
        @ (0.009 - 0.001 * (heights - 3) ** 2)
        / (0.02 * np.nansum(2 * xx**2 + 2 * yy**2 + (xy + yx) ** 2))
        - 1
    )
    figures(leak=leak, flux=flux, power=power, drop=inlet.mean())
    assert max(leak, abs(flux)) < 1e-6 and abs(power) < 0.01


def test_a_vortex_decays(solve, figures):
    """A force that ends at t = 0.5 has stirred Taylor and Green's vortex, whose pressure is all inertia."""
    force = ["(t < 0.5) * sin(x) * cos(y)", "-(t < 0.5) * cos(x) * sin(y)"]
    result = solve(
        mesh={"n": 16, "size": [2 * np.pi] * 2, "periodic": ["x", "y"]},
        flow={"viscosity": 0.5, "density": 2, "force": force},
        time={"end": 3},
        **INERT,
    )
    amplitude, (x, y) = (1 - np.exp(-0.25)) * np.exp(-1.25), result.points.T
    energy = result.history["kinetic_energy"][-1] / (2 * np.pi**2 * amplitude**2) - 1
    pressure = result.field("pressure") / (amplitude**2 / 2) - np.cos(2 * x) - np.cos(2 * y)
    figures(energy=energy, pressure=np.abs(pressure).max(), steps=result.summary["steps"])
    assert abs(energy) < 3e-3 and np.abs(pressure).max() < 3e-2


@slow
def test_a_wall_starts_to_move(solve, figures):
    """Stokes's first problem, in water."""
    result = solve(
        mesh={"h": 2.5e-4, "size": [1e-3, 8e-3], "periodic": ["x"]},
        flow={"viscosity": 1e-3, "density": 1e3, "force": [0, -9810]},
        walls={"bottom": {"velocity": [1e-3, 0]}},
        time={"end": 1},
        **INERT,
    )
    y = result.points[:, 1]
    gap = np.abs(result.field("velocity_x") / 1e-3 - erfc(y / 2e-3)).max()
    figures(gap=gap, steps=result.summary["steps"], leak=np.abs(result.field("velocity_y")).max() / 1e-3)
    assert gap < 3e-3 and np.abs(result.field("velocity_y")).max() < 1e-7
    assert result.field("pressure") == pytest.approx(9810 * (4e-3 - y), abs=1e-3)


@pytest.mark.parametrize("inner", [0, 0.5])
def test_a_pressure_drives_a_pipe_or_an_annulus(inner, solve, figures):
    result = solve(
        mesh={"h": 0.05, "origin": [inner, 0], "size": [1 - inner, 0.5], "axisymmetric": True},
        flow={"viscosity": 2},
        walls={"bottom": {"pressure": 7}, "top": {"pressure": 3}},
        **INERT,
    )
    r, z = result.points.T
    exact = 1 - r**2 - ((1 - inner**2) * np.log(r) / np.log(inner) if inner else 0)
    gaps = (
        np.abs(result.field("velocity_y") - exact).max() / exact.max(),
        np.abs(result.field("pressure") - 7 + 8 * z).mean() / 4,
    )
    flow = np.pi / 2 * (1 - inner**4 + ((1 - inner**2) ** 2 / np.log(inner) if inner else 0))
    figures(gaps=gaps)
    assert gaps[0] < 1e-3 and gaps[1] < 2e-3
    assert 2 * np.pi * np.ptp(result.field("stream")) == pytest.approx(flow, rel=1e-4)


RING = {"outline": {"centre": [0, 0], "radius": 1}, "holes": [{"centre": [0, 0], "radius": 0.4}], "h": 0.05}
INNER, OUTER = "hypot(x, y) < 0.7", "hypot(x, y) > 0.7"


@slow
@pytest.mark.parametrize("kind", ["triangle", "voronoi"])
def test_a_cylinder_turns_in_another(kind, solve, figures):
    walls = {"rod": {"where": INNER, "velocity": ["-y", "x"]}}
    result = solve(mesh=RING | {"kind": kind}, flow={"viscosity": 1}, walls=walls, **INERT)
    x, y = result.points.T
    gap = np.abs(result.field("velocity_y") - 0.16 / 0.84 * (1 / (x**2 + y**2) - 1) * x).max() / 0.4
    figures(gap=gap)
    assert gap < 2e-2


@slow
@pytest.mark.parametrize("kind", ["triangle", "voronoi"])
def test_darcy_flow_slides_round_a_disc(kind, solve, figures):
    known = {"psi": "y * (1 - 0.16 / (x**2 + y**2))"}
    walls = {"rim": {"where": OUTER, "velocity": ["dy(psi)", "-dx(psi)"]}}
    result = solve(mesh=RING | {"kind": kind}, definitions=known, flow={"drag": 3}, walls=walls, **INERT)
    z = result.points @ [1, 1j]
    gap = np.abs(result.field("velocity_x") - (1 - 0.16 / z**2).real)
    pressure = np.abs(result.field("pressure") + 3 * (z + 0.16 / z).real).max() / 3
    figures(mean=gap.mean(), pressure=pressure)
    assert gap.mean() < 1e-2 and pressure < 3e-3


@slow
@pytest.mark.parametrize("n", [16, 48])
def test_a_driven_cavity_is_right_or_warns(n, tmp_path, figures):
    """At a Reynolds number of 1000 the vortex has ψ = 0.1189366, after Botella and Peyret (1998)."""
    tables = {"flow": {"viscosity": 1e-3, "density": 1}, "walls": {"top": {"velocity": [1, 0]}}}
    with parc1vem.Simulation(mesh={"n": n}, time={"end": 100}, **tables, **INERT) as simulation:
        simulation.run()
        error = np.diff(simulation.evaluate([[0.5308, 0.5652], [0, 0]], "stream"))[0] / 0.1189366 - 1
        warnings = simulation.summary["warnings"]
        figures(error=error, steps=simulation.summary["steps"])
    assert any("Reynolds" in each for each in warnings) == (abs(error) > 0.01)
