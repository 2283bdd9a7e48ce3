"""The life of a run: set-up or resume, steps, saving, and stopping."""

import bisect
import os
import signal
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.errors import Interrupted, SolverError
from parc1vem.mesh.build import build_mesh
from parc1vem.mesh.polygons import Mesh
from parc1vem.output.writer import Mode
from parc1vem.parallel.collective import on_all, on_root
from parc1vem.signals import STOP_SIGNALS, StopRequest, catching
from parc1vem.simulation.checks import check_start, mobility_range, undefined_term
from parc1vem.simulation.initial import initial_state
from parc1vem.simulation.monitor import Monitor
from parc1vem.simulation.problem import Problem
from parc1vem.simulation.recorder import Recorder
from parc1vem.simulation.restart import mesh_to_resume_on
from parc1vem.simulation.summary import resources, versions
from parc1vem.solver.newton import StageInterrupted
from parc1vem.solver.stepper import GaveUp, Stepper
from parc1vem.timing import Timers

_SOLVER_COUNTS = ("newton_iterations", "linear_iterations")


class Run:
    """Every method is collective. Rank 0's `mesh`, if it has one, stands in for that of the case.

    Attributes:
        row: the latest row of the history.
        resumed: whether the run continues a checkpoint.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        case: Case,
        mesh: Mesh | None,
        directory: str | os.PathLike[str] | None,
        mode: Mode,
    ) -> None:
        self.comm, self.case, self.timers = comm, case, Timers()
        self._schedule = case.output.schedule(case.time.end)
        self._described = comm.bcast(case.describe() | ({"mesh": {"object": repr(mesh)}} if mesh else {}))
        with self.timers("output"):
            self._recorder = None if directory is None else Recorder(comm, directory, mode, case.output.pfhub)
        try:
            self._set_up(mesh)
        except BaseException:
            self.release()
            raise

    def _set_up(self, given: Mesh | None) -> None:
        comm, case, recorder, timers = self.comm, self.case, self._recorder, self.timers
        meta = recorder.meta if recorder else None
        self.resumed = meta is not None

        def whole_mesh() -> Mesh:
            if recorder and recorder.checkpoint:
                return mesh_to_resume_on(recorder.checkpoint, case, self._described, given)
            return given or build_mesh(case.mesh)

        with timers("mesh"):
            mesh = on_root(comm, whole_mesh)
        self.problem = problem = Problem.build(comm, case, mesh, timers)
        self.monitor = Monitor(problem, case)
        with timers("initial state"):
            if recorder and meta:
                states = recorder.resume(problem)
            else:
                u, values = initial_state(problem, case.initial, mesh)
                check_start(problem, u, values, case.time.end)
                states = [u]
        self.stepper = Stepper(
            problem.system, problem.measures, case, states[0], self._time_scale(states[0]), timers
        )
        self._last_checkpoint = time.perf_counter()
        self._checkpoint_step = self._snapshot_step = -1
        if recorder and meta:
            self._restore(meta, states, recorder.snapshot_times)
        else:
            if recorder:
                with timers("output"):
                    recorder.start(problem, mesh)
            self._record(0.0, dict.fromkeys(_SOLVER_COUNTS, 0))
            self.save(snapshot=True)
        self._write_summary("running")

    def _time_scale(self, u: Array) -> float:
        """A hundredth of h⁴ / (M κ), in which detail of the size of a cell decays."""
        measures, model = self.problem.measures, self.case.model
        mobility = mobility_range(model, *measures.extremes(measures.vertex_values(u)))[2]
        return 0.01 * self.problem.outline.cell_size**4 / (model.kappa * (mobility if mobility > 0 else 1.0))

    def _restore(self, meta: dict[str, Any], states: list[Array], snapshot_times: list[float]) -> None:
        self.stepper.restore(meta["stepper"], states)
        self.stepper.newton.counts.update(meta["counts"])
        self.monitor.restore(meta["monitor"])
        self.row = meta["row"]
        self._checkpoint_step = self.stepper.steps
        if self.stepper.time in snapshot_times:
            self._snapshot_step = self.stepper.steps
        elif meta["snapshot_follows"]:
            self.save(snapshot=True)

    def step(self, until: float) -> None:
        """Take one step, which ends at the next output time or at `until` at the latest, and record it."""
        stepper, counts = self.stepper, self.stepper.newton.counts
        start, before = stepper.time, {name: counts[name] for name in (*_SOLVER_COUNTS, "failed_steps")}
        output_time = self._schedule[
            bisect.bisect(self._schedule, start * (1 + 1e-12), hi=len(self._schedule) - 1)
        ]
        try:
            with self.timers("time stepping"):
                stepper.step(min(until, output_time))
        except GaveUp as gave_up:
            message = self._advice(gave_up)
            self.finish("solver-failed", snapshot=True)
            raise SolverError(message) from None
        if self.case.time.step and counts["failed_steps"] > before["failed_steps"]:
            self.monitor.warn(
                "step",
                f"Newton's method failed with time.step = {self.case.time.step:g} at t = {start:g}, so shorter "
                "steps are taken where needed. Reduce time.step, or use time.tolerance for adaptive steps.",
            )
        self._record(stepper.time - start, {name: counts[name] - before[name] for name in _SOLVER_COUNTS})
        if stepper.time == output_time:
            self.save(snapshot=True)

    def advance(self, until: float, watch: Callable[[], object] | None, deadline: float) -> str:
        """Step to `until` and say why the run stopped. `deadline` is on the clock of `time.perf_counter`."""
        with catching(STOP_SIGNALS if self._recorder else (signal.SIGINT,)) as request:
            self.stepper.newton.interrupted = lambda: bool(self._agree(request.number)[0])
            try:
                reason = self._steps(until, watch, deadline, request)
            except StageInterrupted:
                reason = "signal"
            finally:
                self.stepper.newton.interrupted = lambda: False
            number = int(self._agree(request.number)[0])
            self.finish(reason, snapshot=reason == "end")
        if reason == "signal":
            saved = (
                "A checkpoint is saved: continue with --resume." if self._recorder else "Nothing was saved."
            )
            raise Interrupted(
                f"Stopped by {signal.Signals(number).name} at t = {self.stepper.time:g}. {saved}"
            )
        return reason

    def _steps(
        self, until: float, watch: Callable[[], object] | None, deadline: float, request: StopRequest
    ) -> str:
        last_step = self.stepper.steps + (self.case.time.max_steps or np.inf)
        while self.stepper.time < until:
            started = time.perf_counter()
            self.step(until)
            asked = watch is not None and on_all(self.comm, watch) is True
            now = time.perf_counter()
            # Stop one step early if another like this one would overrun the deadline.
            late, due = (
                2 * now - started > deadline,
                now - self._last_checkpoint > self.case.output.checkpoint_interval,
            )
            *stops, due = self._agree(request.number, asked, late, self.stepper.steps >= last_step, due)
            for reason, stop in zip(("signal", "callback", "wall-time", "max-steps"), stops, strict=True):
                if stop and self.stepper.time < until:
                    return reason
            if due:
                self.save(snapshot=False)
        return "end" if until == self.case.time.end else "until"

    def finish(self, reason: str, *, snapshot: bool) -> None:
        """Save the present state, with the summary and the picture."""
        self.save(snapshot=snapshot)
        # A job that got a signal may have only seconds left.
        if self._recorder and self.case.output.picture and reason != "signal":
            with self.timers("picture"):
                self._recorder.draw(self.stepper.u, f"{self.case.name}, t = {self.stepper.time:.6g}")
        self._write_summary(reason)

    def release(self) -> None:
        """Let other runs have the directory. Needs no other rank."""
        if self._recorder:
            self._recorder.close()

    def destroy(self) -> None:
        """Release the directory and free the PETSc objects."""
        self.release()
        self.stepper.newton.destroy()
        self.problem.destroy()

    def _agree(self, *flags: int) -> Array:
        """The largest of each flag over the ranks."""
        values = np.array(flags, dtype=np.int64)
        self.comm.Allreduce(MPI.IN_PLACE, values, op=MPI.MAX)
        return values

    def _record(self, dt: float, iterations: dict[str, int]) -> None:
        with self.timers("history"):
            observed = self.problem.measures.observables(self.stepper.u)
            length = observed.pop("length")
            self.row = {"step": self.stepper.steps, "time": self.stepper.time, "dt": dt}
            self.row |= observed | iterations | {"length": length}
            self.monitor.observe(self.row, self.stepper.u)
            if self._recorder:
                self._recorder.record(self.row)

    def save(self, *, snapshot: bool) -> None:
        """Save a checkpoint and perhaps a snapshot, unless this step has them."""
        stepper, recorder = self.stepper, self._recorder
        if recorder is None:
            return
        with self.timers("output"):
            if self._checkpoint_step != stepper.steps:
                meta = {
                    "case": self._described,
                    "stepper": stepper.describe(),
                    "counts": stepper.newton.counts,
                    "monitor": self.monitor.describe(),
                    "row": self.row,
                    "snapshot_follows": snapshot,
                }
                recorder.save_checkpoint(meta, stepper.memory.states)
                self._checkpoint_step, self._last_checkpoint = stepper.steps, time.perf_counter()
            if snapshot and self._snapshot_step != stepper.steps:
                recorder.save_snapshot(stepper.time, stepper.steps, stepper.u)
                self._snapshot_step = stepper.steps

    def _write_summary(self, reason: str) -> None:
        self.summary = {
            "name": self.case.name,
            "stop_reason": reason,
            "time": self.stepper.time,
            "steps": self.stepper.steps,
            "resumed": self.resumed,
            "warnings": list(self.monitor.warnings.values()),
            "case": self._described,
            "mesh": self.problem.outline.facts,
            "versions": versions(),
            "counts": dict(self.stepper.newton.counts),
        } | resources(self.problem.system, self.timers)
        if self._recorder:
            self._recorder.write_summary(self.summary)

    def _advice(self, gave_up: GaveUp) -> str:
        stepper, row = self.stepper, self.row
        cause = str(gave_up.failure)
        remedy = (
            "If u is not blowing up, refine the mesh or loosen the tolerances, and drop any solver settings or "
            "PETSc options of your own."
        )
        if gave_up.failure.not_finite:
            undefined = undefined_term(self.problem, gave_up.time, stepper.u)
            cause = undefined or "u leaves the domain of model.free_energy, model.mobility or model.source"
            remedy = "Check that expression. If u overshoots the end of its range, refine the mesh."
        saved = " The last good state is saved." if self._recorder else ""
        return (
            f"The solver gave up at t = {stepper.time:.9g}, with u from {row['min']:.6g} to {row['max']:.6g}: "
            f"{cause}, however short the step. {remedy}{saved}"
        )
