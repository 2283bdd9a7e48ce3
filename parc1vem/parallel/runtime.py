"""Starts MPI and PETSc, or says why they cannot be used and how to get them."""

import logging
import os
import re
import shutil
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

from parc1vem.errors import InputError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

# The variables in which launchers give the number of copies and this copy's rank. SLURM comes last, since
# an mpirun inside a job passes on the variables of the job step that started it.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "Open MPI's mpirun"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK", "MVAPICH's launcher"),
    ("PMI_SIZE", "PMI_RANK", "a PMI launcher (MPICH's or Intel's mpiexec, or srun --mpi=pmi2)"),
    ("PALS_LOCAL_SIZE", "PALS_RANKID", "Cray's mpiexec"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "srun"),
)
_MPI_USERS = ("mpi4py.MPI", "petsc4py.PETSc")
_OLDEST_PETSC = (3, 18)
_HOW_TO_GET = (
    "In a clone, scripts/setup installs one. Otherwise load your cluster's petsc4py module, or run "
    "`conda install -c conda-forge petsc4py mpi4py`, or `apt install python3-petsc4py python3-mpi4py "
    "libpetsc-real-dev openmpi-bin` and use the system's Python, or `pip install mpi4py petsc petsc4py`, "
    "which compiles PETSc and can take half an hour."
)


class Launch(NamedTuple):
    """How many `copies` a launcher started, this copy's `rank`, and the `name` of the launcher, if any."""

    copies: int
    rank: int
    name: str | None


def launch() -> Launch:
    """What the environment says of the launcher."""
    for size, rank, name in _LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return Launch(int(os.environ[size]), int(os.environ[rank]), name)
    return Launch(1, 0, None)


def quicken_start() -> None:
    """Spare Open MPI its search for networks, a third of a second, when all ranks are on this machine.

    It changes the environment, so it is for the command line alone. The user's own settings win.
    """
    ranks = os.environ.get("OMPI_COMM_WORLD_SIZE")
    copies, _, launcher = launch()
    alone = copies == 1 and launcher in (None, "srun") and "PMIX_RANK" not in os.environ
    if alone and launcher:
        # As in the shell of `srun --pty`. Within a job step Open MPI 4 looks for PMI, and aborts without it.
        os.environ.pop("SLURM_STEP_ID", None)
    if alone:
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    if alone or (ranks is not None and ranks == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")):
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def start_petsc(options: Sequence[str] = ()) -> Any:
    """Start MPI and PETSc, if the program has not, with the given PETSc options. Returns `PETSc`."""
    if "mpi4py.MPI" not in sys.modules:
        _warn_of_plain_srun()
    try:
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
    if len(set(map(_address_of_mpi, _MPI_USERS)) - {0}) > 1 or PETSc.COMM_WORLD.size != MPI.COMM_WORLD.size:
        raise InputError(f"mpi4py and PETSc use different MPI libraries: {mpi_libraries()}. {_HOW_TO_GET}")
    return PETSc


def _warn_of_plain_srun() -> None:
    """Open MPI may abort as it starts, after which nothing can be said."""
    copies, rank, launcher = launch()
    plain = launcher == "srun" and "PMIX_RANK" not in os.environ
    if plain and copies > 1 and rank == 0 and shutil.which("ompi_info"):
        logging.getLogger(__name__).warning(
            "srun offers no PMIx, which Open MPI usually needs. If MPI fails to start, use "
            "`srun --mpi=pmix`, or mpirun."
        )


def check_launch() -> None:
    """Refuse copies that each believe that they are alone."""
    from mpi4py import MPI

    copies, _, launcher = launch()
    if copies > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{launcher} started {copies} copies, but each is alone: the launcher does not belong to the MPI "
            f"that mpi4py uses, {mpi_name()}. Use that MPI's own mpirun, or under SLURM `srun --mpi=pmix`."
        )


def mpi_name() -> str:
    """The MPI behind mpi4py."""
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


def mpi_libraries() -> dict[str, str | None]:
    """The MPI library file that each of mpi4py and PETSc is linked to, where the system tells."""
    return {name: _library_at(_address_of_mpi(name)) for name in _MPI_USERS}


def _address_of_mpi(module: str) -> int:
    """Where the MPI_Init that an extension module calls is, or 0."""
    import ctypes

    try:
        return ctypes.cast(ctypes.CDLL(sys.modules[module].__file__).MPI_Init, ctypes.c_void_p).value or 0
    except (AttributeError, OSError):
        return 0


def _library_at(address: int) -> str | None:
    with suppress(OSError), open("/proc/self/maps") as maps:
        for line in maps:
            span = re.match(r"(\w+)-(\w+) .*? (/.*)", line)
            if span and int(span[1], 16) <= address < int(span[2], 16):
                return span[3]
    return None


def one_blas_thread() -> AbstractContextManager[Any]:
    """Within this, BLAS uses one thread, unless the user has said how many."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
