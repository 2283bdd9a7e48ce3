"""Decides, on all ranks together, when a run stops early."""

import math
import time

import numpy as np
from mpi4py import MPI

from parc1vem.signals import StopRequest


class StopRule:
    """Any one rank's reason stops them all. Both methods are collective.

    Args:
        request: the signal that this rank has caught, if any.
        deadline: when the run must have ended, on the clock of `time.perf_counter`.
        most_steps: how many steps it may take from now.

    Attributes:
        reason: "signal", "callback", "wall-time" or "max-steps"; empty while there is none.
        signal: the number of the signal that any rank has caught, or zero.
    """

    def __init__(self, comm: MPI.Comm, request: StopRequest, deadline: float, most_steps: int | None) -> None:
        self._comm, self._request, self._deadline = comm, request, deadline
        self._steps_left = most_steps or math.inf
        self._step_began = time.perf_counter()
        # The first step is never given up for time, so that a chain of short jobs always gets somewhere.
        self._give_up_at = math.inf
        self.reason, self.signal = "", 0

    def within_step(self) -> bool:
        """Whether to abandon the step that is under way."""
        return self._agree(asked=False, late=time.perf_counter() > self._give_up_at)

    def after_step(self, *, asked: bool, seconds_to_save: float) -> bool:
        """Whether to stop now: also if another step like this one would leave no time to save."""
        now = time.perf_counter()
        seconds, self._step_began = now - self._step_began, now
        self._steps_left -= 1
        self._give_up_at = self._deadline - 2 * seconds_to_save
        return self._agree(asked=asked, late=now + seconds > self._give_up_at)

    def _agree(self, *, asked: bool, late: bool) -> bool:
        flags = np.array([self._request.number, asked, late, self._steps_left <= 0], dtype=np.int64)
        self._comm.Allreduce(MPI.IN_PLACE, flags, op=MPI.MAX)
        self.signal = int(flags[0])
        if flags.any():
            self.reason = ("signal", "callback", "wall-time", "max-steps")[np.flatnonzero(flags)[0]]
        return bool(self.reason)
