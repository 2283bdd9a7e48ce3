"""The command line on several ranks."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from launching import environment, parc1vem, python, settings
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from parc1vem import load

SMALL = settings("mesh.n=12", "model.gamma=0.08", "time.end=0.02")
SQUARE = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
BAD_MESHES = {
    "crosses": "OFF\n4 1 0\n0 0 0\n2 0 0\n0 1 0\n1 1 0\n4 0 1 2 3\n",
    "zero area": "OFF\n3 1 0\n0 0 0\n1 0 0\n2 0 0\n3 0 1 2\n",
    "duplicates": f"OFF\n4 2 0\n{SQUARE}4 0 1 2 3\n4 1 2 3 0\n",
    "three cells": "OFF\n5 3 0\n0 0 0\n1 0 0\n0 1 0\n0 -1 0\n1 1 0\n3 0 1 2\n3 1 0 3\n3 0 1 4\n",
    "vertex 9": f"OFF\n4 1 0\n{SQUARE}4 0 1 2 9\n",
    "NaN": "OFF\n3 1 0\n0 0 0\n1 0 0\nnan 1 0\n3 0 1 2\n",
    "flat": "OFF\n4 2 0\n0 0 0\n1 0 0\n1 1 1\n0 1 0\n3 0 1 2\n3 0 2 3\n",
    "truncated": f"OFF\n4 2 0\n{SQUARE}3 0 1 2\n",
    "empty": "",
    "limit": f"OFF\n4000000000 1 0\n{SQUARE}",
}


@pytest.fixture(scope="module")
def voronoi_run(tmp_path_factory):
    directory = tmp_path_factory.mktemp("voronoi")
    printed = parc1vem("run", "demo", *SMALL, "--output", directory, ranks=2)
    assert printed.stdout.count("Reached t = 0.02") == 1
    return directory


def test_vtk_reads_the_results(voronoi_run):
    result, reader = load(voronoi_run), vtkXdmfReader()
    reader.SetFileName(str(voronoi_run / "solution.xdmf"))
    reader.UpdateInformation()
    assert list(result.times) == [0, 0.01, 0.02]
    for index, time in enumerate(result.times):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), result.u(index))
        assert np.array_equal(vtk_to_numpy(grid.GetPoints().GetData())[:, :2], result.points)
        assert np.array_equal(vtk_to_numpy(grid.GetCells().GetOffsetsArray()), result.mesh.offsets)
        assert np.array_equal(vtk_to_numpy(grid.GetCells().GetConnectivityArray()), result.mesh.connectivity)


def test_plot_is_the_work_of_one_rank(voronoi_run):
    listed = parc1vem("plot", ".", "--times", "1", "--no-animation", ranks=2, cwd=voronoi_run).stdout.split()
    assert listed.count("plots/u_0002.png") == 1
    assert all((voronoi_run / name).exists() for name in listed)


def test_each_refusal_is_one_message_and_status_2_on_every_rank(voronoi_run, tmp_path):
    refused = [
        ("did you mean model.gamma?", ["run", "demo", "--set", "model.gama=1"]),
        ("time.end", ["run", "demo", "--set", "time.end=-1"]),
        ("--fast", ["run", "demo", "--fast"]),
        ("already holds results", ["run", "demo", "--output", str(voronoi_run)]),
        ("initial.u is nan", ["run", "demo", *SMALL, "--set", "initial.u=sqrt(1.9 - x - y)"]),
        ("model.source", ["run", "demo", *SMALL, "--set", "model.source=sqrt(1.9 - x - y)"]),
        ("not a directory of results", ["plot", "absent"]),
    ]
    for number, (cause, text) in enumerate(BAD_MESHES.items()):
        (tmp_path / f"{number}.off").write_text(text)
        refused.append((cause, ["run", "demo", "--set", f"mesh.file={number}.off"]))
        refused.append((f"{number}.off", ["mesh", f"{number}.off"]))
    source = """
        import contextlib, io, json, sys
        from mpi4py import MPI
        from parc1vem.cli import main

        for arguments in json.loads(sys.argv[1]):
            with contextlib.redirect_stderr(io.StringIO()) as errors:
                status = main(arguments)
            outcomes = MPI.COMM_WORLD.gather((status, errors.getvalue()))
            if outcomes:
                print(json.dumps(outcomes))
    """
    printed = python(source, json.dumps([arguments for _, arguments in refused]), ranks=3, cwd=tmp_path)
    for (cause, _), line in zip(refused, printed.stdout.splitlines(), strict=True):
        (status, message), *others = json.loads(line)
        assert (status, others) == (2, [[2, ""], [2, ""]])
        assert cause in message and message.count("\n") == 1


@pytest.mark.parametrize("arguments", ["run demo --fast", "run demo --set mesh.n=0"])
def test_each_process_exits_with_2(arguments, tmp_path):
    script = f"{shlex.quote(sys.executable)} -m parc1vem {arguments}; echo $?"
    command = ["mpirun", "-n", "2", "sh", "-c", script]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=60
    )
    assert done.stdout.split() == ["2", "2"]
    assert len(done.stderr.splitlines()) == 1


def test_a_fault_on_one_rank_ends_them_all(tmp_path):
    source = """
        import sys
        from mpi4py import MPI
        from parc1vem.cli import main
        from parc1vem.assembly.measures import Measures

        if MPI.COMM_WORLD.rank == 1:
            Measures.observables = lambda *_: 1 / 0
        main(sys.argv[1:])
        print("survived")
    """
    printed = python(source, "run", "demo", *SMALL, ranks=2, cwd=tmp_path, status=1, timeout=60)
    assert "ZeroDivisionError" in printed.stderr
    assert "survived" not in printed.stdout
