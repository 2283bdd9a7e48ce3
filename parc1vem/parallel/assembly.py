"""Gathers unknowns to batches of cells, and adds what the batches compute into PETSc Vec and Mat."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.arrays import Array, offsets_from
from parc1vem.parallel.layout import Layout


class Placement:
    """Where the unknowns of a batch are, given the local numbers of its nodes (c, d / 3).

    Attributes:
        window: the range of local unknowns that the batch touches. It is short, as cells are sorted.
        unknowns: positions within the window, (d, c).
        blocks: the global numbers of the nodes, (c, d / 3).
        inner_blocks: the local numbers for the leading cells that have only owned nodes.
    """

    def __init__(self, layout: Layout, nodes: Array) -> None:
        self.blocks = np.ascontiguousarray(layout.global_numbers[nodes], dtype=PETSc.IntType)
        inner = np.argmax(np.append(nodes.max(axis=1), layout.n_owned) >= layout.n_owned)
        self.inner_blocks = np.ascontiguousarray(nodes[:inner], dtype=PETSc.IntType)
        first = int(nodes.min())
        self.window = slice(3 * first, 3 * int(nodes.max()) + 3)
        unknowns = 3 * (nodes.T - first)[:, None] + np.arange(3)[:, None]
        self.unknowns = np.ascontiguousarray(unknowns.reshape(-1, len(nodes)))


class Assembler:
    """Owns the ghosted work vector of a layout, and makes its vectors and matrices."""

    def __init__(self, comm: MPI.Comm, layout: Layout) -> None:
        self.comm, self.layout = comm, layout
        self._sizes = (3 * layout.n_owned, 3 * int(layout.ownership[-1]))
        self.local_unknowns = np.zeros(3 * len(layout.global_numbers))
        self._sums = np.zeros_like(self.local_unknowns)
        ghosts = layout.ghost_nodes.astype(PETSc.IntType)
        self._ghosted, self._ghosted_sums = (
            PETSc.Vec().createGhostWithArray(ghosts, array, self._sizes, bsize=3, comm=comm)
            for array in (self.local_unknowns, self._sums)
        )

    def vector(self) -> PETSc.Vec:
        """A new vector of zeros."""
        vector = PETSc.Vec().createMPI(self._sizes, bsize=3, comm=self.comm)
        vector.set(0.0)
        return vector

    def matrix(self, placements: Iterable[Placement]) -> PETSc.Mat:
        """A new matrix of zeros, preallocated exactly, with a 3 × 3 block for each pair of coupled nodes."""
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes((self._sizes, self._sizes), bsize=3)
        matrix.setType(PETSc.Mat.Type.BAIJ)
        matrix.setPreallocationCSR(self._sparsity(placements))
        return matrix

    def with_ghosts(self, owned: Array) -> Array:
        """The unknowns of all local nodes, in a buffer that the next call reuses."""
        self.local_unknowns[: len(owned)] = owned
        self._ghosted.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self.local_unknowns

    @staticmethod
    def gather(local: Array, placement: Placement) -> Array:
        """The unknowns of a batch, (d, c)."""
        return local[placement.window].take(placement.unknowns, mode="wrap")  # which checks no bounds

    def sum_vectors(self, parts: Iterable[tuple[Placement, Array]], owned: Array) -> None:
        """Add up element vectors (d, c), and put this rank's entries into `owned`."""
        self._sums[:] = 0.0
        for placement, values in parts:
            self._sums[placement.window] += np.bincount(placement.unknowns.ravel(), values.ravel())
        self._ghosted_sums.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        owned[:] = self._sums[: len(owned)]

    @staticmethod
    def add_matrices(matrix: PETSc.Mat, placement: Placement, values: Array) -> None:
        """Add element matrices (c or 1, d, d). The caller assembles the matrix after the last batch."""
        blocks, inner = placement.blocks, placement.inner_blocks
        values = np.ascontiguousarray(np.broadcast_to(values, (len(blocks), *values.shape[1:])))
        values, split = values.reshape(len(blocks), -1), len(inner)
        if split:
            # This rank's own diagonal block takes values twice as fast as the parallel matrix does.
            matrix.getDiagonalBlock().setValuesBlockedRCV(inner, inner, values[:split], PETSc.InsertMode.ADD)
        if split < len(blocks):
            matrix.setValuesBlockedRCV(blocks[split:], blocks[split:], values[split:], PETSc.InsertMode.ADD)

    def destroy(self) -> None:
        """Free the PETSc objects, on all ranks together."""
        self._ghosted.destroy()
        self._ghosted_sums.destroy()

    def _sparsity(self, placements: Iterable[Placement]) -> tuple[Array, Array]:
        """The block rows of the owned nodes, in compressed form."""
        ownership = self.layout.ownership
        n = int(ownership[-1])
        blocks = (placement.blocks.astype(np.int64) for placement in placements)
        keys = _distinct([_distinct([(b[:, :, None] * n + b[:, None]).ravel()]) for b in blocks])
        outgoing = np.split(keys, np.searchsorted(keys, ownership[1:-1] * n))
        own, outgoing[self.comm.rank] = outgoing[self.comm.rank], keys[:0]
        rows, columns = np.divmod(_distinct([own, *self.comm.alltoall(outgoing)]), n)
        counts = np.bincount(rows - ownership[self.comm.rank], minlength=self.layout.n_owned)
        return offsets_from(counts).astype(PETSc.IntType), columns.astype(PETSc.IntType)


def _distinct(parts: list[Array]) -> Array:
    """The sorted union of arrays of non-negative integers, most of which are sorted or nearly so."""
    keys = np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *parts]), kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]
