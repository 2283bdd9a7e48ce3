"""The results directory as all ranks see it: rank 0 writes, and the others hand it their share."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.assembly.transfer import at_local_points
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.parallel.collective import from_root, on_root
from parc1vem.parallel.streams import stream_from_root, stream_to_root
from parc1vem.simulation.restart.migration import migrated_record
from parc1vem.simulation.setup.problem import Problem
from parc1vem.storage.checkpoint import Checkpoint
from parc1vem.storage.filenames import pfhub_name
from parc1vem.storage.meshstream import MeshStream
from parc1vem.storage.record import RunRecord
from parc1vem.storage.tables import export_table
from parc1vem.storage.writer import Mode, RunWriter


class Recorder:
    """Every method is collective, and a failure to write is raised on all ranks.

    Attributes:
        resumed_from: the record of the checkpoint to resume from, or None.
        resumed_format: the version of that checkpoint's format, or 0.
        checkpoint: the checkpoint itself, on rank 0.
        snapshot_times: the times that were saved before this run began.
    """

    def __init__(
        self, comm: MPI.Comm, directory: str | os.PathLike[str], mode: Mode, pfhub: str | None
    ) -> None:
        self.comm = comm
        self._writer = writer = on_root(comm, lambda: RunWriter(directory, mode, pfhub))
        self.checkpoint: Checkpoint | None = writer.checkpoint if writer else None
        self.resumed_from: RunRecord | None = comm.bcast(self.checkpoint and migrated_record(self.checkpoint))
        self.resumed_format: int = comm.bcast(self.checkpoint.format_version if self.checkpoint else 0)
        self.snapshot_times: list[float] = comm.bcast(writer.snapshot_times if writer else None)

    def start(self, problem: Problem, mesh: Mesh | None) -> None:
        """Begin afresh, with the `mesh` that rank 0 has."""

        def begin(writer: RunWriter) -> None:
            assert mesh is not None
            writer.start(mesh, axisymmetric=problem.scheme.physics.axisymmetric)

        self._write(begin)

    def resume(self, problem: Problem) -> list[Array]:
        """Take the directory back to its checkpoint, and return the checkpoint's functions."""
        count, n_points = from_root(self.comm, lambda: (self._stored.n_states, self._stored.n_points))
        if n_points != problem.outline.facts["vertices"]:
            raise InputError("Cannot resume: the checkpoint's states do not fit its mesh.")

        def read(index: int, start: int, stop: int) -> Array:
            return np.concatenate([np.zeros((0, 3)), *self._stored.state(index, start, stop)])

        states = [problem.transfer.from_reader(partial(read, index)) for index in range(count)]
        self._write(RunWriter.rewind)
        return states

    def leaves(self) -> Array:
        """This rank's share of the checkpoint's leaves."""
        total, size = from_root(self.comm, lambda: self._stored.array_lengths["leaves"]), self.comm.size

        def read(start: int, stop: int) -> Array:
            return np.concatenate([np.zeros(0, dtype=np.int64), *self._stored.array("leaves", start, stop)])

        return stream_from_root(self.comm, np.diff(np.arange(size + 1) * total // size), read)

    def record(self, row: dict[str, float]) -> None:
        """Add a row to the history."""
        self._write(lambda writer: writer.record(row))

    def save_checkpoint(self, problem: Problem, record: RunRecord, functions: Sequence[Array]) -> None:
        """Replace the checkpoint. Of a refined mesh it holds the leaves."""
        shares, n = [problem.transfer.to_slab(function) for function in functions], len(functions)
        meta = record.to_meta()
        if problem.leaves is None:
            stream_to_root(self.comm, shares, lambda streams: self._root.save_checkpoint(meta, streams))
            return

        def write(streams: list[Iterator[Array]]) -> None:
            n_points = problem.outline.facts["vertices"]
            self._root.save_checkpoint(meta, streams[:n], n_points=n_points, arrays={"leaves": streams[n]})

        stream_to_root(self.comm, [*shares, problem.leaves.forest.leaves], write)

    def save_snapshot(self, problem: Problem, time: float, step: int, functions: Mapping[str, Array]) -> None:
        """Add a snapshot. Save its checkpoint first: then a resumed run never has to discard one."""
        cells = problem.leaves.cells.shares() if problem.leaves else ()
        shares = [*cells, *map(problem.transfer.to_slab, functions.values())]

        def write(streams: list[Iterator[Array]]) -> None:
            mesh = MeshStream(*streams[: len(cells)]) if cells else None
            named = dict(zip(functions, streams[len(cells) :], strict=True))
            self._root.save_snapshot(time, step, named, mesh=mesh, mechanics=problem.scheme.physics.mechanics)

        stream_to_root(self.comm, shares, write)

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Replace summary.json."""
        self._write(lambda writer: writer.write_summary(summary))

    def write_benchmark(self, benchmark: str) -> None:
        """Derive PFHub's further tables from what has been saved."""

        def write(writer: RunWriter) -> None:
            from parc1vem.analysis.pfhub import pfhub_tables

            for name, table in pfhub_tables(writer.directory, benchmark).items():
                export_table(writer.directory / pfhub_name(benchmark, name), table)

        self._write(write)

    def draw(self, problem: Problem, fields: Mapping[str, Array], title: str) -> None:
        """Replace final.png. Each rank shades its own cells."""
        from parc1vem.analysis.quicklook import png
        from parc1vem.analysis.raster import Frame, shade

        frame = Frame.around(problem.outline.lower, problem.outline.upper)
        mesh = problem.space.index_map.domain.mesh
        own = np.array([shade(mesh, at_local_points(problem.space, u), frame) for u in fields.values()])
        own[np.isnan(own)] = -np.inf
        images = np.empty_like(own)
        self.comm.Reduce(own, images, op=MPI.MAX)

        def write(writer: RunWriter) -> None:
            images[np.isinf(images)] = np.nan
            writer.write_picture(png(dict(zip(fields, images, strict=True)), frame, title))

        self._write(write)

    def close(self) -> None:
        """Release the directory. Needs no other rank."""
        if self._writer:
            self._writer.close()

    @property
    def _root(self) -> RunWriter:
        assert self._writer is not None
        return self._writer

    @property
    def _stored(self) -> Checkpoint:
        assert self.checkpoint is not None
        return self.checkpoint

    def _write(self, action: Callable[[RunWriter], object]) -> None:
        on_root(self.comm, lambda: action(self._root))
