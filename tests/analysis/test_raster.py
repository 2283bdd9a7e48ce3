"""The scanline fill and the quick picture."""

import io
import pickle

import numpy as np
import pytest
from PIL import Image

from parc1vem.analysis import quicklook, raster
from parc1vem.analysis.raster import Frame, shade
from parc1vem.analysis.scale import round_ticks, tick_labels
from parc1vem.mesh.polygons import Mesh, submesh


def quadratic(x, y):
    return np.stack([x * x - 2 * x * y + 0.5 * y * y + x, 2 * x - 2 * y + 1, y - 2 * x], axis=-1)


def centres(frame):
    rows, columns = np.indices(frame.shape) + 0.5
    return frame.lower[0] + columns * frame.pixel[0], frame.lower[1] + rows * frame.pixel[1]


@pytest.mark.parametrize("box", [((0, 0), (3, 2)), ((0.7, 0.2), (2.8, 1.1))])
@pytest.mark.parametrize("batch", [8, 10000])
def test_quadratics_are_exact(sample, monkeypatch, box, batch):
    monkeypatch.setattr(raster, "_BATCH", batch)
    frame = Frame.around(*box, 90)
    image = shade(sample.mesh, quadratic(*sample.points.T), frame)
    assert image.dtype == np.float32
    assert np.abs(image - quadratic(*centres(frame))[..., 0]).max() < 1e-5


def test_the_notch_of_a_non_convex_cell_stays_empty():
    points = np.array([[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], float)
    frame = Frame.around((-1, -1), (4, 3), 50)
    image = shade(Mesh(points, np.array([0, 8]), np.arange(8)), quadratic(*points.T), frame)
    x, y = centres(frame)
    inside = (abs(x - 1.5) < 1.5) & (abs(y - 1) < 1) & ~((abs(x - 1.5) < 0.5) & (y > 1))
    assert np.array_equal(np.isfinite(image), inside)


@pytest.mark.parametrize(
    ("n", "jitter", "pixels"), [(12, 0.45, 100), (20, 0, 10), (30, 0, 45), (60, 0.4, 16)]
)
def test_parts_cover_each_pixel_once(grid, n, jitter, pixels):
    mesh = grid(n, jitter)
    rows = np.random.default_rng(1).normal(size=(mesh.n_points, 3))
    frame = pickle.loads(pickle.dumps(Frame.around((0, 0), (1, 1), pixels)))
    ranks = np.random.default_rng(2).integers(3, size=mesh.n_cells)
    parts = [submesh(mesh, np.flatnonzero(ranks == rank)) for rank in range(4)]
    images = [shade(part, rows[vertices], frame) for part, vertices, _ in parts]
    assert np.all(np.isfinite(images).sum(axis=0) == 1)
    assert np.array_equal(np.fmax.reduce(images), shade(mesh, rows, frame))


def test_a_slender_frame_is_stretched():
    assert Frame.around((0, 0), (2, 1)).shape == (320, 640)
    assert Frame.around((0, 0), (1e-4, 1)).shape == (640, 40)


def colours_of(image, frame):
    return np.array(Image.open(io.BytesIO(quicklook.png({"u": image}, frame, "Été, t = 1"))).convert("RGB"))


def test_the_picture_has_y_upwards():
    frame = Frame.around((0, 0), (1, 1), 300)
    column = colours_of(np.float32(centres(frame)[1] > 0.5), frame)[:, 150]
    yellow, purple = (np.flatnonzero((column == c).all(axis=1)) for c in ([253, 231, 37], [68, 1, 84]))
    assert len(yellow) == len(purple) == 150
    assert yellow.max() < purple.min()


@pytest.mark.parametrize("value", [0.0, -0.3, 1e-30, np.nan])
def test_a_uniform_field_has_one_colour(value):
    frame = Frame.around((0, 0), (2e-8, 2e-8), 300)
    image = np.full(frame.shape, value, np.float32)
    image[::2] = np.nextafter(image[::2], image[::2] * 2)
    patch = colours_of(image, frame)[100:300, 120:300].astype(int)
    assert np.ptp(patch, axis=(0, 1)).max() <= 2


def test_labels_tell_ticks_apart():
    assert tick_labels(round_ticks(0, 2e-8, 2)) == ["0", "1e-8", "2e-8"]
    assert tick_labels(round_ticks(1000.01, 1000.03, 2)) == ["1000.01", "1000.02", "1000.03"]
