"""Every linear solver gives the same answer, from the smallest step to the largest."""

import json

import launching
import numpy as np
import pytest

import parc1vem
from parc1vem.solver.preconditioners import direct_solvers

# The mesh is fine for the interface, so the steps are stiff enough to make each factorisation unstable.
STIFF = """
[mesh]
n = 40
size = [1.0, 0.5]
[model]
gamma = 0.04
[initial]
u = "tanh((0.4 + 0.1 * cos(2 * pi * y) - x) / 0.057)"
[time]
end = 1e4
[output]
times = [0.02]
picture = false
"""


def run(directory, *arguments, ranks=None, env=None, status=0):
    (directory / "case.toml").write_text(STIFF)
    command = ["run", "case.toml", "--output", "out", "--overwrite", *arguments]
    return launching.parc1vem(*command, cwd=directory, ranks=ranks, env=env, status=status)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    directory = tmp_path_factory.mktemp("direct")
    run(directory, *launching.settings("solver.linear=direct", "time.tolerance=1e-5"))
    return parc1vem.load(directory / "out")


def assert_matches(result, reference):
    assert np.std(result.u(1) - reference.u(1)) < 1e-3
    flat = np.tanh((0.4 - result.points[:, 0]) / (2**0.5 * 0.04))
    assert np.abs(result.u(-1) - flat).max() < 1e-3
    assert np.ptp(result.history["mass"]) < 1e-13 and len(result.history["time"]) < 60


@pytest.mark.parametrize(
    ("ranks", "linear"),
    [
        pytest.param(None, "auto", marks=pytest.mark.slow),
        (3, "auto"),
        pytest.param(4, "schwarz", marks=pytest.mark.slow),
    ],
)
def test_from_the_smallest_step_to_the_largest(tmp_path, reference, ranks, linear):
    run(tmp_path, "--set", f"solver.linear={linear}", ranks=ranks)
    assert_matches(parc1vem.load(tmp_path / "out"), reference)


@pytest.mark.slow
@pytest.mark.parametrize("packages", [True, False], ids=["as built", "no direct solver or partitioner"])
def test_falling_back_to_the_last_preconditioner(tmp_path, reference, packages):
    (tmp_path / "case.toml").write_text(STIFF)
    launching.python(
        f"""
        import parc1vem.simulation
        from parc1vem.parallel import partition
        from parc1vem.solver import linear, preconditioners
        if not {packages}:
            preconditioners.direct_solvers = partition.graph_partitioners = list
        # On so small a mesh the heavy factorisation is nearly complete, and would never be left.
        linear.preconditioners = lambda *a: [preconditioners.preconditioners(*a)[i] for i in (0, 1, 3)]
        with parc1vem.Simulation("case.toml", directory="out") as simulation:
            simulation.run()
        """,
        ranks=3,
        cwd=tmp_path,
    )
    result = parc1vem.load(tmp_path / "out")
    last = "mumps" if packages and direct_solvers() else "schwarz"
    assert result.summary["counts"][f"{last}_setups"] > 0
    assert_matches(result, reference)


@pytest.mark.parametrize(
    "options", [["--set", "solver.linear=ilu"], ["-pc_type", "ilu", "-pc_factor_levels", "1"]]
)
def test_an_unstable_preconditioner_gives_no_wrong_answer(tmp_path, reference, options):
    run(tmp_path, "--set", "time.end=0.02", *options)
    assert np.std(parc1vem.load(tmp_path / "out").u(-1) - reference.u(1)) < 1e-3


def test_petsc_options_win(tmp_path):
    short = launching.settings("time.end=2e-6", "time.step=1e-6", "time.integrator=euler")
    options = ["-ksp_type", "bcgs", "-sub_pc_factor_levels", "2", "-snes_view"]
    shown = run(
        tmp_path, *short, *options, ranks=2, env={"PETSC_OPTIONS": "-ksp_rtol 1e-7 -snes_rtol 1e-9"}
    ).stdout
    for expected in ("type: bcgs", "2 levels of fill", "relative=1e-07", "relative=1e-09"):
        assert expected in shown
    first = parc1vem.load(tmp_path / "out").u(-1)

    shown = run(tmp_path, *short, "-ksp_type", "preonly", "-pc_type", "lu", "-ksp_view").stdout
    assert "type: preonly" in shown and "type: lu" in shown
    np.testing.assert_allclose(parc1vem.load(tmp_path / "out").u(-1), first, atol=1e-8)


def test_a_krylov_method_may_need_the_transpose(tmp_path, reference):
    run(tmp_path, "--set", "time.end=0.02", "-ksp_type", "bicg")
    result = parc1vem.load(tmp_path / "out")
    assert np.std(result.u(-1) - reference.u(1)) < 1e-3
    assert result.summary["counts"]["jacobians"] >= result.summary["counts"]["newton_iterations"]


WITH_OPTIONS = """
    import sys
    import numpy as np
    from petsc4py import PETSc
    import parc1vem

    def run(options, form):
        for name in PETSc.Options().getAll():
            del PETSc.Options()[name]
        PETSc.Options().insertString(options)
        time = {"end": 3e-6, "step": 1e-6, "integrator": "euler"}
        tables = {"mesh": {"n": 12}, "model": {"gamma": 0.1}, "time": time, "solver": {"tolerance": 1e-9}}
        with parc1vem.Simulation("case.toml", method={"form": form}, **tables) as simulation:
            simulation.run()
            matrix = simulation._run.stepper._newton._jacobian.matrix
            return simulation.u(), matrix.getType(), simulation.summary["counts"]

    for form in ("primal", "mixed"):
        expected, kind, _ = run("", form)
        assert kind.endswith("baij")
        for options, blocks in [
            ("-mat_type aij", False),
            ("-pc_type gamg", False),
            ("-pc_type fieldsplit", False),
            ("-pc_type bjacobi", True),
            ("-snes_rtol 1e-9", True),
        ]:
            u, kind, counts = run(options, form)
            np.testing.assert_allclose(u, expected, atol=1e-7, err_msg=options)
            assert kind.endswith("baij") == blocks and not counts.get("failed_steps"), (options, kind)
            setups = sum(count for name, count in counts.items() if name.endswith("_setups"))
            assert setups < counts["newton_iterations"], options
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_other_matrices_and_preconditioners_work_and_are_reused(tmp_path, ranks):
    (tmp_path / "case.toml").write_text(STIFF)
    launching.python(WITH_OPTIONS, ranks=ranks, cwd=tmp_path)


@pytest.mark.parametrize("options", [["-snes_mf_operator"], ["-snes_fd_color"], ["-mat_type", "sbaij"]])
def test_what_cannot_work_is_one_refusal(tmp_path, options):
    stderr = run(tmp_path, *options, status=2).stderr
    assert stderr.count(options[0]) == 1 and "Traceback" not in stderr


@pytest.mark.parametrize("ranks", [None, pytest.param(3, marks=pytest.mark.slow)])
def test_multigrid_from_the_smallest_step_to_the_largest(tmp_path, reference, ranks):
    run(tmp_path, *launching.settings("method.form=mixed", "solver.linear=multigrid"), ranks=ranks)
    result = parc1vem.load(tmp_path / "out")
    assert_matches(result, reference)
    counts = result.summary["counts"]
    assert counts["linear_iterations"] < 30 * counts["newton_iterations"] and "jacobians" not in counts


@pytest.mark.slow
def test_multigrid_iterations_hardly_grow_with_the_number_of_droplets():
    radius = "7.5 + 0.5 * sin(7 * floor(x / 26) + 3 * floor(y / 26))"

    def iterations(n):
        with parc1vem.Simulation(
            mesh={"n": n, "size": [1.3 * n] * 2},
            model={"gamma": 1},
            initial={"u": f"tanh(({radius} - hypot(mod(x, 26) - 13, mod(y, 26) - 13)) / sqrt(2))"},
            method={"form": "mixed"},
            time={"end": 100, "step": 100, "integrator": "euler"},
            solver={"linear": "multigrid", "tolerance": 1e-4},
        ) as simulation:
            simulation.run()
            counts = simulation.summary["counts"]
        return counts["linear_iterations"] / counts["newton_iterations"]

    assert iterations(120) < 1.3 * iterations(40)


@pytest.mark.parametrize("option", ["-ksp_type", "-pc_type", "-snes_type"])
def test_an_unknown_petsc_type_is_one_message(tmp_path, option):
    stderr = run(tmp_path, option, "nonsense", ranks=2, status=2).stderr
    assert stderr.count("nonsense") == 1 and "Traceback" not in stderr
    assert not (tmp_path / "out" / "checkpoint.h5").exists()


def test_a_linear_solver_that_never_converges_ends_the_run(tmp_path):
    stderr = run(tmp_path, "-ksp_max_it", "0", ranks=2, status=3).stderr
    assert "DIVERGED_" in stderr and "Traceback" not in stderr
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["stop_reason"] == "solver-failed"
