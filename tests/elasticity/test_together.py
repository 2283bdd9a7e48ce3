"""One elastic model in SI units with several fields: on several ranks, resumed, saved, drawn and checked."""

import re

import h5py
import meshio
import numpy as np
import pytest
from launching import parc1vem as command
from launching import settings, whole_and_resumed

import parc1vem
from parc1vem.analysis.vtu import export_vtu

slow = pytest.mark.slow
CASE = """
[parameters]
nm = 1e-9
W = 1e8

[mesh]
size = ["24 * nm", "16 * nm"]
h = "1.4 * nm"

[model]
free_energy = "W * ((1 - eta**2)**2 / 4 + (c - 0.3 * eta)**2)"

[fields.eta]
conserved = false
kappa = "W * nm**2"
mobility = "1e3 / W"
initial = "-tanh((hypot(x / nm - 11, 1.3 * y / nm - 10) - 5) / 1.4)"

[fields.c]
kappa = "4 * W * nm**2"
mobility = "1e3 * nm**2 / W"

[fields.T]
diffusivity = "3e4 * nm**2"
source = "100 * dt(eta)"

[elasticity]
young = "1e11 * (1 + 0.3 * tanh(eta))"
poisson = 0.3
misfit = { xx = "0.01 * eta", yy = "1e-4 * T", zz = "0.01 * c" }

[regions.soft]
where = "x > 20 * nm"
young = 3e10

[time]
end = 2e-3

[output]
times = [1e-3]
picture = false
"""
MESHES = {
    "periodic": ['mesh.periodic=["x", "y"]', "elasticity.strain.xy=t"],
    "adaptive": ["adapt.enabled=true", "mesh.n=5", "mesh.kind=voronoi", "walls.top.displacement.y=0"],
    "axisymmetric": ["mesh.axisymmetric=true", "mesh.kind=triangle", "walls.right.traction.x=-1e11 * t"],
    "multigrid": ["solver.linear=multigrid", "mesh.refine=1", "mesh.n=7"],
}


@pytest.mark.parametrize("mesh", [pytest.param(name, marks=[slow] * (name != "periodic")) for name in MESHES])
def test_three_ranks_and_a_resume_give_what_one_rank_does(mesh, tmp_path, figures):
    one, three = map(parc1vem.load, whole_and_resumed(CASE, MESHES[mesh], tmp_path, pause=1e-3, end=2e-3))
    points, gaps = np.random.default_rng(0).random((200, 2)) * [24e-9, 16e-9], []
    for name in (*one.fields, *one.mechanical):
        first, second = (result.evaluate(points, -1, name) for result in (one, three))
        gaps.append(np.abs(first - second).max() / np.ptp(first))
    figures(gap=max(gaps))
    assert max(gaps) < 1e-4 and one.summary["warnings"] == three.summary["warnings"] == []
    assert three.history["elastic_energy"][-1] == pytest.approx(one.history["elastic_energy"][-1], rel=1e-5)


@slow
def test_the_units_do_not_matter(solve, tmp_path):
    (tmp_path / "si.toml").write_text(CASE)
    (tmp_path / "own.toml").write_text(CASE.replace("1e11", "1e3").replace("3e10", "3e2"))
    si, own = solve(tmp_path / "si.toml"), solve(tmp_path / "own.toml", parameters={"nm": 1, "W": 1})
    for name, unit in {"eta": 1, "stress_xy": 1e8, "displacement_x": 1e-9}.items():
        assert si.field(name) / unit == pytest.approx(own.field(name), abs=1e-5 * np.ptp(own.field(name)))


def test_more_ranks_than_cells(tmp_path):
    changes = ["mesh.n=1", "mesh.kind=triangle", "elasticity.young=1", "elasticity.poisson=0", "initial.u=1"]
    changes += ["elasticity.misfit=0.01 * u", "initial.noise=0", "adapt.enabled=true"]
    command("run", "demo", *settings(*changes), "--output", "run", ranks=3, cwd=tmp_path)
    assert parc1vem.load(tmp_path / "run").field("stress_zz") == pytest.approx(-0.01, rel=1e-5)


@pytest.fixture
def sheared(solve):
    """Its stress is σxx = 3, σxy = 2 and σzz = 0.75 everywhere."""
    tractions = {"left": (-3, -2), "right": (3, 2), "bottom": (-2, 0), "top": (2, 0)}
    return solve(
        mesh={"n": 3},
        model={"kappa": 0, "free_energy": "u**2"},
        elasticity={"young": 100, "poisson": 0.25},
        walls={name: {"traction": {"x": x, "y": y}} for name, (x, y) in tractions.items()},
    )


def test_viewers_get_a_vector_and_a_tensor(sheared):
    export_vtu(sheared.directory)
    exported = meshio.read(sheared.directory / "vtu" / "solution_000001.vtu").point_data
    index = (sheared.directory / "solution.xdmf").read_text()
    strain = np.array([[0.028125, 0.025, 0], [0.025, -0.009375, 0]])
    exact = {
        "Vector": (sheared.points - 0.5) @ strain,
        "Tensor": np.tile([3, 2, 0, 2, 0, 0, 0, 0, 0.75], (16, 1)),
    }
    for name, kind in (("displacement", "Vector"), ("stress", "Tensor")):
        path, dataset = re.findall(rf'"{name}" AttributeType="{kind}".*\n.*>(.+):/(.+)<', index)[-1]
        with h5py.File(sheared.directory / path) as file:
            assert file[dataset][:] == pytest.approx(exact[kind], abs=1e-6)
        assert exported[name] == pytest.approx(exact[kind], abs=1e-6)
    assert sheared.fields == ("u",) and "stress_xx" not in index


def test_plot_draws_them(sheared):
    command("plot", str(sheared.directory), "--field", "stress_xy", "displacement_x")
    names = [path.stem for path in sheared.directory.rglob("*.png")]
    assert all(any(part in name for name in names) for part in ("stress_xy", "displacement_x"))


def test_a_field_may_have_the_name_of_a_stress_without_elasticity(solve):
    result = solve(mesh={"n": 2}, fields={"stress_xx": {"diffusivity": 1}}, model={"free_energy": 0})
    assert (result.fields, result.mechanical) == (("stress_xx",), ())


def test_a_resumed_run_keeps_its_stiffness(sheared):
    with pytest.raises(parc1vem.InputError, match="elasticity.young was 100.0 and is now 200.0"):
        parc1vem.Simulation(
            sheared.directory, elasticity={"young": 200}, directory=sheared.directory, resume=True
        )


def punch(solve, **tables):
    """A load of width 0.05 on a block. Under its middle, σxx and σyy are both less the pressure."""
    walls = {"top": {"traction": {"y": "-t * exp(-(x / 0.05)**2)"}}, "left": {"displacement": {"x": 0}}}
    return solve(
        mesh={"n": 5},
        model={"kappa": 0, "free_energy": "u**2"},
        elasticity={"young": 100, "poisson": 0.25},
        walls=walls | {"bottom": {"displacement": {"y": 0}}},
        **tables,
    )


def test_adaptive_cells_follow_the_stress(solve):
    result = punch(solve, adapt={"enabled": True})
    assert result.evaluate([0, 1], -1, "stress_yy") == pytest.approx(-1, rel=0.02)
    assert result.history["cells"][0] == 25 < result.history["cells"][-1] < 400


def test_verify_judges_the_stress_too(solve, sheared):
    report = parc1vem.verify(punch(solve).directory)
    assert report["space"]["stress"] > 0.02 and not report["passed"] and "mesh.n = 10" in report["report"]
    assert parc1vem.verify(sheared.directory)["space"]["stress"] < 1e-5


@pytest.mark.parametrize("held", [False, True])
def test_verify_does_not_judge_what_is_zero(held, solve):
    """A body that swells freely has no stress, and one that is held all round no displacement."""
    walls = {"rim": {"where": "x > -1", "displacement": {"x": 0, "y": 0}}} if held else {}
    model = {"kappa": 0, "free_energy": "u**2"}
    solid = {"young": 1, "poisson": 0.3, "plane": "stress", "misfit": "0.01 * t"}
    report = parc1vem.verify(solve(mesh={"n": 3}, model=model, elasticity=solid, walls=walls).directory)
    assert report["passed"] and ("stress" in report["space"]) == held != ("displacement" in report["space"])
