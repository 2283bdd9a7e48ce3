"""The results directory as all ranks see it: rank 0 writes, and the others hand it their share."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh
from parc1vem.output.checkpoint import Checkpoint
from parc1vem.output.writer import Mode, RunWriter
from parc1vem.parallel.collective import from_root, on_root
from parc1vem.simulation.migration import migrated_meta
from parc1vem.simulation.problem import Problem


class Recorder:
    """Every method is collective, and a failure to write is raised on all ranks.

    Attributes:
        meta: that of the checkpoint to resume from, or None.
        checkpoint: the checkpoint itself, on rank 0.
        snapshot_times: the times that were saved before this run began.
    """

    def __init__(
        self, comm: MPI.Comm, directory: str | os.PathLike[str], mode: Mode, pfhub: str | None
    ) -> None:
        self.comm = comm
        self._writer = writer = on_root(comm, lambda: RunWriter(directory, mode, pfhub))
        self.checkpoint: Checkpoint | None = writer.checkpoint if writer else None
        self.meta: dict[str, Any] | None = comm.bcast(self.checkpoint and migrated_meta(self.checkpoint))
        self.snapshot_times: list[float] = comm.bcast(writer.snapshot_times if writer else None)

    def start(self, problem: Problem, mesh: Mesh | None) -> None:
        """Begin afresh, with the `mesh` that rank 0 has."""
        self._problem = problem

        def begin(writer: RunWriter) -> None:
            assert mesh is not None
            writer.start(mesh, axisymmetric=problem.scheme.physics.axisymmetric)

        self._write(begin)

    def resume(self, problem: Problem) -> list[Array]:
        """Take the directory back to its checkpoint, and return the checkpoint's functions."""
        self._problem = problem

        def read(index: int) -> Array | None:
            return on_root(self.comm, lambda: np.concatenate(list(self._stored.state(index))))

        count = from_root(self.comm, lambda: self._stored.n_states)
        states = [problem.transfer.from_root(read(index)) for index in range(count)]
        self._write(RunWriter.rewind)
        return states

    def record(self, row: dict[str, float]) -> None:
        """Add a row to the history."""
        self._write(lambda writer: writer.record(row))

    def save_checkpoint(self, meta: dict[str, Any], states: Sequence[Array]) -> None:
        """Replace the checkpoint."""
        self._problem.transfer.stream_to_root(
            states, lambda streams: self._root.save_checkpoint(meta, streams)
        )

    def save_snapshot(self, time: float, step: int, functions: Mapping[str, Array]) -> None:
        """Add a snapshot. Save its checkpoint first: then a resumed run never has to discard one."""
        self._problem.transfer.stream_to_root(
            list(functions.values()),
            lambda streams: self._root.save_snapshot(time, step, dict(zip(functions, streams, strict=True))),
        )

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Replace summary.json."""
        self._write(lambda writer: writer.write_summary(summary))

    def draw(self, fields: Mapping[str, Array], title: str) -> None:
        """Replace final.png. Each rank shades its own cells."""
        from parc1vem.output.quicklook import png
        from parc1vem.output.raster import Frame, shade

        problem = self._problem
        frame = Frame.around(problem.outline.lower, problem.outline.upper)
        mesh = problem.space.layout.domain.mesh
        own = np.array([shade(mesh, problem.transfer.at_local_points(u), frame) for u in fields.values()])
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
