"""Ways to fail on all ranks together, so that none is left waiting."""

import pickle
from collections.abc import Callable
from typing import TypeVar, cast

from mpi4py import MPI

T = TypeVar("T")


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0, which gets the result; the others get None. If it fails, all ranks raise."""
    result, failure = _attempt(work) if comm.rank == 0 else (None, None)
    shared = comm.bcast(_portable(failure))
    if shared is not None:
        raise failure or shared
    return result


def from_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Like `on_root`, but every rank gets the result."""
    return cast(T, comm.bcast(on_root(comm, work)))


def on_all(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work`, which must not communicate, on every rank. If it fails on any, all ranks raise."""
    result, failure = _attempt(work)
    raise_together(comm, failure)
    return cast(T, result)


def raise_together(comm: MPI.Comm, failure: BaseException | None) -> None:
    """Raise on every rank if any rank has a `failure`."""
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(_portable(failure), root=first)
        raise failure or shared


def _attempt(work: Callable[[], T]) -> tuple[T | None, Exception | None]:
    try:
        return work(), None
    except Exception as failure:
        return None, failure


def _portable(failure: BaseException | None) -> BaseException | None:
    """The failure, or a stand-in if it cannot be sent to other ranks."""
    try:
        return pickle.loads(pickle.dumps(failure))
    except Exception:
        return RuntimeError(f"another rank raised {failure!r}")
