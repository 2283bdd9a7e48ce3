"""A kill at every step of a write, and a full disk at every size, lose nothing that was saved."""

import errno
import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from parc1vem.analysis.result import load
from parc1vem.errors import InputError, OutputError
from parc1vem.mesh.polygons import same_geometry
from parc1vem.storage.writer import RunWriter


@pytest.fixture
def moments(monkeypatch, contents):
    """A function giving each distinct content that a directory has while `action` runs.

    A kill leaves just what the system calls before it have done, so these are all the possible wrecks.
    Half-finished writes are included. Unfinished temporary files are told apart only by their number.
    """

    def collect(directory, action):
        seen = {}

        def look():
            files = {name: data for name, data in contents(directory).items() if "claim" not in name}
            key = sorted(("", b"") if ".parc1vem-tmp" in name else (name, files[name]) for name in files)
            seen[tuple(key)] = files

        def watched(call):
            def wrapper(*args, **kwargs):
                look()
                return call(*args, **kwargs)

            return wrapper

        write = os.write
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[: len(data) // 2 + 9]))
            for name in ("write", "replace", "unlink", "ftruncate", "fsync"):
                patch.setattr(os, name, watched(getattr(os, name)))
            action()
        return list(seen.values())

    return collect


def restore(directory, files):
    directory.mkdir()
    for name, data in files.items():
        (directory / name).parent.mkdir(exist_ok=True)
        (directory / name).write_bytes(data)
    return directory


def test_a_kill_at_any_step_of_a_run(either, tmp_path, moments, contents):
    sample, run = either, tmp_path / "run"
    wrecks = moments(run, lambda: sample.run(run, last=2))
    assert len(wrecks) > 30
    saved = 0
    for number, files in enumerate(wrecks):
        wreck = restore(tmp_path / str(number), files)
        if "mesh.h5" in files:
            result = load(wreck)
            assert len(result.times) >= saved
            saved = len(result.times)
            for index in range(saved):
                assert np.array_equal(result.field(sample.names[0], index), sample.state(2 * index)[:, 0])
                assert same_geometry(result.mesh_at(index), sample.mesh_at(2 * index))
            index = files.get("solution.xdmf", b"").decode()
            assert set(re.findall(r">(\S+):/", index)) <= files.keys()
        assert contents(sample.run(wreck, "resume", last=2)) == contents(run)


def test_a_kill_at_any_step_of_a_rewind(sample, tmp_path, moments, contents):
    run = sample.run(tmp_path / "run", last=3)
    (run / "mesh.h5").unlink()
    for number, files in enumerate(moments(run, lambda: sample.run(run, "resume", last=2))):
        assert contents(sample.run(restore(tmp_path / str(number), files), "resume", last=2)) == contents(run)


def test_a_kill_while_overwriting_leaves_the_old_run_whole_or_gone(changing, tmp_path, moments):
    sample, finished = changing, changing.run(tmp_path / "run")
    writer = RunWriter(finished, "overwrite")
    wrecks = moments(finished, lambda: writer.start(sample.mesh))
    writer.close()
    outcomes = []
    for number, files in enumerate(wrecks):
        wreck = restore(tmp_path / str(number), files)
        try:
            outcomes.append(len(load(wreck).times))
        except InputError:
            outcomes.append(0)
        sample.run(wreck, "resume", last=0, pfhub=None)
        assert len(load(wreck).times) == len(list(wreck.glob("snapshots/mesh_*"))) == max(outcomes[-1], 1)
    assert set(outcomes) == {3, 0}


@pytest.mark.parametrize("call", ["fsync", "replace", "ftruncate"])
def test_any_failing_system_call_is_one_output_error(sample, tmp_path, monkeypatch, contents, call):
    expected = contents(sample.run(tmp_path / "whole", last=0))
    original = getattr(os, call)
    failures = []
    for failing in itertools.count():
        calls = itertools.count()

        def broken(*args, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
            return original(*args)

        run = tmp_path / str(failing)
        with monkeypatch.context() as patch:
            patch.setattr(os, call, broken)
            try:
                sample.run(run, last=0)
            except OutputError as error:
                failures.append(str(error))
        if next(calls) <= failing:
            break
        assert not list(run.rglob(".parc1vem*"))
        assert contents(sample.run(run, "resume", last=0)) == expected
    assert failures
    assert all("quota" in message and "--resume" in message for message in failures)


def test_a_kill_while_the_history_gains_a_column(sample, tmp_path, moments, contents):
    run, row = sample.run(tmp_path / "run", last=2, pfhub=None), sample.row
    sample.row = lambda step: row(step) | {"cells": 6}
    wrecks = moments(run, lambda: sample.run(run, "resume", last=3, pfhub=None))
    for number, files in enumerate(wrecks):
        wreck = restore(tmp_path / str(number), files)
        assert load(wreck).history["step"][:3].tolist() == [0, 1, 2]
        assert contents(sample.run(wreck, "resume", last=3, pfhub=None)) == contents(run)


def test_a_disk_that_fills_in_any_file_of_a_changing_mesh(changing, tmp_path, monkeypatch, contents):
    before = contents(changing.run(tmp_path / "first", last=0))
    expected = contents(changing.run(tmp_path / "whole", last=2))
    write, messages = os.write, []
    for room in itertools.count(0, 1500):
        left = [room]

        def filling(descriptor, data, left=left):
            if left[0] <= 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            written = write(descriptor, data[: left[0]])
            left[0] -= written
            return written

        run = restore(tmp_path / str(room), before)
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", filling)
            try:
                changing.run(run, "resume", last=2)
                break
            except OutputError as error:
                messages.append(str(error))
        assert not list(run.rglob(".parc1vem*"))
        assert contents(changing.run(run, "resume", last=2)) == expected
    assert all("No space" in message and "--resume" in message for message in messages)
    for name in ("checkpoint.h5", "snapshots/mesh", "snapshot_000001.h5", "solution.xdmf"):
        assert any(name in message for message in messages)


FILL_THE_DISK = """
import resource, shutil, sys
from pathlib import Path
from stored_runs import Changing, Sample
from parc1vem.errors import OutputError

disk, kept, kind = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
sample = Changing() if kind == "tmpfs" else Sample()
sample.meta = {"pages": "x" * 20000}
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
for room in range(0, 49152, 8192) if kind == "tmpfs" else range(0, 24000, 4000):
    run = sample.run(disk / "run", last=0)
    if kind == "tmpfs":
        (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - room))
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, unlimited[1]))
    try:
        sample.run(run, "resume", last=12)
    except OutputError as error:
        print(error)
    resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
    (disk / "ballast").unlink(missing_ok=True)
    shutil.move(run, kept / str(room))
"""


@pytest.mark.parametrize("kind", ["tmpfs", "limit"])
def test_a_full_disk_gives_one_message_and_a_run_that_resumes(sample, changing, tmp_path, contents, kind):
    sample = changing if kind == "tmpfs" else sample
    disk, kept = tmp_path / "disk", tmp_path / "kept"
    disk.mkdir()
    kept.mkdir()
    prefix = []
    if kind == "tmpfs":
        # The mount is private to the child, and vanishes with it.
        prefix = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=256k tmpfs "$0" && exec "$@"', disk]
        if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
            pytest.skip("cannot mount a small file system")
    command = [*prefix, sys.executable, "-c", FILL_THE_DISK, disk, kept, kind]
    child = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (child.returncode, child.stderr) == (0, "")
    messages, runs = child.stdout.splitlines(), list(kept.iterdir())
    assert len(messages) == len(runs) == 6
    assert all(f"Cannot write {disk}" in message and "--resume" in message for message in messages)
    assert any("checkpoint.h5" in message for message in messages)
    expected = contents(sample.run(tmp_path / "whole", last=12))
    for run in runs:
        assert not list(run.rglob(".parc1vem*"))
        assert load(run).times[0] == 0
        assert contents(sample.run(run, "resume", last=12)) == expected
