"""Starts from images, arrays and earlier results."""

import numpy as np
import pytest
from PIL import Image

from parc1vem import InputError, Simulation, generate_mesh, load

BOX = {"n": 24, "size": [2, 1], "origin": [-1, 3]}
# The centres of the top left, top right, bottom left and bottom right quarters.
QUARTERS = [[-0.5, 3.75], [0.5, 3.75], [-0.5, 3.25], [0.5, 3.25]]
L_SHAPE = {"n": 14, "outline": [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]}


def start(mesh, **initial):
    return Simulation(mesh=mesh, model={"gamma": 0.1}, initial=initial)


def quartered(values, dtype):
    return np.array([values[:2], values[2:]], dtype=dtype).repeat(10, axis=0).repeat(16, axis=1)


def test_an_image_lies_as_it_is_seen(tmp_path):
    Image.fromarray(quartered([0, 51, 204, 255], np.uint8)).save(tmp_path / "u.png")
    expected = 0.2 + 0.5 * np.array([0, 0.2, 0.8, 1])
    with start(BOX, file=tmp_path / "u.png", range=[0.2, 0.7]) as simulation:
        assert simulation.evaluate(QUARTERS) == pytest.approx(expected, abs=0.01)
        assert simulation.state["mass"] == pytest.approx(2 * expected.mean(), rel=1e-3)


def test_tables_lie_like_images(tmp_path):
    table = quartered([0.1, 0.2, 0.4, 0.8], float)
    np.save(tmp_path / "u.npy", table)
    np.savetxt(tmp_path / "u.csv", table, delimiter=",")
    for initial in ({"u": table}, {"file": tmp_path / "u.npy"}, {"file": tmp_path / "u.csv"}):
        with start(BOX, **initial) as simulation:
            assert simulation.evaluate(QUARTERS) == pytest.approx([0.1, 0.2, 0.4, 0.8], abs=0.01)


def test_vertex_values_are_kept_and_get_gradients(tmp_path):
    mesh = generate_mesh("voronoi", n=24, periodic=["x"])
    x, y = mesh.points.T
    values = np.sin(2 * np.pi * x) * np.cos(np.pi * y)
    np.savetxt(tmp_path / "u.txt", values)
    with start(mesh, u="sin(2 * pi * x) * cos(pi * y)") as projected:
        energy = projected.state["energy"]
    for initial in ({"u": values}, {"u": values[:, None]}, {"file": tmp_path / "u.txt"}):
        with start(mesh, **initial) as simulation:
            assert simulation.u() == pytest.approx(values, abs=1e-12)
            assert simulation.state["energy"] == pytest.approx(energy, rel=0.01)


def test_scattered_points_are_projected(tmp_path):
    x, y = generate_mesh("voronoi", n=30).points.T
    table = np.column_stack([0.1 + np.cos(2 * np.pi * x) * np.cos(np.pi * y), 1000 * y, 1000 * x])
    np.savetxt(tmp_path / "u.dat", table, header="c y x")
    with start({"n": 8}, file=tmp_path / "u.dat", scale=1e-3) as simulation:
        x, y = simulation.points().T
        assert simulation.u() == pytest.approx(0.1 + np.cos(2 * np.pi * x) * np.cos(np.pi * y), abs=0.02)
        assert simulation.state["mass"] == pytest.approx(0.1, abs=2e-4)
    with pytest.raises(InputError, match="initial.file.*do not cover.*initial.scale"):
        start({"n": 8}, file=tmp_path / "u.dat", scale=1e-4)


def test_an_earlier_result(tmp_path):
    tables = {
        "initial": {"u": "0.2 + 0.5 * cos(2 * pi * x)"},
        "time": {"end": 0.01},
        "output": {"times": [0.005]},
    }
    with Simulation(mesh=L_SHAPE, model={"gamma": 0.1}, **tables, directory=tmp_path) as earlier:
        earlier.run()
        with start(L_SHAPE, file=tmp_path) as same:
            assert same.time == 0 and np.array_equal(same.u(), earlier.u())
            assert same.state["energy"] == pytest.approx(earlier.state["energy"], rel=1e-12)
        with start(L_SHAPE | {"kind": "voronoi", "n": 20}, file=tmp_path) as other:
            assert other.u() == pytest.approx(earlier.evaluate(other.points()), abs=0.01)
            assert other.state["mass"] == pytest.approx(earlier.state["mass"], abs=1e-4)
    with start(L_SHAPE, file=tmp_path, time=0.005) as halfway:
        assert np.array_equal(halfway.u(), load(tmp_path).u(1))
    with pytest.raises(InputError, match="the nearest is 0.005"):
        start(L_SHAPE, file=tmp_path, time=0.004)


def test_noise_on_an_earlier_result_is_announced(tmp_path):
    tables = {"mesh": {"n": 4}, "model": {"gamma": 0.3}}
    Simulation(**tables, initial={"u": 0.2}, directory=tmp_path).close()
    with Simulation(**tables, initial={"file": tmp_path, "noise": 0.01}) as noisy:
        assert any("set initial.noise = 0" in warning for warning in noisy.summary["warnings"])
        assert "earlier run at t = 0" in noisy.summary["notes"][0]
    with Simulation(**tables, initial={"file": tmp_path}) as plain:
        assert not any("noise" in warning for warning in plain.summary["warnings"])


def test_fields_start_from_their_own_files_and_from_their_namesakes(tmp_path):
    def several(n, fields, **tables):
        model = {"free_energy": " + ".join(f"{name}^2" for name in fields)}
        return Simulation(mesh={"n": n}, model=model, fields=fields, **tables)

    def masses(simulation, names):
        with simulation:
            return pytest.approx([simulation.state[f"mass_{name}"] for name in names], abs=1e-10)

    (table := tmp_path / "ab.csv").write_text("b,x,y,a\n0,0,0,1\n1,1,0,1\n0,0,1,3\n1,1,1,3\n")
    own = {name: {"initial": {"file": table}} for name in "ab"}
    assert masses(several(3, own, directory=tmp_path / "first"), "ab") == [2, 0.5]
    earlier = {"file": tmp_path / "first"}
    assert masses(several(6, {"b": {}, "a": {}}, initial=earlier), "ab") == [2, 0.5]
    assert masses(several(3, {"c": {"initial": earlier | {"columns": "b"}}}), "c") == [0.5]
    with pytest.raises(InputError, match="has the fields a, b.*initial.columns"):
        start({"n": 3}, **earlier)


def test_vertex_values_on_a_refined_mesh_and_a_start_from_its_result(tmp_path):
    x, y = generate_mesh("triangle", n=8).points.T
    tables = {"model": {"gamma": 0.2}, "initial": {"u": 0.1 + np.cos(np.pi * x) * np.cos(np.pi * y)}}
    with Simulation(mesh={"kind": "triangle", "n": 8}, **tables) as coarse:
        mass = coarse.state["mass"]
    with Simulation(mesh={"kind": "triangle", "n": 8, "refine": 1}, **tables, directory=tmp_path) as fine:
        x, y = fine.points().T
        assert len(x) > 200 and fine.state["mass"] == pytest.approx(mass, abs=1e-4)
        assert fine.u() == pytest.approx(
            0.1 + np.cos(np.pi * x) * np.cos(np.pi * y), abs=(np.pi / 8) ** 2 / 4
        )
        with start({"n": 10}, file=tmp_path) as later:
            assert later.u() == pytest.approx(fine.evaluate(later.points()), abs=0.03)
