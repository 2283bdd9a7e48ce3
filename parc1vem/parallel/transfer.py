"""Moves functions between the solver's layout and the mesh's own order, which no partition affects.

In that order a function has the row (u, ∂ₓu, ∂ᵧu) for each point.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array, offsets_from
from parc1vem.parallel.collective import on_root
from parc1vem.parallel.space import Space


class Transfer:
    """Every method is collective."""

    def __init__(self, space: Space) -> None:
        self._space, layout = space, space.layout
        self._frames = layout.at_owned_nodes(layout.domain.frames)
        self._counts = np.array(space.comm.allgather(len(layout.slab)))
        self._owned = space.assembler.vector()
        self._slab = PETSc.Vec().createMPI((3 * len(layout.slab), None), bsize=3, comm=space.comm)
        rows = PETSc.IS().createBlock(3, layout.slab.astype(PETSc.IntType), comm=space.comm)
        self._scatter = PETSc.Scatter().create(self._owned, rows, self._slab, None)
        rows.destroy()

    def stream_to_root(
        self, functions: Sequence[Array], consume: Callable[[list[Iterator[Array]]], None]
    ) -> None:
        """Let rank 0 `consume` the functions in order, one rank's share at a time. If it fails, all raise."""
        comm = self._space.comm
        slabs = [self._to_slab(function) for function in functions]

        def blocks(own: Array) -> Iterator[Array]:
            yield own
            for rank in range(1, comm.size):
                block = np.empty((self._counts[rank], 3))
                comm.Recv(block, source=rank)
                yield block

        def consume_all() -> None:
            streams = [blocks(slab) for slab in slabs]
            try:
                consume(streams)
            finally:
                for stream in streams:
                    for _ in stream:
                        pass

        if comm.rank > 0:
            for slab in slabs:
                # A synchronous send cannot pile up in rank 0's buffers.
                comm.Ssend(slab, dest=0)
        on_root(comm, consume_all)

    def to_all(self, function: Array) -> Array:
        """The whole function on every rank."""
        return np.concatenate(self._space.comm.allgather(self._to_slab(function)))

    def from_root(self, rows: Array | None) -> Array:
        """The function for the `rows` that rank 0 has."""
        send = None
        if rows is not None:
            counts = 3 * self._counts
            send = [np.ascontiguousarray(rows, dtype=np.float64), (counts, offsets_from(counts)[:-1])]
        self._space.comm.Scatterv(send, self._slab.array)
        self._scatter.scatter(self._slab, self._owned, mode=PETSc.ScatterMode.REVERSE)
        return self.from_cartesian(self._owned.array_r.reshape(-1, 3))

    def from_cartesian(self, rows: Array) -> Array:
        """The function with these values and gradients at the owned nodes, as far as the walls allow."""
        function = rows.copy()
        # The columns of a frame are orthogonal, and may be zero.
        squares = np.sum(self._frames**2, axis=1)
        squares[squares == 0] = 1.0
        function[:, 1:] = np.einsum("nxj,nx->nj", self._frames, rows[:, 1:]) / squares
        return function.ravel()

    def at_local_points(self, function: Array) -> Array:
        """The value and gradient at each of this rank's points, (n_points, 3)."""
        layout = self._space.layout
        local = self._space.assembler.with_ghosts(function).reshape(-1, 3)
        return _cartesian(local[layout.local_nodes], layout.domain.frames)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self._scatter, self._slab, self._owned):
            used.destroy()

    def _to_slab(self, function: Array) -> Array:
        self._owned.array[:] = _cartesian(function.reshape(-1, 3), self._frames).ravel()
        self._scatter.scatter(self._owned, self._slab)
        return self._slab.array_r.reshape(-1, 3).copy()


def _cartesian(unknowns: Array, frames: Array) -> Array:
    rows = unknowns.copy()
    rows[:, 1:] = frames[:, :, 0] * unknowns[:, 1:2] + frames[:, :, 1] * unknowns[:, 2:]
    return rows
