"""Figures of runs and of meshes."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from parc1vem.errors import InputError
from parc1vem.output.plots import domain, page, plot_mesh, plot_run, run
from parc1vem.output.plots.curves import history_figures
from parc1vem.output.plots.fields import time_titles
from parc1vem.output.writer import RunWriter


@pytest.fixture(autouse=True)
def low_resolution(monkeypatch):
    monkeypatch.setattr(page, "DPI", 60)


def share_of(path, colour, tolerance=3):
    """The fraction of a picture that has a colour."""
    pixels = np.array(Image.open(path).convert("RGB"), dtype=int)
    return (np.abs(pixels - colour).max(axis=2) <= tolerance).mean()


def test_a_run_that_is_still_going(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_MOST_STILLS", 2)
    writer = RunWriter(tmp_path, "new")
    writer.start(sample.mesh)
    with pytest.raises(InputError, match="nothing to plot"):
        plot_run(tmp_path)
    sample.advance(writer, 5)
    paths = plot_run(tmp_path)
    writer.close()
    assert set(paths) == set((tmp_path / "plots").iterdir())
    names = {"u_0000", "u_0002", "snapshots", "energy", "mass", "step_size"}
    assert {path.name for path in paths} == {f"{name}.png" for name in names} | {"animation.gif"}
    with Image.open(tmp_path / "plots/animation.gif") as animation:
        assert animation.n_frames == 3


def test_options(finished, tmp_path):
    (finished / "history.csv").unlink()
    options = {"colormap": "autumn", "limits": (50, 60), "edges": True, "animation": False}
    png, pdf = plot_run(
        finished, output=tmp_path / "a b", formats=("png", "pdf"), times=[0.6, 0.7], **options
    )
    assert png == tmp_path / "a b/u_0001.png"
    assert share_of(png, (255, 0, 0)) > 0.3
    assert pdf.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"formats": ("jpg",)}, "jpg"),
        ({"formats": ()}, "formats"),
        ({"colormap": "virdis"}, "viridis"),
        ({"limits": (1, 1)}, "limits"),
        ({"limits": (0, np.inf)}, "limits"),
        ({"limits": (0,)}, "limits"),
        ({"times": [np.nan]}, "times"),
        ({"times": ["end"]}, "times"),
        ({"times": []}, "times"),
    ],
)
def test_bad_arguments(finished, option, message):
    with pytest.raises(InputError, match=message):
        plot_run(finished, **option)
    assert not (finished / "plots").exists()


def test_an_output_that_is_a_file(finished):
    with pytest.raises(InputError, match="Cannot write"):
        plot_run(finished, output=finished / "final.png", times=[0])


def scales(history):
    axes = {name: figure.axes[0] for name, figure in history_figures(history)}
    return {name: (one.get_xscale(), one.get_yscale()) for name, one in axes.items()}


def test_axes_are_logarithmic_only_where_that_helps():
    time = np.r_[0, np.geomspace(1e-5, 1, 50)]
    length = np.r_[np.inf, np.nan, time[2:] ** (1 / 3)]
    growing = {"time": time, "energy": 0.5 - time, "length": length}
    assert scales(growing) == {"energy": ("log", "linear"), "length": ("log", "log")}
    even = {"time": np.linspace(0, 1, 500), "dt": np.full(500, 0.002), "length": np.full(500, np.nan)}
    assert scales(even) == {"step_size": ("linear", "linear")}


def test_titles_tell_times_apart():
    assert time_titles([0, 1e-5, 2.5e-5]) == ["$t = 0$", "$t = 10^{-5}$", r"$t = 2.5 \times 10^{-5}$"]
    assert time_titles([1, 1.00001]) == ["$t = 1$", "$t = 1.00001$"]


def test_a_mesh_with_its_corners(sample, tmp_path):
    plot_mesh(sample.mesh, tmp_path / "mesh.png", np.array([0, 3]), np.array([], int))
    assert share_of(tmp_path / "mesh.png", (0, 114, 178)) > 0
    assert share_of(tmp_path / "mesh.png", (213, 94, 0)) == 0
    plot_mesh(sample.mesh, tmp_path / "mesh.svg", np.array([], int), np.array([5]))
    assert "1 re-entrant corner" in (tmp_path / "mesh.svg").read_text()
    with pytest.raises(InputError, match="mesh.jpg"):
        plot_mesh(sample.mesh, tmp_path / "mesh.jpg", np.array([0]), np.array([5]))


def test_many_edges_are_drawn_as_an_image_of_the_same_lines(grid, tmp_path, monkeypatch):
    mesh, none = grid(6, 0.4), np.array([], int)
    vector = plot_mesh(mesh, tmp_path / "vector.png", none, none)
    monkeypatch.setattr(domain, "_MOST_VECTOR_EDGES", 0)
    image = plot_mesh(mesh, tmp_path / "image.png", none, none)
    vector, image = (
        np.array(Image.open(path).convert("L"), float)[40:200, 70:230] for path in (vector, image)
    )
    assert np.corrcoef(vector.ravel(), image.ravel())[0, 1] > 0.5


def test_pyplot_stays_out():
    code = "import sys, parc1vem.output.plots; print('matplotlib.pyplot' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
