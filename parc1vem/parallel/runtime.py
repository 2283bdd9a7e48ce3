"""Starts MPI and PETSc, or says why they cannot be used and how to get them."""

import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from parc1vem.errors import InputError
from parc1vem.parallel.launcher import launch, prepare_job_step, slurm_launcher
from parc1vem.parallel.library import mpi_address, mpi_file, mpi_name

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

_MPI_USERS = ("mpi4py.MPI", "petsc4py.PETSc")
_OLDEST_PETSC = (3, 18)
_HOW_TO_GET = (
    "In a clone, scripts/setup installs one. Otherwise load your cluster's petsc4py module, or run "
    "`conda install -c conda-forge petsc4py mpi4py`, or `apt install python3-petsc4py python3-mpi4py "
    "libpetsc-real-dev openmpi-bin` and use the system's Python, or `pip install mpi4py petsc petsc4py`, "
    "which compiles PETSc and can take half an hour."
)


def start_petsc(options: Sequence[str] = ()) -> Any:
    """Start MPI and PETSc, if the program has not, with the given PETSc options. Returns `PETSc`."""
    try:
        if "mpi4py.MPI" not in sys.modules:
            _prepare_mpi()
        import petsc4py
        from mpi4py import MPI

        if "petsc4py.PETSc" not in sys.modules:
            petsc4py.init(["parc1vem", "-no_signal_handler", *options])
        from petsc4py import PETSc
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        cause = str(error).strip().splitlines()[0]
        raise InputError(
            f"{sys.executable} has no working petsc4py and mpi4py ({cause}). {_HOW_TO_GET}"
        ) from None
    version = PETSc.Sys.getVersion()
    if version[:2] < _OLDEST_PETSC:
        raise InputError(f"PETSc {version[0]}.{version[1]} is older than 3.18. {_HOW_TO_GET}")
    if PETSc.ScalarType().dtype != "float64":
        raise InputError(
            f"This PETSc computes in {PETSc.ScalarType().dtype}, and parc1vem needs one built for real "
            f"double precision. Check PETSC_DIR and PETSC_ARCH. {_HOW_TO_GET}"
        )
    if len(set(map(mpi_address, _MPI_USERS)) - {0}) > 1 or PETSc.COMM_WORLD.size != MPI.COMM_WORLD.size:
        raise InputError(f"mpi4py and PETSc use different MPI libraries: {mpi_libraries()}. {_HOW_TO_GET}")
    return PETSc


def _prepare_mpi() -> None:
    import mpi4py

    prepare_job_step()
    # Only one thread calls MPI. At mpi4py's default level, Open MPI drops a UCX built without threads.
    if "thread_level" not in vars(mpi4py.rc):
        mpi4py.rc.thread_level = "funneled"


def check_launch() -> None:
    """Refuse copies that each believe that they are alone."""
    from mpi4py import MPI

    copies, _, launcher = launch()
    if copies > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{launcher} started {copies} copies, but each is alone: the launcher does not belong to the MPI "
            f"that mpi4py uses, {mpi_name()}. Use that MPI's own launcher, which in a SLURM job is "
            f"`{slurm_launcher()}`."
        )


def mpi_libraries() -> dict[str, str | None]:
    """The MPI library file that each of mpi4py and PETSc is linked to, where the system tells."""
    return {name: mpi_file(name) for name in _MPI_USERS}


def one_blas_thread() -> AbstractContextManager[Any]:
    """Within this, BLAS uses one thread, unless the user has said how many."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
