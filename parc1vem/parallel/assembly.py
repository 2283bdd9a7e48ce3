"""Gathers unknowns to batches of cells, and adds what the batches compute into PETSc Vec and Mat."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.arrays import Array, offsets_from
from parc1vem.parallel.layout import Layout


class Placement:
    """Where the unknowns of a batch are, given the local numbers of its nodes (c, d / 3).

    Those that are `fixed` (c, d) read as zero, and what is computed for them is dropped.

    Attributes:
        blocks: the global numbers of the nodes, (c, d / 3).
        inner_blocks: the local numbers for the leading cells that have only owned nodes.
    """

    def __init__(self, layout: Layout, nodes: Array, fixed: Array) -> None:
        self.blocks = np.ascontiguousarray(layout.global_numbers[nodes], dtype=PETSc.IntType)
        inner = np.argmax(np.append(nodes.max(axis=1), layout.n_owned) >= layout.n_owned)
        self.inner_blocks = np.ascontiguousarray(nodes[:inner], dtype=PETSc.IntType)
        self._unknowns = np.ascontiguousarray(3 * nodes.T[:, None] + np.arange(3)[:, None]).reshape(
            fixed.T.shape
        )
        self._fixed_cells, self._fixed_unknowns = np.nonzero(fixed)
        self._fixed_entries = np.flatnonzero(fixed.T)
        # PETSc's star forest adds twice as fast as NumPy's bincount.
        roots = np.zeros((fixed.size, 2), dtype=PETSc.IntType)
        roots[:, 1] = self._unknowns.ravel()
        self._forest = PETSc.SF().create(PETSc.COMM_SELF)
        self._forest.setGraph(3 * len(layout.global_numbers), None, roots)

    def gather(self, local: Array) -> Array:
        """The batch's unknowns (d, c), from those of all local nodes."""
        values = local.take(self._unknowns, mode="wrap")  # the fastest mode
        values.put(self._fixed_entries, 0.0)
        return values

    def add_vectors(self, values: Array, local: Array) -> None:
        """Add element vectors (d, c), which may be changed, to the entries of all local nodes."""
        values = np.ascontiguousarray(values)
        values.put(self._fixed_entries, 0.0)
        self._forest.reduceBegin(MPI.DOUBLE, values, local, MPI.SUM)
        self._forest.reduceEnd(MPI.DOUBLE, values, local, MPI.SUM)

    def add_matrices(self, values: Array, matrix: PETSc.Mat) -> None:
        """Add element matrices (c or 1, d, d), which may be changed. The caller assembles the matrix."""
        blocks, inner = self.blocks, self.inner_blocks
        values = np.ascontiguousarray(values if len(values) > 1 else values.repeat(len(blocks), axis=0))
        values[self._fixed_cells, self._fixed_unknowns, :] = 0.0
        values[self._fixed_cells, :, self._fixed_unknowns] = 0.0
        values, split = values.reshape(len(blocks), -1), len(inner)
        if split:
            # This rank's own diagonal block takes values twice as fast as the parallel matrix does.
            matrix.getDiagonalBlock().setValuesBlockedRCV(inner, inner, values[:split], PETSc.InsertMode.ADD)
        if split < len(blocks):
            matrix.setValuesBlockedRCV(blocks[split:], blocks[split:], values[split:], PETSc.InsertMode.ADD)

    def destroy(self) -> None:
        """Free the PETSc object."""
        self._forest.destroy()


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

    def sum_vectors(self, parts: Iterable[tuple[Placement, Array]], owned: Array) -> None:
        """Add up element vectors (d, c), and put this rank's entries into `owned`."""
        self._sums[:] = 0.0
        for placement, values in parts:
            placement.add_vectors(values, self._sums)
        self._ghosted_sums.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        owned[:] = self._sums[: len(owned)]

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
