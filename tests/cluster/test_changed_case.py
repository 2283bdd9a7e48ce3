"""A checkpoint is refused to another case, with the difference named and no file touched."""

import numpy as np
import pytest
from cluster.comparing import contents
from cluster.running import STEP, run, run_here

import parc1vem
from parc1vem.errors import InputError


@pytest.fixture
def directory(tmp_path):
    return tmp_path / "run"


def assert_refused(directory, *settings, naming):
    before = contents(directory)
    with pytest.raises(InputError, match=naming):
        run_here(directory, *settings, resume=True)
    assert contents(directory) == before


def test_all_ranks_stop_with_one_message(directory):
    run_here(directory, "time.max_steps=2")
    before = contents(directory)
    refusal = run(directory, "mesh.n=14", options=["--resume"], status=2)
    assert refusal.stderr.count("mesh.n was 12 and is now 14") == 1
    assert contents(directory) == before


@pytest.mark.parametrize(
    "change",
    [
        "mesh.kind=voronoi",
        'mesh.periodic=["x"]',
        "mesh.size=[2,1]",
        "model.gamma=0.06",
        "model.free_energy=(1-u**2)**2",
        "model.mobility=2",
        "model.source=x",
        "method.scheme=paper",
        "initial.u=0.1",
        "initial.seed=1",
        f"time.end={STEP}",
    ],
)
def test_a_changed_key(directory, change):
    run_here(directory, "time.max_steps=2")
    assert_refused(directory, change, naming=change.partition("=")[0])


def test_the_same_case_in_other_words(directory):
    run_here(directory, "time.max_steps=2")
    words = ("model.kappa=0.0025", "model.free_energy=(1-u**2)**2/4", 'model.velocity=["0.0","0"]')
    assert run_here(directory, *words, 'model.mobility="1"', resume=True) == "end"


def write_grid(path, n, stretch=1.0):
    points = [f"v {stretch * i / n} {j / n} 0" for j in range(n + 1) for i in range(n + 1)]
    firsts = [1 + j * (n + 1) + i for j in range(n) for i in range(n)]
    path.write_text("\n".join([*points, *(f"f {k} {k + 1} {k + n + 2} {k + n + 1}" for k in firsts)]) + "\n")
    return f"mesh.file={path}"


def test_a_mesh_file_counts_by_its_contents(tmp_path, directory):
    path = tmp_path / "grid.obj"
    run_here(directory, write_grid(path, 12), "time.max_steps=2")
    assert_refused(directory, write_grid(path, 13), naming="had 169 vertices and 144 cells")
    assert_refused(directory, write_grid(path, 12, 1.001), naming="vertices have moved")
    assert_refused(directory, write_grid(path, 12), "mesh.corner_angle=20", naming="mesh.corner_angle")
    assert run_here(directory, write_grid(tmp_path / "renamed.obj", 12), resume=True) == "end"


def test_a_changed_starting_file(tmp_path, directory):
    path = tmp_path / "start.npy"
    np.save(path, np.eye(3) / 10)
    run_here(directory, f"initial.file={path}", "time.max_steps=2")
    np.save(path, np.eye(3) / 5)
    assert_refused(directory, f"initial.file={path}", naming="contents of initial.file")


def test_callables_are_compared_too(directory):
    def resume(mobility):
        tables = {"mesh": {"n": 12}, "model": {"gamma": 0.05, "mobility": mobility}, "time": {"max_steps": 1}}
        with parc1vem.Simulation("demo", **tables, directory=directory, resume=True) as simulation:
            simulation.run()
            return simulation.state["step"]

    assert resume(lambda u: 1 + u**2) == 1
    assert resume(lambda u: 1 + u**2) == 2
    with pytest.raises(InputError, match="model.mobility"):
        resume(lambda u: 2 + u**2)
