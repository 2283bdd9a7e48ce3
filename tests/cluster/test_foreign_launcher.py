"""Copies that a launcher of another MPI has started, each of which is alone, stop before they write."""

import launching
import pytest
from cluster.running import arguments, run, summary


@pytest.mark.parametrize(
    ("size", "rank", "name"),
    [("PMI_SIZE", "PMI_RANK", "MPICH"), ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "srun")],
)
def test_lone_copies(tmp_path, size, rank, name):
    command = ["-m", "parc1vem", *arguments(tmp_path / "run")]
    copies = [launching.start(command, env={size: "2", rank: str(number)}) for number in range(2)]
    first, second = (launching.finish(copy, status=2) for copy in copies)
    assert name in first.stderr
    assert "started 2 copies, but each is alone" in first.stderr
    assert second.stderr == ""
    assert not list(tmp_path.iterdir())


def test_mpirun_within_a_step_of_many_tasks(tmp_path):
    run(tmp_path / "run", ranks=1, env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"})
    assert summary(tmp_path / "run")["stop_reason"] == "end"


def test_the_only_task_of_a_plain_srun(tmp_path):
    step = {"SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0", "SLURM_STEP_ID": "0"}
    run(tmp_path / "run", ranks=None, env=step | {"SLURM_JOBID": "1", "SLURM_NODELIST": "localhost"})
    assert summary(tmp_path / "run")["stop_reason"] == "end"
