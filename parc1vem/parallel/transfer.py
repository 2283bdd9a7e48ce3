"""Moves states between the solver's layout and the mesh's own order, which no partition affects.

In that order a state has the rows (u, ∂ₓu, ∂ᵧu) for each point, then the amplitudes of each singular corner.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array, offsets_from
from parc1vem.parallel.collective import on_root
from parc1vem.parallel.system import System


class Transfer:
    """Every method is collective."""

    def __init__(self, system: System) -> None:
        self._system, layout = system, system.layout
        self._frames = layout.at_owned_nodes(layout.domain.frames, np.eye(2))
        self._counts = np.array(system.comm.allgather(len(layout.slab)))
        self._owned = system.assembler.vector()
        self._slab = PETSc.Vec().createMPI((3 * len(layout.slab), None), bsize=3, comm=system.comm)
        rows = PETSc.IS().createBlock(3, layout.slab.astype(PETSc.IntType), comm=system.comm)
        self._scatter = PETSc.Scatter().create(self._owned, rows, self._slab, None)
        rows.destroy()

    def stream_to_root(
        self, states: Sequence[Array], consume: Callable[[list[Iterator[Array]]], None]
    ) -> None:
        """Let rank 0 `consume` the states in order, one rank's share at a time. If it fails, all raise."""
        comm = self._system.comm
        slabs = [self._to_slab(state) for state in states]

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

    def to_all(self, state: Array) -> Array:
        """The whole state on every rank."""
        return np.concatenate(self._system.comm.allgather(self._to_slab(state)))

    def from_root(self, rows: Array | None) -> Array:
        """The state for the `rows` that rank 0 has."""
        send = None
        if rows is not None:
            counts = 3 * self._counts
            send = [np.ascontiguousarray(rows, dtype=np.float64), (counts, offsets_from(counts)[:-1])]
        self._system.comm.Scatterv(send, self._slab.array)
        self._scatter.scatter(self._slab, self._owned, mode=PETSc.ScatterMode.REVERSE)
        return self.from_cartesian(self._owned.array_r.reshape(-1, 3))

    def from_cartesian(self, rows: Array) -> Array:
        """The state with these values and gradients at the owned nodes, as far as the walls allow."""
        state = rows.copy()
        # The columns of a frame are orthogonal, and may be zero.
        squares = np.sum(self._frames**2, axis=1)
        squares[squares == 0] = 1.0
        state[:, 1:] = np.einsum("nxj,nx->nj", self._frames, rows[:, 1:]) / squares
        return state.ravel()

    def at_local_points(self, state: Array) -> Array:
        """The value and gradient at each of this rank's points, (n_points, 3)."""
        layout = self._system.layout
        local = self._system.assembler.with_ghosts(state).reshape(-1, 3)
        return _cartesian(local[layout.local_numbering()(layout.domain.nodes)], layout.domain.frames)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for used in (self._scatter, self._slab, self._owned):
            used.destroy()

    def _to_slab(self, state: Array) -> Array:
        self._owned.array[:] = _cartesian(state.reshape(-1, 3), self._frames).ravel()
        self._scatter.scatter(self._owned, self._slab)
        return self._slab.array_r.reshape(-1, 3).copy()


def _cartesian(unknowns: Array, frames: Array) -> Array:
    rows = unknowns.copy()
    rows[:, 1:] = frames[:, :, 0] * unknowns[:, 1:2] + frames[:, :, 1] * unknowns[:, 2:]
    return rows
