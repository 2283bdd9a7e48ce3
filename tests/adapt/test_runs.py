"""Runs on a changing mesh, against exact and spectral solutions and on several rank counts."""

import launching
import numpy as np
import pytest
import spectral
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parc1vem
from parc1vem.case import parse_overrides

slow = pytest.mark.slow


def solved(directory, *settings, **tables):
    tables |= parse_overrides(["adapt.enabled=true", "output.picture=false", *settings])
    with parc1vem.Simulation(directory=directory, **tables) as simulation:
        simulation.run()
    return parc1vem.load(directory)


def assert_a_gradient_flow(result):
    history = result.history
    assert np.ptp(history["mass"]) < 1e-12
    assert np.diff(history["energy"]).max() < 1e-3 * history["energy"][0]
    assert not result.summary["warnings"]


def ellipse(x, y):
    return np.tanh((0.2 - np.hypot((x - 0.5) / 1.6, (y - 0.5) * 1.6)) / 0.02)


@pytest.fixture(scope="module")
def relaxed():
    well = {"potential": lambda u: (1 - u * u) ** 2 / 4, "derivative": lambda u: u * (u * u - 1)}
    return spectral.solve(ellipse, size=(1, 1), n=96, kappa=0.015**2, times=[0.2], step=1e-4, **well)[0]


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        ("quad", "primal"),
        pytest.param("quad", "mixed", marks=slow),
        pytest.param("triangle", "mixed", marks=slow),
        pytest.param("voronoi", "mixed", marks=slow),
    ],
)
def test_an_ellipse_relaxes_as_in_the_spectral_solution(kind, form, relaxed, tmp_path, figures):
    settings = f"mesh.kind={kind}", "mesh.n=7", "model.gamma=0.015", "time.end=0.2", "output.every=0.05"
    result = solved(tmp_path, *settings, f"method.form={form}", initial={"u": ellipse})
    points = np.random.default_rng(0).uniform(0, 1, (4000, 2))
    error = np.sqrt(np.mean((result.evaluate(points) - relaxed.at(points)) ** 2))
    figures(error=error, changes=result.summary["counts"]["mesh_changes"])
    assert error < 3e-3 and result.summary["counts"]["mesh_changes"] > 0
    assert_a_gradient_flow(result)

    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "solution.xdmf"))
    reader.UpdateInformation()
    assert result.mesh_at(0).n_cells != result.mesh_at(-1).n_cells
    for i, time in enumerate(result.times):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        assert np.array_equal(
            vtk_to_numpy(grid.GetCells().GetConnectivityArray()), result.mesh_at(i).connectivity
        )
        assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), result.u(i))


def test_an_interface_is_carried_across_a_periodic_side(tmp_path):
    """A flat interface at rest is a tanh, and a uniform flow only shifts it."""
    stripe = "tanh((0.15 - abs(x - 0.75)) / (sqrt(2) * gamma))"
    mesh = {"kind": "quad", "h": 0.125, "size": [1, 0.25], "periodic": ["x", "y"]}
    model = {"gamma": 0.012, "velocity": [1, 0], "mobility": 0.2}
    result = solved(tmp_path, "time.end=0.45", mesh=mesh, model=model, initial={"u": stripe})
    x = np.linspace(0, 1, 400)
    exact = np.tanh((0.15 - np.abs((x + 0.3) % 1 - 0.5)) / (2**0.5 * 0.012))
    assert np.abs(result.evaluate(np.column_stack([x, 0 * x + 0.1])) - exact).max() < 0.02
    assert result.summary["counts"]["mesh_changes"] > 2 and np.ptp(result.history["mass"]) < 1e-12


def test_the_mesh_coarsens_when_the_last_interface_has_gone(tmp_path):
    droplet = "initial.u=tanh((0.07 - hypot(x - 0.4, y - 0.45)) / (sqrt(2) * gamma))"
    result = solved(tmp_path, "mesh.kind=quad", "mesh.n=4", "model.gamma=0.02", droplet, "time.end=5")
    assert result.history["cells"][0] > 150 and result.history["cells"][-1] == 16
    assert result.u(-1) == pytest.approx(result.history["mass"][0], abs=1e-4)


def test_a_sphere_in_two_fields_shrinks_by_its_curvature(tmp_path):
    """Its squared radius falls at the rate 4Mκ. The second field only diffuses."""
    fields = {
        "eta": {"conserved": False, "initial": "tanh((0.4 - hypot(x, y)) / (sqrt(2) * gamma))"},
        "c": {"initial": "0.1 * cos(2 * pi * y)"},
    }
    model = {"gamma": 0.02, "free_energy": "(1 - eta**2)**2 / 4 + c**2"}
    mesh = {"kind": "quad", "n": 5, "size": [0.5, 0.5], "axisymmetric": True}
    result = solved(tmp_path, "time.end=60", mesh=mesh, model=model, fields=fields)
    radii = np.hypot(*np.vstack(result.interfaces(field="eta", level=0).curves).T)
    assert 0.4**2 - radii**2 == pytest.approx(4 * 0.02**2 * 60, rel=0.02)
    assert np.ptp(result.history["mass_c"]) < 1e-13 and result.summary["counts"]["mesh_changes"] > 0


PLATE = """
Point(1) = {0, 0, 0, 0.12}; Point(2) = {1, 0, 0, 0.12};
Point(3) = {1, 0.7, 0, 0.12}; Point(4) = {0, 0.7, 0, 0.12};
Point(5) = {0.7, 0.45, 0}; Point(6) = {0.82, 0.45, 0, 0.05}; Point(7) = {0.58, 0.45, 0, 0.05};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6};
Curve Loop(1) = {1, 2, 3, 4}; Curve Loop(2) = {5, 6}; Plane Surface(1) = {1, 2};
Physical Curve("floor") = {1}; Physical Curve("hole") = {5, 6}; Physical Surface("fluid") = {1};
"""
WETTING = """
mesh.file = "plate.msh"
model.gamma = 0.015
walls.floor.contact_angle = 50
initial.u = "tanh((0.2 - hypot(x - 0.42, y)) / (sqrt(2) * gamma))"
time.end = 0.1
"""
COARSENING = """
mesh = { kind = "voronoi", n = 8 }
model.gamma = 0.015
initial.u = "-0.45 + 0.5 * cos(3 * pi * x) * cos(2 * pi * y) + 0.15 * cos(4 * x + 7 * y)"
time.end = 0.3
"""
SMALL = """
mesh = { kind = "voronoi", n = 4, periodic = ["x"] }
model.gamma = 0.03
walls.bottom.contact_angle = 45
initial.u = "tanh((0.25 - hypot(x - 0.5, y)) / (sqrt(2) * gamma))"
time.end = 0.05
"""


@pytest.mark.parametrize(
    ("text", "rank_counts"),
    [
        pytest.param(SMALL, [3], id="small"),
        pytest.param(WETTING, [3, 64], id="wetting", marks=slow),
        pytest.param(COARSENING, [3, 64], id="coarsening", marks=slow),
    ],
)
def test_the_rank_count_does_not_matter(text, rank_counts, tmp_path, figures):
    if text is WETTING:
        pytest.importorskip("gmsh")
        (tmp_path / "plate.geo").write_text(PLATE)
        steps = (
            "gmsh.initialize(); gmsh.open('plate.geo'); gmsh.model.mesh.generate(2); gmsh.write('plate.msh')"
        )
        launching.python(f"import gmsh; {steps}", cwd=tmp_path)
    (case := tmp_path / "case.toml").write_text(text)
    one = solved(tmp_path / "1", case=case)
    assert one.summary["counts"]["mesh_changes"] > 0
    for ranks in rank_counts:
        settings = launching.settings("adapt.enabled=true", "output.picture=false")
        launching.parc1vem(
            "run", case, "--output", tmp_path / str(ranks), *settings, ranks=ranks, timeout=1800
        )
        several = parc1vem.load(tmp_path / str(ranks))
        vertices, difference = several.summary["partition"]["vertices"], several.difference(one).rms
        cells = several.summary["partition"]["cells"]
        figures(
            ranks=ranks, difference=difference, imbalance=[max(n) / np.mean(n) for n in (cells, vertices)]
        )
        assert several.history["cells"][0] == one.history["cells"][0]
        # The default time.tolerance is relative to twice the standard deviation of u.
        assert difference < 1e-3 * 2 * np.std(one.u(-1)) and max(cells) < 1.2 * np.mean(cells)
        assert_a_gradient_flow(several)


@slow
def test_with_exact_solves_the_meshes_are_the_same_too(tmp_path, figures):
    (case := tmp_path / "case.toml").write_text(COARSENING)
    settings = launching.settings("adapt.enabled=true", "solver.tolerance=1e-9", "output.picture=false")
    for ranks in (1, 5):
        launching.parc1vem(
            "run", case, "--output", tmp_path / str(ranks), *settings, ranks=ranks, timeout=900
        )
    one, five = (parc1vem.load(tmp_path / name) for name in "15")
    figures(difference=(difference := five.difference(one).rms))
    assert len(set(one.history["cells"])) > 1 and np.array_equal(five.history["cells"], one.history["cells"])
    assert difference < 1e-7
