"""`parc1vem info`."""

import shutil
from argparse import Namespace
from importlib import import_module

from mpi4py import MPI
from petsc4py import PETSc
from threadpoolctl import threadpool_info

from parc1vem.parallel.launcher import launch, slurm_launcher
from parc1vem.parallel.partition import graph_partitioners
from parc1vem.parallel.runtime import mpi_libraries
from parc1vem.simulation.summary import LIBRARIES, versions
from parc1vem.solver.preconditioners import direct_solvers


def execute(arguments: Namespace) -> int:
    """Print what this installation is made of."""
    if MPI.COMM_WORLD.rank > 0:
        return 0
    modules = {name: import_module(name) for name in LIBRARIES}
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    blas = {f"{pool['internal_api']} {pool['version']}, threads: {pool['num_threads']}" for pool in pools}
    rows = versions() | {
        **{f"MPI of {name.split('.')[0]}": path or "unknown" for name, path in mpi_libraries().items()},
        "MPI of h5py": "built in, and not needed"
        if modules["h5py"].get_config().mpi
        else "none, and none needed",
        "mpirun": shutil.which("mpirun") or "not found",
        "SLURM launcher": slurm_launcher(),
        "ranks": f"{MPI.COMM_WORLD.size} ({launch().name or 'no launcher'})",
        "PETSc indices": str(PETSc.IntType().dtype),
        "BLAS": "; ".join(sorted(blas)) or "no optimised library found: runs will be slow",
        "solvers": ", ".join(["ilu", "schwarz", "lu (one rank)", *direct_solvers()]),
        "partitioners": ", ".join([*graph_partitioners(), "geometric"]),
    }
    width = max(map(len, rows))
    for label, text in rows.items():
        print(f"{label:{width}}  {text}")
    return 0
