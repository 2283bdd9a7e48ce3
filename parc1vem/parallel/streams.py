"""Passes arrays that are spread over the ranks through rank 0, which holds one rank's share at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast

from mpi4py import MPI

from parc1vem.arrays import Array, offsets_from
from parc1vem.parallel.collective import on_root


def stream_to_root(
    comm: MPI.Comm, shares: Sequence[Array], consume: Callable[[list[Iterator[Array]]], None]
) -> None:
    """Let rank 0 `consume`, in order, a stream of all ranks' shares of each array. If it fails, all raise."""

    def blocks(own: Array) -> Iterator[Array]:
        yield own
        for rank in range(1, comm.size):
            yield comm.recv(source=rank)

    def consume_all() -> None:
        streams = [blocks(share) for share in shares]
        try:
            consume(streams)
        finally:
            for stream in streams:
                for _ in stream:
                    pass

    if comm.rank > 0:
        for share in shares:
            # A synchronous send cannot pile up in rank 0's buffers.
            comm.ssend(share, dest=0)
    on_root(comm, consume_all)


def stream_from_root(comm: MPI.Comm, counts: Array, read: Callable[[int, int], Array]) -> Array:
    """This rank's `counts[rank]` rows, which rank 0 can `read` by their range. If that fails, all raise."""
    offsets = offsets_from(counts).tolist()

    def send_all() -> Array:
        waiting = list(range(1, comm.size))
        try:
            while waiting:
                comm.ssend(read(*offsets[waiting[-1] : waiting[-1] + 2]), dest=waiting[-1])
                waiting.pop()
        finally:
            for rank in waiting:
                comm.ssend(None, dest=rank)
        return read(*offsets[:2])

    received = comm.recv(source=0) if comm.rank > 0 else None
    own = on_root(comm, send_all)
    return cast(Array, received if own is None else own)
