"""A mesh file's own names for its walls and regions, on several ranks and through a checkpoint."""

import numpy as np
import pytest
from launching import parc1vem, python
from numpy.testing import assert_allclose

from parc1vem import InputError, Simulation, generate_mesh, load, make_mesh
from parc1vem.mesh.formats import write_mesh_file

CASE = """
[mesh]
file = "cell.msh"
scale = 1e-3
[model]
gamma = 0.1
[walls."glass plate"]
contact_angle = 50
[walls.inlet]
flux = "0.5 * (0.1 - mu)"
[regions.gel]
mobility = 0.01
kappa = 0.015
[initial]
u = "tanh((0.45 - x) / 0.14)"
[time]
end = 0.004
step = 0.001
[solver]
tolerance = 1e-9
[output]
picture = false
"""
GEOMETRY = """
Point(1) = {0, 0, 0, 110}; Point(2) = {500, 0, 0, 110}; Point(3) = {1000, 0, 0, 110};
Point(4) = {1000, 500, 0, 110}; Point(5) = {600, 500, 0, 110}; Point(6) = {0, 500, 0, 110};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Recombine Surface{2};
Physical Curve("glass plate") = {1, 2}; Physical Curve("inlet") = {6};
Physical Surface("water") = {1}; Physical Surface("gel") = {2};
"""


def by_gmsh(folder):
    pytest.importorskip("gmsh")
    (folder / "cell.geo").write_text(GEOMETRY)
    steps = "gmsh.initialize(); gmsh.open('cell.geo'); gmsh.model.mesh.generate(2); gmsh.write('cell.msh')"
    python(f"import gmsh; {steps}", cwd=folder)


def by_hand(folder, gel=slice(0, 20)):
    mesh = generate_mesh("quad", size=[1000, 500], h=100)
    cells = mesh.connectivity.reshape(-1, 4)
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    on = {
        name: edges[(mesh.points[edges, axis] == 0).all(axis=1)]
        for axis, name in enumerate(["inlet", "glass plate"])
    }
    named = make_mesh(mesh.points, cells, cell_groups={"gel": np.arange(len(cells))[gel]}, edge_groups=on)
    write_mesh_file(named, folder / "cell.msh")


@pytest.mark.parametrize("make", [by_hand, pytest.param(by_gmsh, marks=pytest.mark.slow)])
def test_on_one_rank_and_on_three_and_resumed(make, tmp_path):
    make(tmp_path)
    (case := tmp_path / "case.toml").write_text(CASE)
    with Simulation(case, directory=tmp_path / "one") as simulation:
        simulation.run()
    parc1vem("run", case, "--output", tmp_path / "three", "--set", "time.max_steps=2", ranks=3, status=75)
    with Simulation(case, directory=tmp_path / "three", resume=True) as simulation:
        simulation.run()
    one, three = load(tmp_path / "one"), load(tmp_path / "three")
    assert one.history["inflow"][-1] > 5e-5 and three.summary["resumed"]
    for column in ("mass", "energy", "inflow"):
        assert_allclose(three.history[column], one.history[column], rtol=1e-7)
    for name in ("u", "mu"):
        assert_allclose(three.field(name), one.field(name), atol=1e-7)


def test_a_resume_notices_what_has_changed(tmp_path):
    def resume(**tables):
        Simulation(case, directory=tmp_path / "run", resume=True, **tables).close()

    by_hand(tmp_path)
    text = CASE.replace("= 50", '= "angle"').replace("0.004", '"T"')
    (case := tmp_path / "case.toml").write_text(f"parameters = {{ angle = 50, T = 1 }}\n{text}")
    resume()
    resume(parameters={"T": 2})
    for tables, message in [
        ({"parameters": {"angle": 60}}, "parameters.angle was 50.0 and is now 60.0.*initial.file"),
        ({"walls": {"inlet": None}}, "walls.inlet.flux was .* and is now not given"),
        ({"regions": {"gel": {"mobility": 1}}}, "regions.gel.mobility was"),
        ({"mesh": {"axisymmetric": True}}, "mesh.axisymmetric was"),
    ]:
        with pytest.raises(InputError, match=message):
            resume(**tables)
    by_hand(tmp_path, gel=slice(0, 30))
    with pytest.raises(InputError, match='group "gel" has changed'):
        resume()
