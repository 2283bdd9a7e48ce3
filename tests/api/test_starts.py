"""Starts from images, arrays and earlier results."""

import numpy as np
import pytest
from PIL import Image

from parc1vem import InputError, Simulation, generate_mesh, load
from parc1vem.simulation.samples import read_array

BOX = {"n": 24, "size": [2, 1], "origin": [-1, 3]}
# The centres of the top left, top right, bottom left and bottom right quarters.
QUARTERS = [[-0.5, 3.75], [0.5, 3.75], [-0.5, 3.25], [0.5, 3.25]]
L_SHAPE = {"n": 14, "outline": [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]}


def start(mesh, **initial):
    return Simulation(mesh=mesh, model={"gamma": 0.1}, initial=initial)


def quartered(values, dtype):
    return np.array([values[:2], values[2:]], dtype=dtype).repeat(10, axis=0).repeat(16, axis=1)


@pytest.mark.parametrize(
    ("name", "pixels", "brightness"),
    [
        ("grey.png", quartered([0, 51, 204, 255], np.uint8), [0, 0.2, 0.8, 1]),
        ("deep.png", quartered([0, 100, 13107, 65535], np.uint16), [0, 100 / 65535, 0.2, 1]),
        ("deep.TIF", quartered([0, 100, 13107, 65535], np.uint16), [0, 100 / 65535, 0.2, 1]),
        ("float.tif", quartered([0, 0.25, 0.5, 1], np.float32), [0, 0.25, 0.5, 1]),
        ("rgb.bmp", quartered([*255 * np.eye(3), [0, 0, 0]], np.uint8), np.array([76, 150, 29, 0]) / 255),
        ("alpha.png", quartered([[0, 0, 0, a] for a in (255, 204, 51, 0)], np.uint8), [0, 0.2, 0.8, 1]),
    ],
)
def test_an_image_lies_as_it_is_seen(name, pixels, brightness, tmp_path):
    Image.fromarray(pixels).save(tmp_path / name)
    expected = 0.2 + 0.5 * np.array(brightness)
    assert read_array(tmp_path / name, (0.2, 0.7)) == pytest.approx(quartered(expected, float), rel=1e-12)
    with start(BOX, file=tmp_path / name, range=[0.2, 0.7]) as simulation:
        assert simulation.evaluate(QUARTERS) == pytest.approx(expected, abs=0.01)
        assert simulation.state["mass"] == pytest.approx(2 * expected.mean(), rel=1e-3)


def test_a_photograph_is_turned_upright(tmp_path):
    image = Image.fromarray(np.rot90(quartered([0, 51, 204, 255], np.uint8)))
    exif = image.getexif()
    exif[0x0112] = 6
    image.save(tmp_path / "photo.png", exif=exif)
    assert read_array(tmp_path / "photo.png", None) == pytest.approx(quartered([-1, -0.6, 0.6, 1], float))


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


@pytest.mark.parametrize(
    "data",
    [
        b"# u\n0.5 -1\n\n  2  2.5e-1 # last\n",
        b'\xef\xbb\xbf"0.5","-1",\r\n2, 0.25,\r\n,,\r\n',
        b"sep=;\n0,5;-1\n2;0,25\n",
        "0,5\t\u22121\n2\t0,25\n".encode("utf-16"),
    ],
)
def test_tables_as_people_save_them(data, tmp_path):
    (tmp_path / "u.CSV").write_bytes(data)
    assert read_array(tmp_path / "u.CSV", None).tolist() == [[0.5, -1], [2, 0.25]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("u.csv", "x,y\n1,2\n", "line 1 has 'x'"),
        ("u.csv", "1,2\n\n3\n", "line 3 has 1 numbers"),
        ("u.csv", "1,,2\n", "line 1 has ''"),
        ("u.csv", "1,2\n#DIV/0!,3\n4,5\n", "line 2 has '#DIV/0!'"),
        ("u.csv", "1,234;2\n3;4\n", "line 1 has '1,234'"),
        ("u.csv", "1,nan\n3,4\n", "NaN"),
        ("u.csv", "", "no numbers"),
        ("u.csv", "1\n" * 24, "each of the 25 vertices"),
        ("u.csv", "0,0,1\n" * 25, "without coordinates"),
        ("u.npy", "", "cannot read"),
        ("u.png", "no image", "cannot read"),
    ],
)
def test_a_bad_file_is_refused(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"initial.file.*{cause}"):
        start({"n": 4}, file=tmp_path / name)


def test_an_image_of_measurements_is_refused(tmp_path):
    Image.fromarray(quartered([-1, 0, 1, 2], np.float32)).save(tmp_path / "u.tif")
    with pytest.raises(InputError, match="pixels run from -1 to 2"):
        start(BOX, file=tmp_path / "u.tif")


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
