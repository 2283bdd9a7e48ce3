"""Small meshes and runs for the tests of the output layer."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from parc1vem.arrays import offsets_from
from parc1vem.mesh.polygons import Mesh
from parc1vem.storage.meshstream import MeshStream
from parc1vem.storage.writer import RunWriter


def blocks(array):
    return iter(np.split(array, [4, 4, 10]))


class Sample:
    """A made-up run on the rectangle [0, 3] x [0, 2], in which step s is at time s / 3."""

    points = np.array(
        [[0, 0], [1, 0], [2, 0], [3, 0], [0, 1], [1, 1], [2, 1], [3, 1], [0, 2], [3, 2], [2.7, 0.3]], float
    )
    # A square, two triangles, a non-convex and a convex quadrilateral, and a hexagon.
    cells = [[0, 1, 5, 4], [1, 2, 6], [1, 6, 5], [2, 3, 7, 10], [2, 10, 7, 6], [4, 5, 6, 7, 9, 8]]
    mesh = Mesh(
        points,
        offsets_from([len(c) for c in cells]),
        np.concatenate(cells),
        ("x",),
        25.0,
        ("Réparé.",),
        cell_groups={"steel/2": np.array([1, 2]), "all": np.arange(6)},
        edge_groups={"entrée": np.array([0, 4])},
    )
    names = ("u", "mu")

    meta = {}

    def mesh_at(self, step):
        return self.mesh

    def state(self, step, name=None):
        seed = step, self.names.index(name) if name else 0
        return np.random.default_rng(seed).uniform(-1, 1, (self.mesh_at(step).n_points, 3))

    def stream(self, step, name=None):
        return blocks(self.state(step, name))

    def fields(self, step):
        return {name: self.stream(step, name) for name in self.names}

    def save_checkpoint(self, writer, step):
        writer.save_checkpoint({"step": step, **self.meta}, list(self.fields(step).values()))

    def save_snapshot(self, writer, step, fields):
        writer.save_snapshot(step / 3, step, fields)

    def row(self, step):
        time = step / 3
        return {"step": step, "time": time, "dt": 1 / 3, "mass": 0.1, "energy": 1 / (1 + time)}

    def advance(self, writer, last):
        """Start or resume, and go on to step `last`, with a snapshot at every second step."""
        if writer.checkpoint:
            writer.rewind()
            step = writer.checkpoint.meta["step"]
            if step / 3 not in writer.snapshot_times:
                states = map(writer.checkpoint.state, range(len(self.names)))
                self.save_snapshot(writer, step, dict(zip(self.names, states, strict=True)))
        else:
            writer.start(self.mesh)
            step = -1
        for later in range(step + 1, last + 1):
            writer.record(self.row(later))
            if later % 2 == 0:
                self.save_checkpoint(writer, later)
                self.save_snapshot(writer, later, self.fields(later))

    def run(self, directory, mode="new", last=4, pfhub="1b"):
        writer = RunWriter(directory, mode, pfhub)
        try:
            self.advance(writer, last)
            writer.write_summary({"steps": last})
            writer.write_picture(b"picture")
        finally:
            writer.close()
        return directory


class Changing(Sample):
    """Three fields on a mesh whose hexagon is cut up in three ways, at steps 0, 2 and 4, and so on again."""

    names = ("c", "η1", "eta2", "mu_c")
    # The first two have equal sizes, and differ only in their cells.
    cuts = [
        [[4, 5, 8], [5, 6, 7, 9, 8]],
        [[6, 7, 9], [4, 5, 6, 9, 8]],
        [[4, 5, 6, 11, 8], [6, 7, 9, 11]],
    ]

    def mesh_at(self, step):
        cells = self.cells[:-1] + self.cuts[step // 2 % 3]
        points = np.vstack([self.points, [2, 2]])[: max(map(max, cells)) + 1]
        return Mesh(points, offsets_from([len(c) for c in cells]), np.concatenate(cells))

    def save_checkpoint(self, writer, step):
        mesh = self.mesh_at(step)
        writer.save_checkpoint(
            {"step": step, **self.meta},
            list(self.fields(step).values()),
            n_points=mesh.n_points,
            arrays={"leaves": blocks(mesh.connectivity)},
        )

    def save_snapshot(self, writer, step, fields):
        mesh = self.mesh_at(step)
        stream = MeshStream(blocks(mesh.points), blocks(np.diff(mesh.offsets)), blocks(mesh.connectivity))
        writer.save_snapshot(step / 3, step, fields, mesh=stream)


@pytest.fixture
def changing():
    return Changing()


@pytest.fixture(params=[Sample, Changing])
def either(request):
    return request.param()


@pytest.fixture
def sample():
    return Sample()


@pytest.fixture
def finished(sample, tmp_path):
    """The directory of a sample run with five history rows and three snapshots."""
    return sample.run(tmp_path / "run")


@pytest.fixture
def mixed_formats(tmp_path):
    """The directory of a run in format 2, to which this version has added a third snapshot."""
    directory = shutil.copytree(Path(__file__).parent / "cluster/format-2/results", tmp_path / "mixed")
    writer = RunWriter(directory, "resume")
    writer.rewind()
    (rows,) = writer.checkpoint.state(0)
    writer.save_snapshot(0.006, 6, {"u": [rows], "mu": [2 * rows]})
    writer.close()
    return directory


@pytest.fixture
def contents():
    """A function that maps the relative path of every file in a directory to its bytes."""
    return lambda top: {str(p.relative_to(top)): p.read_bytes() for p in top.rglob("*") if p.is_file()}


@pytest.fixture
def grid():
    """A function that makes n x n quadrilaterals on the unit square, with the inner points displaced."""

    def make(n, jitter=0.0):
        j, i = np.divmod(np.arange((n + 1) ** 2), n + 1)
        points = np.column_stack([i, j]).astype(float)
        inner = (i % n > 0) & (j % n > 0)
        points[inner] += np.random.default_rng(0).uniform(-jitter, jitter, (inner.sum(), 2))
        first = np.flatnonzero((i < n) & (j < n))
        return Mesh(points / n, 4 * np.arange(n * n + 1), (first[:, None] + [0, 1, n + 2, n + 1]).ravel())

    return make
