"""The Python API on one rank, as in a notebook."""

import gc
import io
from pathlib import Path

import numpy as np
import pytest
from launching import python

import parc1vem
from parc1vem import InputError, Model, Simulation, generate_mesh, load, make_mesh, read_mesh
from parc1vem.mesh.formats import write_mesh_file


def small(**changes):
    tables = {"mesh": {"n": 8}, "model": {"gamma": 0.1}, "time": {"end": 0.01}, "output": {"picture": False}}
    return Simulation(**tables | {"initial": {"u": "0.3 * cos(pi * x) * cos(2 * pi * y)"}} | changes)


def test_importing_meshing_and_loading_have_no_side_effects(tmp_path):
    with small(directory=tmp_path) as simulation:
        simulation.run()
    source = """
        import gc, logging, os, signal, sys

        def settings():
            handlers = logging.getLogger().handlers + logging.getLogger("parc1vem").handlers
            signals = [signal.getsignal(number) for number in signal.valid_signals()]
            return dict(os.environ), handlers, logging.getLogger().level, signals, gc.isenabled()

        del os.environ["OMP_NUM_THREADS"]
        before = settings()
        import parc1vem
        assert "numpy" not in sys.modules
        from parc1vem import Mesh, Model, Result, Simulation, generate_mesh, load, make_mesh, read_mesh
        Model(mobility="1 + u**2"), generate_mesh("voronoi", n=4)
        assert settings() == before
        print(load(sys.argv[1]).u(-1).shape, [name for name in sys.modules if "4py" in name])
    """
    assert python(source, tmp_path).stdout == "(81,) []\n"


def test_the_manual_names_the_whole_api():
    manual = (Path(__file__).parents[2] / "docs/python-api.md").read_text("utf-8")
    names = [*parc1vem.__all__, *(name for name in dir(Simulation) if not name.startswith("_"))]
    assert [name for name in names if f"`{name}`" not in manual and f"`{name}(" not in manual] == []


def test_all_ways_to_give_a_mesh_agree(tmp_path):
    keys = {"kind": "voronoi", "n": 8, "periodic": ["x"]}
    mesh = generate_mesh(**keys)
    write_mesh_file(mesh, tmp_path / "mesh.vtu")
    rebuilt = make_mesh(mesh.points, np.split(mesh.connectivity, mesh.offsets[1:-1]), periodic=["x"])
    fields = []
    for given in (keys, mesh, rebuilt, read_mesh(tmp_path / "mesh.vtu", periodic=["x"])):
        with small(mesh=given) as simulation:
            simulation.step()
            assert np.array_equal(simulation.points(), mesh.points)
            fields.append(simulation.u())
    assert np.ptp(fields, axis=0).max() < 1e-12


@pytest.mark.parametrize("traceable", [True, False])
def test_callables_give_the_result_of_expressions(traceable):
    written = {
        "gamma": 0.1,
        "free_energy": "u**4 / 4 - log(cosh(u))",
        "mobility": "1 + u**2",
        "source": "x * t - u * y",
        "velocity": ["(1 + t) * sin(pi*x) * cos(pi*y)", "-(1 + t) * cos(pi*x) * sin(pi*y)"],
    }
    opaque = (lambda u: u) if traceable else np.asarray
    energy = (
        lambda u: opaque(u) ** 4 / 4 - np.log(np.cosh(u)),
        lambda u: u**3 - np.tanh(u),
        lambda u: 3 * u**2 - np.cosh(u) ** -2,
    )
    model = Model(
        gamma=0.1,
        free_energy=energy[0] if traceable else energy,
        mobility=lambda u: 1 + opaque(u) ** 2,
        source=lambda x, y, t, u: x * t - opaque(u) * y,
        velocity=(
            lambda x, y, t: (1 + t) * np.sin(np.pi * x) * np.cos(np.pi * y),
            lambda x, y, t: -(1 + t) * np.cos(np.pi * x) * np.sin(np.pi * y),
        ),
    )
    start = {"u": lambda x, y: 0.3 * np.cos(np.pi * x) * np.cos(2 * np.pi * y)}
    time = {"end": 0.004, "step": 0.002}
    with small(model=written, time=time) as first, small(model=model, initial=start, time=time) as second:
        first.run(), second.run()
        assert second.u() == pytest.approx(first.u(), abs=1e-9)
        assert second.state["energy"] == pytest.approx(first.state["energy"], rel=1e-9)


def test_steps_and_runs_make_one_history(tmp_path):
    with small(time={"end": 0.01, "step": 1e-3}) as whole:
        assert whole.run() == "end"
        expected = whole.u()
    with small(time={"end": 0.01, "step": 1e-3}, directory=tmp_path) as parts:
        parts.step()
        assert (parts.time, parts.state["step"]) == (1e-3, 1)
        assert parts.run(until=0.004) == "until"
        assert np.array_equal(load(tmp_path).u(-1), parts.u())
        with pytest.raises(InputError, match="until = 0.002 is not between"):
            parts.run(until=0.002)
        while parts.time < 0.01:
            parts.step()
        assert parts.u() == pytest.approx(expected, abs=1e-9)
        with pytest.raises(InputError, match="has reached time.end"):
            parts.step()
    assert list(load(tmp_path).times) == [0, 0.004, 0.01]
    assert (parts.time, parts.summary["stop_reason"]) == (0.01, "end")
    with pytest.raises(InputError, match="closed"):
        parts.u()


def test_round_off_in_until_costs_no_step():
    with small(time={"end": 0.6, "step": 0.1}, initial={"u": 0.9}, output={"times": [0.3]}) as simulation:
        reasons = [simulation.run(until=0.1 * count) for count in (3, 3, 6)]
        assert (reasons, simulation.state["step"]) == (["until", "until", "end"], 6)


def test_only_true_from_a_callback_stops_the_run():
    log = io.StringIO()
    with small(time={"end": 0.01, "step": 1e-3}) as simulation:
        assert simulation.run(callback=lambda s: np.float64(s.time) > 0.0025) == "callback"
        assert simulation.state["step"] == 3
        with pytest.raises(InputError, match="A callback cannot call step"):
            simulation.run(callback=Simulation.step)
        assert simulation.run(callback=lambda s: log.write(f"{s.evaluate([0.2, 0.2])}\n")) == "end"
    assert log.getvalue().count("\n") == 6


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_evaluation_converges_to_the_function(kind):
    points = np.random.default_rng(0).uniform([-2, 0], [3, 1], (20, 30, 2))
    x, y = 2 * np.pi * points[..., 0], np.pi * points[..., 1]
    slopes = np.pi * np.stack([2 * np.cos(x) * np.cos(y), -np.sin(x) * np.sin(y)], axis=-1)
    errors = []
    for n in (12, 24):
        mesh = {"kind": kind, "n": n, "periodic": ["x"]}
        with small(mesh=mesh, initial={"u": "sin(2 * pi * x) * cos(pi * y)"}) as simulation:
            differences = (
                simulation.evaluate(points) - np.sin(x) * np.cos(y),
                simulation.gradient(points) - slopes,
            )
            errors.append([np.sqrt(np.mean(difference**2)) for difference in differences])
    assert (np.log2(np.divide(*errors)) > [2.5, 1.7]).all()
    assert (np.array(errors[1]) < [1e-3, 0.1]).all()


def test_evaluation_outside_and_on_the_boundary():
    mesh = {"kind": "triangle", "n": 10, "holes": [{"centre": [0.5, 0.5], "radius": 0.2}]}
    with small(mesh=mesh, initial={"u": 0.7}) as simulation:
        assert np.isnan(simulation.evaluate([[0.5, 0.5], [1.001, 0], [np.nan, 0], [np.inf, 0]])).all()
        assert simulation.evaluate(simulation.points()) == pytest.approx(0.7)
        assert simulation.gradient([1, 1]) == pytest.approx([0, 0], abs=1e-12)
        assert simulation.evaluate([]).shape == (0,)
        with pytest.raises(InputError, match="shape"):
            simulation.evaluate([0, 0, 0])


@pytest.mark.parametrize("option", ["overwrite", "resume"])
def test_a_cell_can_be_run_again_while_its_simulation_lives(option, tmp_path):
    first = small(directory=tmp_path)
    first.run(until=0.002)
    with pytest.raises(InputError, match="already holds results"):
        small(directory=tmp_path)
    first.run(until=0.004)
    with small(directory=tmp_path / ".." / tmp_path.name, **{option: True}) as second:
        assert second.time == (0.004 if option == "resume" else 0)
        with pytest.raises(InputError, match="a later one has taken its directory"):
            first.step()
        first.close()
        assert second.run() == "end"
    assert load(tmp_path).times[-1] == 0.01


def test_a_forgotten_simulation_releases_its_directory(tmp_path):
    small(directory=tmp_path).run(callback=lambda _: True)
    gc.collect()
    assert not list(tmp_path.glob(".parc1vem-claim*"))


def test_memory_is_flat_over_many_simulations_closed_or_not(tmp_path):
    source = """
        import contextlib, gc, parc1vem

        def simulate(count):
            for number in range(count):
                simulation = parc1vem.Simulation("spinodal", mesh={"n": 24}, model={"gamma": 0.1})
                simulation.step()
                if number % 3 == 0:
                    simulation.close()
                elif number % 3 == 1:
                    with contextlib.suppress(KeyError), simulation:
                        raise KeyError
                del simulation
                gc.collect()
            return int(open("/proc/self/statm").read().split()[1]) * 4096

        print(-simulate(6) + simulate(24))
        left_open = parc1vem.Simulation(mesh={"n": 8}, model={"gamma": 0.1}, directory="open")
    """
    printed = python(source, cwd=tmp_path)
    assert int(printed.stdout) < 3e6 and printed.stderr == ""
    assert not list(tmp_path.glob("open/.parc1vem-claim*"))


def test_misuse_is_named():
    mesh = generate_mesh(n=2)
    with pytest.raises(InputError, match="by keyword"):
        Simulation(mesh)
    with pytest.raises(InputError, match="make_mesh"):
        small(mesh=parc1vem.Mesh(mesh.points[:, ::-1], mesh.offsets, mesh.connectivity))
    with pytest.raises(InputError, match="resume needs a directory"):
        small(resume=True)
    with pytest.raises(InputError, match="comm must be"):
        small(comm=2)
