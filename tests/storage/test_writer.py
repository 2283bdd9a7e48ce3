"""Writing, reading back, resuming and overwriting."""

import gc
import json
import subprocess
import sys
import tomllib
import weakref

import h5py
import numpy as np
import pytest

from parc1vem.analysis.result import load
from parc1vem.errors import InputError, OutputError
from parc1vem.storage import hdf5
from parc1vem.storage.writer import RunWriter


def test_results_read_back_exactly(sample, finished):
    result = load(finished)
    assert result.times.tolist() == [0, 2 / 3, 4 / 3]
    assert np.array_equal(result.points, sample.points)
    assert np.array_equal(result.u(-1), sample.state(4)[:, 0])
    assert np.array_equal(result.gradient(1), sample.state(2)[:, 1:])
    assert result.summary == {"format_version": 4, "steps": 4}
    for name, column in result.history.items():
        assert column.tolist() == [sample.row(step)[name] for step in range(5)]
    assert result.history["step"].dtype == np.int64
    assert result.history["time"].dtype == np.float64
    with pytest.raises(IndexError, match="holds 3"):
        result.u(3)


def test_checkpoint_holds_everything_exactly(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "BLOCK_ROWS", 5)
    meta = {"dt": 0.1 + 0.2, "limit": np.inf, "n": np.int64(3), "case": {"name": "é" * 70000}}
    states = [sample.state(1), sample.state(2)]
    writer = RunWriter(tmp_path, "new")
    writer.start(sample.mesh)
    writer.save_checkpoint(meta, [[state] for state in states])
    writer.close()
    writer = RunWriter(tmp_path, "resume")
    writer.close()
    checkpoint = writer.checkpoint
    assert (checkpoint.meta, checkpoint.n_states) == (meta, 2)
    assert [len(block) for block in checkpoint.state(0)] == [5, 5, 1]
    assert np.array_equal(np.vstack(list(checkpoint.state(1))), states[1])
    mesh = checkpoint.mesh()
    assert (mesh.periodic, mesh.corner_angle, mesh.repairs) == (("x",), 25.0, ("Réparé.",))


def test_a_run_can_be_read_while_it_goes(sample, tmp_path):
    writer = RunWriter(tmp_path, "new")
    writer.start(sample.mesh)
    result = load(tmp_path)
    assert (result.times.size, result.history, result.summary) == (0, {}, {})
    sample.advance(writer, 3)
    with open(tmp_path / "history.csv", "ab") as file:
        file.write(b"4,1.33")
    assert load(tmp_path).history["step"].tolist() == [0, 1, 2, 3]
    writer.close()


@pytest.mark.parametrize("tail", [b"", b"4,1.3", b"\0\0\0\0\n5,1,1,1,1\n"])
def test_a_resumed_run_equals_an_uninterrupted_one(sample, finished, tmp_path, contents, tail):
    stopped = sample.run(tmp_path / "stopped", last=3)
    with open(stopped / "history.csv", "ab") as file:
        file.write(tail)
    assert contents(sample.run(stopped, "resume")) == contents(finished)


def test_resume_rebuilds_what_the_checkpoint_determines(sample, finished, contents):
    before = contents(finished)
    for name in ("solution.xdmf", "mesh.h5", "free_energy_1b.csv", "snapshots/snapshot_000002.h5"):
        (finished / name).unlink()
    assert contents(sample.run(finished, "resume")) == before


def test_resume_survives_a_lost_history(sample, finished):
    (finished / "history.csv").unlink()
    assert load(sample.run(finished, "resume", last=6)).history["step"].tolist() == [5, 6]


def test_an_older_checkpoint_repeats_no_snapshot(sample, finished, tmp_path, contents):
    before = contents(finished)
    (sample.run(tmp_path / "short", last=0) / "checkpoint.h5").replace(finished / "checkpoint.h5")
    assert contents(sample.run(finished, "resume")) == before


def test_results_are_not_replaced_unasked(finished, contents):
    before = contents(finished)
    with pytest.raises(InputError, match="--resume.*--overwrite"):
        RunWriter(finished, "new")
    RunWriter(finished, "overwrite").close()
    assert contents(finished) == before
    (finished / "checkpoint.h5").unlink()
    with pytest.raises(InputError, match="snapshots but no checkpoint"):
        RunWriter(finished, "resume")


def test_unrelated_files_are_left_alone(sample, tmp_path, contents):
    (tmp_path / "snapshots").mkdir()
    theirs = {"slurm-1.out": b"log", "free_energy_1a.csv": b"reference", "snapshots/snapshot_1.h5": b"x"}
    for name, data in theirs.items():
        (tmp_path / name).write_bytes(data)
    sample.run(tmp_path)
    sample.run(tmp_path, "overwrite", last=0, pfhub=None)
    assert theirs.items() <= contents(tmp_path).items()
    assert not (tmp_path / "free_energy_1b.csv").exists()
    assert load(tmp_path).times.tolist() == [0]


@pytest.mark.parametrize("mode", ["new", "overwrite", "resume"])
def test_a_users_own_mesh_h5_is_never_replaced(tmp_path, mode):
    with h5py.File(tmp_path / "mesh.h5", "w") as file:
        file["data0"] = [1.0]
    with pytest.raises(InputError, match="not written by parc1vem"):
        RunWriter(tmp_path, mode)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_checkpoint_is_refused(sample, finished, contents, damage):
    path = finished / "checkpoint.h5"
    data = path.read_bytes()
    value = sample.state(4, "mu")[3, 1].tobytes()
    path.write_bytes({"empty": b"", "cut": data[:-50], "flipped": data.replace(value, bytes(8))}[damage])
    before = contents(finished)
    with pytest.raises(InputError, match="checkpoint.h5 is damaged.*--overwrite"):
        RunWriter(finished, "resume")
    assert contents(finished) == before


@pytest.mark.parametrize("name", ["checkpoint.h5", "mesh.h5", "snapshots/snapshot_000001.h5"])
def test_a_newer_format_is_refused(sample, finished, name):
    with h5py.File(finished / name, "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(InputError, match="format version 5"):
        sample.run(finished, "resume")


def test_load_names_what_is_wrong(finished, tmp_path):
    with pytest.raises(InputError, match="not a directory"):
        load(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no results"):
        load(tmp_path)
    (finished / "summary.json").write_text('{"format_version": 5}')
    with pytest.raises(InputError, match="format version 5"):
        load(finished)


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_an_unusable_directory_is_refused(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--output"):
        RunWriter(tmp_path / name, "new")


@pytest.mark.parametrize("rows", [10, 12])
def test_a_stream_of_the_wrong_length_replaces_nothing(finished, contents, rows):
    before = contents(finished)
    writer = RunWriter(finished, "resume", "1b")
    writer.rewind()
    with pytest.raises(ValueError, match="rows"):
        writer.save_checkpoint({}, [[np.zeros((rows, 3))]])
    with pytest.raises(ValueError, match="rows"):
        writer.save_snapshot(9.0, 9, {"u": [np.zeros((rows, 3))]})
    writer.close()
    assert contents(finished) == before


def test_a_mesh_file_removed_under_the_run_is_an_output_error(sample, tmp_path):
    writer = RunWriter(tmp_path, "new")
    sample.advance(writer, 0)
    (tmp_path / "mesh.h5").unlink()
    with pytest.raises(OutputError, match="checkpoint.h5.*mesh.h5"):
        writer.save_checkpoint({}, [sample.stream(1)])
    writer.close()


def test_the_summary_is_strict_json(tmp_path):
    writer = RunWriter(tmp_path, "new")
    writer.write_summary({"length": np.float32("inf"), "size": np.arange(2), "file": tmp_path})
    writer.close()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"format_version": 4, "length": None, "size": [0, 1], "file": str(tmp_path)}


def test_the_writer_lets_go_of_the_mesh(grid, tmp_path):
    mesh = grid(3)
    points = weakref.ref(mesh.points)
    writer = RunWriter(tmp_path, "new")
    writer.start(mesh)
    del mesh
    gc.collect()
    assert points() is None
    writer.close()


def test_a_run_imports_no_heavy_package():
    code = (
        "import sys; from parc1vem.analysis import quicklook, raster, result; "
        "from parc1vem.storage import writer; "
        "print(*{'matplotlib', 'scipy', 'meshio', 'mpi4py', 'petsc4py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_an_abandoned_stream_does_not_crash_the_exit(finished):
    code = (
        "import sys, threading, time; from parc1vem.storage.writer import RunWriter; "
        "stream = RunWriter(sys.argv[1], 'resume').checkpoint.state(0); next(stream); "
        "threading.Thread(target=lambda kept=stream: time.sleep(99), daemon=True).start()"
    )
    assert subprocess.run([sys.executable, "-c", code, finished]).returncode == 0


def test_a_replaced_checkpoint_is_not_read_as_the_old_one(sample, finished):
    writer = RunWriter(finished, "resume")
    sample.advance(writer, 6)
    writer.close()
    with pytest.raises(InputError, match="replaced"):
        next(writer.checkpoint.state(0))


def test_groups_and_axisymmetry_survive_the_loss_of_the_mesh_file(sample, tmp_path):
    writer = RunWriter(tmp_path, "new")
    writer.start(sample.mesh, axisymmetric=True)
    sample.save_checkpoint(writer, 0)
    writer.close()
    (tmp_path / "mesh.h5").unlink()
    result = load(sample.run(tmp_path, "resume"))
    assert result.axisymmetric
    np.testing.assert_equal(dict(result.mesh.cell_groups), dict(sample.mesh.cell_groups))
    np.testing.assert_equal(dict(result.mesh.edge_groups), dict(sample.mesh.edge_groups))


def test_new_columns_widen_the_history(sample, finished):
    row = sample.row
    sample.row = lambda step: {"cells": 6} | row(step)
    history = load(sample.run(finished, "resume", last=6)).history
    np.testing.assert_equal(history["cells"], [np.nan] * 5 + [6, 6])
    assert history["energy"].tolist() == [row(step)["energy"] for step in range(7)]


def test_the_case_is_stored_but_never_over_the_users_own_file(sample, tmp_path):
    def stored(mode, end):
        writer = RunWriter(tmp_path, mode)
        sample.advance(writer, 0)
        writer.write_summary({"case": {"time": {"end": end}}})
        writer.close()
        return tomllib.loads((tmp_path / "case.toml").read_text())

    assert stored("new", 1) == {"time": {"end": 1}}
    assert stored("resume", 2) == {"time": {"end": 2}}
    (tmp_path / "case.toml").write_text("mine = true")
    assert stored("resume", 3) == stored("overwrite", 4) == {"mine": True}
