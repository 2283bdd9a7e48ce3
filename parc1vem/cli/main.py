"""Starts a command, and turns whatever goes wrong into one message and an exit status."""

import gc
import logging
import os
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib import import_module

from parc1vem.cli.arguments import parse
from parc1vem.cli.console import LogPrinter
from parc1vem.errors import Interrupted, Parc1vemError
from parc1vem.parallel.launcher import launch
from parc1vem.parallel.quick_start import quicken_start
from parc1vem.parallel.runtime import THREAD_VARIABLES, check_launch, start_petsc
from parc1vem.signals import STOP_SIGNALS, catching, ignore_stop_signals

# The others are the work of one process, and do not start MPI.
_PARALLEL_COMMANDS = ("run", "verify", "convergence", "info")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    started = time.perf_counter()
    # This must come before NumPy is imported. OMP_NUM_THREADS is also what most BLAS libraries fall back on.
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ["OMP_NUM_THREADS"] = "1"
    # The imports make many objects and no garbage.
    gc.disable()
    logger, printer = logging.getLogger("parc1vem"), LogPrinter()
    logger.addHandler(printer)
    level = logger.level
    logger.setLevel(logging.INFO)
    copies, rank, _ = launch()
    try:
        arguments = parse(sys.argv[1:] if argv is None else list(argv), quiet=rank > 0)
        arguments.started = started
        if getattr(arguments, "verbose", False):
            logger.setLevel(logging.DEBUG)
        with catching(STOP_SIGNALS if arguments.command in ("run", "verify") else ()):
            if arguments.command in _PARALLEL_COMMANDS:
                quicken_start()
                start_petsc(arguments.petsc_options)
                check_launch()
            command = import_module(f"parc1vem.cli.commands.{arguments.command}").execute
            gc.freeze()
            gc.enable()
            if arguments.command in _PARALLEL_COMMANDS:
                return command(arguments)
            return _on_one_rank(command, arguments, rank)
    except Parc1vemError as error:
        return _report(error, copies, rank)
    except KeyboardInterrupt:
        return _abort(130)
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _abort(141)
    except MemoryError:
        print("parc1vem: out of memory. Use a smaller mesh, or more nodes.", file=sys.stderr)
        return _abort(1)
    except Exception:
        traceback.print_exc()
        return _abort(1)
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)
        gc.enable()


def _on_one_rank(command: Callable[[Namespace], int], arguments: Namespace, rank: int) -> int:
    """Rank 0 does the work. If the calling program has started MPI, the others wait and share the outcome."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        from parc1vem.parallel.collective import from_root

        return from_root(mpi.COMM_WORLD, lambda: command(arguments))
    return command(arguments) if rank == 0 else 0


def _report(error: Parc1vemError, copies: int, rank: int) -> int:
    """All ranks have the error, and one prints it. The others wait, as a launcher ends all when one exits."""
    mpi = sys.modules.get("mpi4py.MPI")
    joined = mpi is not None and mpi.COMM_WORLD.size > 1
    if copies > 1:
        ignore_stop_signals()
    if (mpi.COMM_WORLD.rank if mpi and joined else rank) == 0:
        label = "" if isinstance(error, Interrupted) else "error: "
        print(f"parc1vem: {label}{error}", file=sys.stderr, flush=True)
    elif copies > 1 and not joined:
        time.sleep(1.0)
    if mpi and joined:
        mpi.COMM_WORLD.Barrier()
    return error.exit_status


def _abort(status: int) -> int:
    """Only this rank may have failed, so end the others too, which would wait for it for ever."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(status)
        os._exit(status)  # MPICH only asks its launcher to end the ranks, and returns
    return status
