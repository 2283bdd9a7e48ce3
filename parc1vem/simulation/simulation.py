"""The public face of a run."""

import math
import os
import time as clock
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from parc1vem.arrays import Array
from parc1vem.case import load_case
from parc1vem.errors import InputError
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.polygons import Mesh
from parc1vem.model import Model
from parc1vem.output.writer import Mode
from parc1vem.parallel.collective import on_all
from parc1vem.parallel.fields import evaluate
from parc1vem.parallel.runtime import one_blas_thread
from parc1vem.simulation.run import Run

Table = Mapping[str, Any]


class Simulation:
    """A Cahn-Hilliard problem at its present time, spread over the ranks of a communicator.

    All ranks must make it, and call its methods, together. Its properties need no communication. Use it
    in a `with` block, or call `close`, to free its memory and its directory.

    Args:
        case: a TOML file or the name of a built-in case; by default, the defaults of the case file.
        mesh, model, initial, method, time, solver, output: keys of the case file's table of that name, which
            override those of `case`. A NumPy callable may stand for any expression, and an array for
            `initial["u"]`. `mesh` may be a `Mesh`, of which only rank 0's counts, and `model` a `Model`.
        directory: where to write results and checkpoints; by default nothing is written.
        resume: continue from the checkpoint in `directory`, if there is one.
        overwrite: replace any results in `directory`.
        comm: an mpi4py communicator; by default `MPI.COMM_WORLD`.

    Raises:
        InputError: the case cannot be used, or `directory` holds results or cannot be written.
    """

    def __init__(
        self,
        case: str | os.PathLike[str] | None = None,
        *,
        mesh: Mesh | Table | None = None,
        model: Model | Table | None = None,
        initial: Table | None = None,
        method: Table | None = None,
        time: Table | None = None,
        solver: Table | None = None,
        output: Table | None = None,
        directory: str | os.PathLike[str] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        comm: MPI.Comm | None = None,
    ) -> None:
        comm = MPI.COMM_WORLD if comm is None else comm
        if resume and (overwrite or directory is None):
            raise InputError("resume needs a directory, and excludes overwrite.")
        mode: Mode = "resume" if resume else "overwrite" if overwrite else "new"
        given = mesh if isinstance(mesh, Mesh) else None
        tables = {"mesh": None if given else mesh, "model": model, "initial": initial, "method": method}
        tables |= {"time": time, "solver": solver, "output": output}
        overrides = {name: table for name, table in tables.items() if table is not None}
        loaded = on_all(comm, lambda: load_case(None if case is None else os.fspath(case), overrides))
        # A communicator of its own keeps the run's messages apart from the caller's.
        self._comm = comm.Dup()
        with one_blas_thread():
            self._run = Run(self._comm, loaded, given, directory, mode)
        self._closed = False

    @property
    def time(self) -> float:
        """The present time."""
        return self._run.stepper.time

    @property
    def state(self) -> dict[str, float]:
        """The present row of the history: step, time, dt, mass, energy, min, max and more."""
        return dict(self._run.row)

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, as of the set-up or the end of the last `run`."""
        return self._run.summary

    def step(self) -> None:
        """Take one step. Steps land on the output times, which are saved as in `run`.

        Raises:
            SolverError: no step could be taken. The state is unchanged, and saved.
        """
        run = self._open()
        if self.time >= run.case.time.end:
            raise InputError(f"The simulation has reached time.end = {run.case.time.end:g}.")
        with one_blas_thread():
            run.step(run.case.time.end)
            if self.time == run.case.time.end:
                run.finish("end", snapshot=True)

    def run(
        self,
        until: float | None = None,
        *,
        callback: Callable[["Simulation"], bool | None] | None = None,
        wall_time: float | None = None,
    ) -> str:
        """Advance to `until`, by default `time.end`, and save the state there.

        Args:
            callback: called with the simulation after each step. If it returns True on any rank, all stop.
            wall_time: stop within about this many seconds.

        Returns:
            Why it stopped: "end", "until", "callback", "wall-time" or "max-steps".

        Raises:
            SolverError: no step could be taken. The last good state is kept, and saved.
            Interrupted: Ctrl-C stopped it or, if there is a directory, SIGTERM or SIGUSR1.
            OutputError: results could not be written. What was saved before is intact.
        """
        run = self._open()
        end = run.case.time.end
        if until is not None and not self.time <= until <= end:
            raise InputError(
                f"until = {until:g} is not between the present time, {self.time:g}, and time.end = {end:g}."
            )
        deadline = math.inf if wall_time is None else clock.perf_counter() + wall_time
        watch = None if callback is None else lambda: bool(callback(self))
        with one_blas_thread():
            return run.advance(end if until is None else float(until), watch, deadline)

    def evaluate(self, points: ArrayLike) -> Array:
        """u (...) at `points` (..., 2), from the quadratic Πu of the cell that holds each; NaN outside."""
        return self._sample(points)[..., 0]

    def gradient(self, points: ArrayLike) -> Array:
        """∇u (..., 2) at `points` (..., 2), in the same way as `evaluate`."""
        return self._sample(points)[..., 1:]

    def points(self) -> Array:
        """The vertices of the whole mesh, (n, 2), on every rank."""
        run = self._open()
        domain = run.problem.system.layout.domain
        points = np.empty((run.problem.outline.facts["vertices"], 2))
        for numbers, coordinates in run.comm.allgather((domain.point_numbers, domain.mesh.points)):
            points[numbers] = coordinates
        return points

    def u(self) -> Array:
        """The values at `points()`, (n,), on every rank."""
        run = self._open()
        return run.problem.transfer.to_all(run.stepper.u)[: run.problem.outline.facts["vertices"], 0].copy()

    def close(self) -> None:
        """Save a checkpoint if steps were taken since the last, free the memory, and release the directory."""
        if self._closed:
            return
        self._closed = True
        try:
            self._run.save(snapshot=False)
        finally:
            self._run.destroy()
            self._comm.Free()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            # The other ranks may not have failed, so nothing collective is safe.
            self._run.release()

    def _open(self) -> Run:
        if self._closed:
            raise InputError("The simulation is closed.")
        return self._run

    @cached_property
    def _locator(self) -> CellLocator:
        return CellLocator(self._run.problem.system.layout.domain.mesh)

    def _sample(self, points: ArrayLike) -> Array:
        run, places = self._open(), np.array(points, dtype=np.float64)
        if places.shape[-1:] != (2,):
            raise InputError(f"points must have the shape (..., 2), not {places.shape}.")
        outline = run.problem.outline
        for axis in map("xy".index, outline.periodic):
            lower, upper = outline.lower[axis], outline.upper[axis]
            places[..., axis] = lower + (places[..., axis] - lower) % (upper - lower)
        samples = evaluate(run.problem.system, self._locator, run.stepper.u, places.reshape(-1, 2))
        return samples.reshape(*places.shape[:-1], 3)
