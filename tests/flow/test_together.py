"""A flow of three liquids in SI units: on several ranks, resumed, saved, drawn and checked."""

import json
import re

import h5py
import meshio
import numpy as np
import pytest
from launching import parc1vem as command
from launching import python, settings, whole_and_resumed

import parc1vem
from parc1vem.analysis.vtu import export_vtu
from parc1vem.plots.run import plot_run

slow = pytest.mark.slow
CASE = """
[parameters]
mm = 1e-3
kg = 1
sigma = "0.03 * kg"
width = "0.2 * mm"
eta = "5e-5 * kg / mm"

[definitions]
rest = "1 - a - b"
rho = "1e-6 * kg / mm**3 * (1 + 0.3 * a - 0.2 * b)"

[mesh]
size = ["1.5 * mm", "1.2 * mm"]
h = "0.075 * mm"

[model]
free_energy = "6 * sigma / width * (a**2 * (1 - a)**2 + b**2 * (1 - b)**2 + rest**2 * (1 - rest)**2)"
kappa = [["1.5 * width * sigma", "0.75 * width * sigma"], ["0.75 * width * sigma", "1.5 * width * sigma"]]
mobility = [["2e-4 * mm**2 / eta", "-1e-4 * mm**2 / eta"], ["-1e-4 * mm**2 / eta", "2e-4 * mm**2 / eta"]]

[fields.a]
initial = "(1 + tanh(2 * (0.3 * mm - hypot(x - 0.7 * mm, y - 0.6 * mm)) / width)) / 2"

[fields.b]
initial = '''(1 - tanh(2 * (0.3 * mm - hypot(x - 0.7 * mm, y - 0.6 * mm)) / width))
    * (1 + tanh(2 * (y - 0.6 * mm) / width)) / 4'''

[flow]
viscosity = "eta * (1 + a)"
density = "rho"
force = [0, "-9810 * mm * rho"]

[time]
end = 2e-3

[output]
times = [1e-3]
picture = false
"""
MESHES = {
    "sheared": ['mesh.periodic=["x"]', 'walls.top.velocity=["20 * mm", 0]'],
    "adaptive": ["adapt.enabled=true", "mesh.n=5", "mesh.kind=voronoi", "walls.top.pressure=0"],
    "axisymmetric": ["mesh.axisymmetric=true", "mesh.kind=triangle", "walls.right.slip=true"],
    "Stokes": ["flow.density=0", "solver.linear=direct", "mesh.refine=1", "mesh.n=9"],
}


@slow
@pytest.mark.parametrize("mesh", MESHES)
def test_three_ranks_and_a_resume_give_what_one_rank_does(mesh, tmp_path, figures):
    # A fluid's first adaptive mesh can depend on time.end.
    stop = {"steps": 10} if mesh == "adaptive" else {"pause": 1e-3}
    one, three = map(parc1vem.load, whole_and_resumed(CASE, MESHES[mesh], tmp_path, end=2e-3, **stop))
    points, gaps = np.random.default_rng(0).random((200, 2)) * [1.5e-3, 1.2e-3], []
    for name in (*one.fields, *one.mechanical):
        first, second = (result.evaluate(points, -1, name) for result in (one, three))
        gaps.append(np.abs(first - second).max() / np.ptp(first))
    figures(gap=max(gaps), steps=one.summary["steps"])
    assert max(gaps) < 1e-4 and one.summary["warnings"] == three.summary["warnings"] == []
    for name in "ab":
        mass = three.history[f"mass_{name}"] - three.history.get(f"inflow_{name}", 0)
        assert np.ptp(mass) < 1e-13 * mass[0]


@slow
def test_the_units_do_not_matter(solve, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    si, own = solve(tmp_path / "case.toml"), solve(tmp_path / "case.toml", parameters={"mm": 1, "kg": 1e6})
    for name, unit in {"a": 1, "velocity_y": 1e-3, "pressure": 1e-3}.items():
        assert si.field(name) / unit == pytest.approx(own.field(name), abs=1e-5 * np.ptp(own.field(name)))


@slow
@pytest.mark.parametrize("density", [0, 2])
def test_a_plug_on_more_ranks_than_cells(density, tmp_path):
    changes = ["mesh.n=1", "mesh.kind=triangle", "initial.u=1", "initial.noise=0", "time.tolerance=1e-3"]
    changes += [
        "flow.viscosity=1",
        f"flow.density={density}",
        "walls.left.velocity=[3, 0]",
        "walls.right.pressure=5",
    ]
    changes += ["walls.top.slip=true", "walls.bottom.slip=true", "time.end=1"]
    command("run", "demo", *settings(*changes), "--output", "run", ranks=3, cwd=tmp_path)
    result = parc1vem.load(tmp_path / "run")
    assert result.history["kinetic_energy"][-1] == pytest.approx(4.5 * density, rel=1e-5)
    for name, value in {"u": 1, "velocity_x": 3, "pressure": 5}.items():
        assert result.field(name) == pytest.approx(value, rel=1e-4)


def test_ranks_need_no_mumps():
    source = """
import parc1vem, parc1vem.solver.preconditioners as choices
choices.direct_solvers = list
for linear in ("auto", "direct"):
    flow, mesh = {"viscosity": 1, "force": [8, 0]}, {"n": 6, "periodic": ["x"]}
    with parc1vem.Simulation(mesh=mesh, initial={"u": 1}, flow=flow, solver={"linear": linear}) as simulation:
        print(round(float(simulation.evaluate([0.3, 0.5], "velocity_x")), 4))
"""
    assert python(source, ranks=2).stdout.count("1.0") == 4


@pytest.fixture
def couette(solve):
    """Its velocity is (2y, 0). It carries a droplet that has no effect on it."""
    return solve(
        mesh={"n": 8, "periodic": ["x"]},
        model={"free_energy": 0},
        fields={"c": {"diffusivity": 0.01, "initial": "0.1 - (x - 0.5)**2 - (y - 0.6)**2"}},
        flow={"viscosity": 1},
        walls={"top": {"velocity": [2, 0]}},
        time={"end": 0.01},
    )


def test_viewers_get_a_vector_and_plot_draws_it(couette):
    export_vtu(couette.directory)
    exported = meshio.read(couette.directory / "vtu" / "solution_000001.vtu").point_data
    index = (couette.directory / "solution.xdmf").read_text()
    path, dataset = re.findall(r'"velocity" AttributeType="Vector".*\n.*>(.+):/(.+)<', index)[-1]
    with h5py.File(couette.directory / path) as file:
        for found in (file[dataset][:], exported["velocity"]):
            assert found == pytest.approx(couette.points[:, 1:] * [2, 0, 0], abs=1e-5)
    assert couette.fields == ("c",) and '"pressure"' in index and "velocity_x" not in index
    written = plot_run(couette.directory, fields=["pressure"], formats=["svg"], times=[0])
    assert written[0].read_text().count("#ffffff; stroke-width: 0.5") == 14


def test_a_droplet_has_the_mean_velocity_of_its_place(couette):
    droplet = couette.droplets(0, level=0.02)
    found = [droplet[name][0] for name in ("velocity_x", "velocity_y", "circularity")]
    assert found == pytest.approx([1.2, 0, 1], abs=1e-3)


def test_a_resumed_run_keeps_its_fluid(couette):
    with pytest.raises(parc1vem.InputError, match="flow.viscosity was 1.0 and is now 2.0"):
        parc1vem.Simulation(
            couette.directory, flow={"viscosity": 2}, directory=couette.directory, resume=True
        )


def test_a_run_is_not_steady_while_its_fluid_gains_speed():
    tables = {"mesh": {"n": 4, "periodic": ["x"]}, "model": {"kappa": 0, "free_energy": "u**2"}}
    flow = {"viscosity": 1, "density": 1, "force": [8, 0]}
    with parc1vem.Simulation(**tables, flow=flow, time={"end": 1e3, "steady": 1e-4}) as simulation:
        assert simulation.run() == "steady"
        assert simulation.evaluate([0.3, 0.5], "velocity_x") == pytest.approx(1, abs=1e-4)


@slow
def test_verify_finds_the_error_of_the_velocity(solve):
    force = ["sin(2 * pi * x) * cos(2 * pi * y)", "-cos(2 * pi * x) * sin(2 * pi * y)"]
    tables = {"mesh": {"n": 6, "periodic": ["x", "y"]}, "model": {"kappa": 0, "free_energy": "u**2"}}
    result = solve(**tables, flow={"viscosity": 1 / (8 * np.pi**2), "force": force})
    x, y = 2 * np.pi * (points := np.random.default_rng(0).random((2000, 2))).T
    exact = np.array([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])
    found = np.array([result.evaluate(points, -1, f"velocity_{axis}") for axis in "xy"])
    error = np.hypot(*(found - exact)).mean() / np.hypot(*exact).mean()
    said = command("verify", str(result.directory), "--json", "--within", "1e-3", status=4).stdout
    assert 0.5 < json.loads(said)["space"]["velocity"] / error < 2


@slow
@pytest.mark.parametrize("weight", [0, 1e4])
def test_verify_passes_a_fluid_at_rest(weight, solve):
    flow = {"viscosity": 1, "force": [0, -weight]}
    result = solve(mesh={"n": 4, "kind": "voronoi"}, initial={"u": 1}, flow=flow)
    assert "Every field is within" in command("verify", str(result.directory)).stdout
