"""A start of MPI that suits the site: its parameter files, its launcher and its interactive shells."""

import os
import subprocess
import sys

import launching
import pytest
from cluster.running import BRISK, arguments, summary

from parc1vem.parallel import launcher, quick_start
from parc1vem.parallel.library import is_open_mpi

open_mpi = pytest.mark.skipif(not is_open_mpi(), reason="about Open MPI")
PTY_SHELL = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_STEP_ID": "0", "SLURM_PTY_PORT": "1"}
PTY_SHELL |= {"SLURM_JOBID": "1", "SLURM_NODELIST": "localhost"}


@open_mpi
def test_a_parameter_file_is_obeyed(tmp_path):
    """Open MPI's own account of its selection shows whether it was told to consider ob1 alone."""
    (tmp_path / ".openmpi").mkdir()
    (tmp_path / ".openmpi/mca-params.conf").write_text("pml = ob1,cm\npml_base_verbose = 10\n")
    printed = launching.parc1vem("info", ranks=2, env={"HOME": str(tmp_path), "OMPI_MCA_pml": None})
    assert "component cm" in printed.stderr


@pytest.mark.parametrize(
    ("text", "quick"),
    [
        ("# pml = ucx\n", True),
        ("btl_base_warn_component_unused=0\nmtl = ^ofi\nbtl = ^uct,openib,ofi\npml = ^ucx\n", True),
        ("pml = ucx\nbtl = self\n", False),
        ("btl = self\n", False),
        ("  --mca mtl psm2\n", False),
        ("pml = ^ob1\n", False),
        ("btl = ^vader,tcp # UCX does all\n", False),
        ("pml_ucx_priority = 100\n", False),
        ("mca_base_param_files = elsewhere.conf\n", False),
        (None, False),
    ],
)
def test_the_quick_start_overrides_no_site(tmp_path, monkeypatch, text, quick):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    monkeypatch.setattr(quick_start, "is_open_mpi", lambda: True)
    monkeypatch.setattr(quick_start, "mpi_file", lambda _: str(tmp_path / "lib/libmpi.so.40"))
    (tmp_path / "etc").mkdir()
    if text:
        (tmp_path / "etc/openmpi-mca-params.conf").write_text(text)
    quick_start.quicken_start()
    assert (("OMPI_MCA_pml", "ob1") in os.environ.items()) == quick


@pytest.mark.parametrize(("choice", "level"), [("", "FUNNELED"), ("thread_level='multiple'", "MULTIPLE")])
def test_mpi_is_asked_for_one_calling_thread_unless_the_user_says(choice, level):
    source = f"""
        import mpi4py
        mpi4py.rc({choice})
        from parc1vem.parallel.runtime import start_petsc
        start_petsc()
        assert mpi4py.MPI.Query_thread() == mpi4py.MPI.THREAD_{level}
    """
    launching.python(source)


def test_a_rank_that_is_slow_to_exit_keeps_its_status(tmp_path):
    """With KillOnBadExit, SLURM sends SIGTERM to the rest once the first rank has exited."""
    source = """
        import os, signal, sys
        from parc1vem.cli import main

        status = main(sys.argv[1:])
        os.kill(os.getpid(), signal.SIGTERM)
        sys.exit(status)
    """
    command = ["-c", f"if True:{source}", *arguments(tmp_path / "run", "time.max_steps=1")]
    launching.finish(launching.start(command, ranks=2, env=BRISK), status=75)


@pytest.mark.parametrize(
    "pmi", [{}, {"PMI_SIZE": "2", "PMI_RANK": "0", "PMI_FD": "99"}], ids=["none", "pmi2"]
)
def test_a_command_in_the_shell_of_srun_pty_runs_alone(tmp_path, pmi):
    run = " ".join(arguments(tmp_path / "run", "time.end=0.001"))
    done = subprocess.run(
        ["bash"],
        input=f"export SLURM_TASK_PID=$$; python() {{ {sys.executable} $*; }}\n"
        f"python -m parc1vem cases && python -m parc1vem {run}\n",
        env=launching.environment(**PTY_SHELL, **pmi),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "spinodal" in done.stdout and summary(tmp_path / "run")["ranks"] == 1


def test_the_task_of_an_srun_typed_in_that_shell_is_not_alone(monkeypatch):
    monkeypatch.setattr(os, "environ", PTY_SHELL | {"SLURM_TASK_PID": str(os.getpid())})
    assert launcher.launch() == (2, 0, "srun")


@pytest.mark.parametrize(
    ("description", "command"),
    [
        ("Open MPI v4.1.4, package: Debian OpenMPI, ident: 4.1.4", "srun --mpi=pmix"),
        ("MPICH Version:\t4.0.2\nMPICH configure:\t--with-pm=hydra --with-pmix=no", "srun --mpi=pmi2"),
        ("MPICH Version:\t4.2.0\nMPICH configure:\t--with-pmi=pmix --with-pmix=/usr", "srun --mpi=pmix"),
        ("MVAPICH2 Version      :\t2.3.7", "srun --mpi=pmi2"),
        ("MPI VERSION    : CRAY MPICH version 8.1.28.15 (ANL base 3.4a2)", "srun"),
        ("Intel(R) MPI Library 2021.11 for Linux* OS", "mpirun"),
        ("", "mpirun"),
    ],
)
def test_the_advice_suits_the_mpi(monkeypatch, description, command):
    from parc1vem.parallel import runtime

    runtime.start_petsc()
    monkeypatch.setattr(launcher, "mpi_description", lambda: description)
    monkeypatch.setattr(os, "environ", {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"})
    with pytest.raises(ValueError, match=f"`{command}`"):
        runtime.check_launch()
