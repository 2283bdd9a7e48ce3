"""Several fields, and snapshots that have meshes of their own."""

import h5py
import numpy as np
import pytest

from parc1vem.analysis.result import load
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import same_geometry
from parc1vem.storage import hdf5
from parc1vem.storage.checkpoint import Checkpoint
from parc1vem.storage.meshstream import MeshStream
from parc1vem.storage.writer import RunWriter


def meshes(directory):
    return sorted(directory.glob("snapshots/mesh_*.h5"))


def test_each_time_has_its_own_mesh_and_each_mesh_is_stored_once(changing, tmp_path):
    result = load(changing.run(tmp_path, last=8))
    assert (result.fields, result.potentials) == (("c", "η1", "eta2"), ("mu_c",))
    assert (len(result.times), len(meshes(tmp_path))) == (5, 3)
    for index in (3, 0, 4, 1, 2):
        mesh = result.mesh_at(index)
        assert same_geometry(mesh, changing.mesh_at(2 * index))
        assert (mesh.periodic, mesh.corner_angle, mesh.cell_groups) == (("x",), 25.0, {})
        for name in changing.names:
            rows = np.column_stack([result.field(name, index), result.gradient(index, field=name)])
            assert np.array_equal(rows, changing.state(2 * index, name))
    for member in ("mesh", "points"):
        with pytest.raises(InputError, match=r"changes with time.*mesh_at\(i\)"):
            getattr(result, member)
    with pytest.raises(InputError, match="no field 'u'. It has c, η1, eta2, mu_c"):
        result.u(0)
    assert "a changing mesh" in repr(result)


def test_a_mesh_that_was_refined_once_is_the_mesh_of_the_result(changing, tmp_path):
    changing.cuts = changing.cuts[2:] * 3
    result = load(changing.run(tmp_path))
    assert len(meshes(tmp_path)) == 1
    assert same_geometry(result.mesh, changing.mesh_at(0)) and len(result.points) == len(result.field("c", 1))


def test_a_checkpoint_has_the_given_mesh_and_the_named_arrays(changing, tmp_path):
    checkpoint = Checkpoint(changing.run(tmp_path) / "checkpoint.h5")
    assert same_geometry(checkpoint.mesh(), changing.mesh)
    assert (checkpoint.n_points, checkpoint.n_states, checkpoint.array_lengths) == (12, 4, {"leaves": 27})
    (leaves,) = checkpoint.array("leaves")
    assert leaves.dtype == np.int64 and np.array_equal(leaves, changing.mesh_at(4).connectivity)
    assert np.array_equal(*checkpoint.state(3, 5, 12), changing.state(4, "mu_c")[5:])
    assert [block.shape for block in checkpoint.state(0, 7, 7)] == [(0, 3)]


@pytest.mark.parametrize("seed", range(4))
def test_the_files_do_not_depend_on_how_long_streams_are_cut(grid, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(hdf5, "BLOCK_ROWS", 16)
    random, mesh = np.random.default_rng(seed), grid(3 + seed, 0.2)
    keys = random.integers(2**62, size=(10 * seed + 1, 2))

    def cut(array):
        return iter(np.split(array, np.sort(random.integers(len(array) + 1, size=5))))

    writer = RunWriter(tmp_path, "new")
    writer.start(grid(1))
    writer.save_checkpoint({}, [], arrays={"keys": cut(keys), "points": cut(mesh.points)})
    for step in range(3):
        stream = MeshStream(cut(mesh.points), cut(np.diff(mesh.offsets)), cut(mesh.connectivity))
        writer.save_snapshot(step, step, {"u": cut(np.ones((mesh.n_points, 3)))}, mesh=stream)
    writer.close()
    assert same_geometry(load(tmp_path).mesh, mesh)
    with h5py.File(*meshes(tmp_path)) as file:
        cells = file["topology"][...].reshape(-1, 6)
    assert np.all(cells[:, :2] == [3, 4]) and np.array_equal(cells[:, 2:].ravel(), mesh.connectivity)
    checkpoint = Checkpoint(tmp_path / "checkpoint.h5")
    assert np.array_equal(np.vstack(list(checkpoint.array("keys"))), keys)
    assert np.array_equal(np.vstack(list(checkpoint.array("points"))), mesh.points)


def test_a_replaced_snapshot_takes_its_mesh_along_and_is_not_paired_with_it(changing, tmp_path):
    earlier = load(changing.run(tmp_path, last=2))
    changing.cuts = changing.cuts[:1] * 3
    writer = RunWriter(tmp_path, "resume")
    writer.rewind()
    changing.save_snapshot(writer, 2, changing.fields(2))
    writer.close()
    assert len(meshes(tmp_path)) == 1
    with pytest.raises(InputError, match="replaced.*Load them again"):
        earlier.field("c", 1)


def test_overwriting_removes_the_meshes_but_no_other_file(sample, changing, tmp_path):
    changing.run(tmp_path)
    (tmp_path / "snapshots/mesh_1.h5").touch()
    sample.run(tmp_path, "overwrite")
    assert [path.name for path in meshes(tmp_path)] == ["mesh_1.h5"]


def test_a_lost_mesh_costs_only_its_snapshots(changing, tmp_path, caplog):
    (lost,) = meshes(changing.run(tmp_path, last=0))
    changing.run(tmp_path, "resume", last=2)
    lost.unlink()
    result = load(changing.run(tmp_path, "resume", last=4))
    assert lost.name in caplog.text and lost.name not in (tmp_path / "solution.xdmf").read_text()
    assert same_geometry(result.mesh_at(1), changing.mesh_at(2))
    with pytest.raises(InputError, match=lost.name):
        result.mesh_at(0)
