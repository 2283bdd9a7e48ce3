"""Chooses the preconditioner as the steps grow and shrink, and decides when to rebuild it.

GMRES stops on the preconditioned residual, which is the error only if the preconditioner is good. An
incomplete factorisation can be unstable, or blind to long waves, and GMRES then reports a convergence that
has not happened. So each one is probed when it is built.

Every decision rests on iteration counts and none on clocks, so a run can be repeated exactly.
"""

import math
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import noise
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.solver.accuracy import grip
from parc1vem.solver.jacobian import Jacobian
from parc1vem.solver.options import default_options, reason_name, user_set
from parc1vem.solver.preconditioners import Preconditioner, ladder
from parc1vem.solver.reuse import Reuse

_MOST_ITERATIONS = 1000
# Go back to a cheaper preconditioner once steps are this many times shorter than where it fell behind.
# A complete factorisation costs so much more than an incomplete one that it is left at the first chance.
_RETURN_FROM_INCOMPLETE, _RETURN_FROM_COMPLETE = 2.5, 1.1
# Rebuild when the shift has changed by this factor, whatever the iteration counts.
_SHIFT_RANGE = 30.0
# A preconditioner that amplifies one of the probes by more than this is unstable.
_MOST_GAIN = 5.0
# A user's own preconditioner is not probed, and is trusted this far.
_UNPROBED_REACH = 0.01
# Its rebuild is taken to cost this many iterations.
_UNKNOWN_SETUP = 15
# A stale exact factorisation is given up after this many iterations, or half the cost of a new one. If one
# Newton update outdates even the new one, the step is too long.
_STALE_ITERATIONS = 50


class LinearSolver:
    """Steers the `ksp` of a Newton solver.

    Attributes:
        climbed_at: the shifts at which it left each cheaper preconditioner. A successor can start from them.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        system: Discretisation,
        jacobian: Jacobian,
        choice: str,
        climbed_at: Sequence[float],
    ) -> None:
        self._ksp, self._system, self._jacobian = ksp, system, jacobian
        self._ladder = ladder(choice, system)
        self.user_chosen = user_set("pc_type")
        only_once = PETSc.Options().getString("ksp_type", "") == "preonly"
        if self.user_chosen:
            self._ladder = [Preconditioner(PETSc.Options().getString("pc_type"), {}, _UNKNOWN_SETUP)]
        elif only_once:
            self._ladder = self._ladder[-1:]
        # Without a Krylov method, nothing makes up for a stale preconditioner.
        self._lag = PETSc.Options().getInt("snes_lag_preconditioner", 1 if only_once else 0)
        self._own_tolerance, self._own_limit = not user_set("ksp_rtol"), not user_set("ksp_max_it")
        self._reuse = Reuse()
        self.climbed_at = list(climbed_at[: len(self._ladder) - 1])
        self._configured = False
        self._recent = self._shift = self._built_for = self._reach = 0.0

    @property
    def failure(self) -> str:
        """Why the last solve failed."""
        return reason_name(PETSc.KSP.ConvergedReason, self._ksp.getConvergedReason())

    @property
    def closed(self) -> bool:
        """Whether solves close with a step of their own. Others do not move if their start is good enough."""
        return self._ksp.getType() == PETSc.KSP.Type.PYTHON

    def prepare(self, reduction: float, error: float) -> None:
        """Set the next solve to reduce its error by a factor or to a norm, unless the user has said."""
        if self._current.exact and self._reuse.uses and self.closed and self._own_limit and not self._lag:
            self._ksp.setTolerances(max_it=max(_STALE_ITERATIONS, int(self._current.setup_cost / 2)))
        if not self._own_tolerance:
            return
        left = self._ksp.getPCSide() != PETSc.PC.Side.RIGHT
        reach = self._reach * min(1.0, self._shift / self._built_for)
        trust = min(reach, grip(self._system.scheme.scales, self._shift))
        if left or self.user_chosen:
            reduction *= trust
        self._ksp.setTolerances(rtol=max(reduction, 1e-12), atol=trust * error if self.closed else None)

    def wants_rebuild(self, shift: float) -> bool:
        """Whether the preconditioner should be rebuilt before the next solve, which has this `shift`."""
        self._shift = shift
        factor = _RETURN_FROM_INCOMPLETE if self._current.incomplete else _RETURN_FROM_COMPLETE
        if self.climbed_at and shift > factor * self.climbed_at[-1]:
            self.climbed_at.pop()
            self._start_afresh()
        if self._lag:
            return not self._configured or 0 < self._lag <= self._reuse.uses
        return self._reuse.expired or not 1 / _SHIFT_RANGE < self._built_for / shift < _SHIFT_RANGE

    def rebuild(self) -> None:
        """Build the preconditioner from the present matrix, or a better one if that is unsound."""
        while not self._build() and self._climb():
            pass

    def observe(self, iterations: int) -> None:
        """Take note of a solve that converged."""
        self._reuse.observe(iterations, self._current.setup_cost or math.inf)
        self._recent += (iterations - self._recent) / 4
        if self._recent > self._current.patience:
            self._climb()

    def recover(self, *, again: bool) -> bool:
        """After a failed solve, arrange a better preconditioner; False if there is none.

        Staleness is blamed only the first time: `again` says that this stage has failed before.
        """
        was_stale = self._reuse.uses > 0 and not again
        self._start_afresh()
        return was_stale or self._climb()

    @property
    def _current(self) -> Preconditioner:
        return self._ladder[len(self.climbed_at)]

    def _build(self) -> bool:
        """Build the current preconditioner, and say whether it is sound."""
        ksp, pc, current = self._ksp, self._ksp.getPC(), self._current
        self._system.counts[f"{current.name}_setups"] += 1
        self._reuse.renew()
        self._built_for = self._shift
        pc.setReusePreconditioner(False)
        operator, matrix = ksp.getOperators()
        if not current.context:
            self._jacobian.assemble()
        ksp.setOperators(operator, matrix)
        with default_options({} if self._configured else current.options):
            if not self._configured:
                pc.setType(PETSc.PC.Type.NONE)
                pc.setFromOptions()
                if current.context:
                    pc.setType(PETSc.PC.Type.PYTHON)
                    pc.setPythonContext(current.context(self._system))
            if current.context:
                pc.getPythonContext().rebuild(self._jacobian.linearisation)
            ksp.setUp()
        self._configured = True
        pc.setReusePreconditioner(True)
        if self._own_limit:
            ksp.setTolerances(max_it=int(min(_MOST_ITERATIONS, 4 * current.patience + 10)))
        self._reach = _UNPROBED_REACH
        sound = self.user_chosen or self._probe(operator)
        if current.context:
            self._reach = min(self._reach, pc.getPythonContext().reach)
        return sound

    def _probe(self, matrix: PETSc.Mat) -> bool:
        """Measure the share of the longest wave that the preconditioner gets, and check its stability.

        The Jacobian conserves mass, so its exact inverse takes shift · M 1 to a state with the mass of 1.
        A supply that responds to the state can take much of that away.
        """
        system, space, pc = self._system, self._system.space, self._ksp.getPC()
        load, response = system.assembler.vector(), system.assembler.vector()
        share = gain = 1.0
        for i in system.scheme.conserved[:1]:
            weights = space.mass_weights.reshape(system.unknowns(load.array_r)[:, i].shape)
            system.unknowns(load.array)[:, i] = self._shift * weights
            pc.apply(load, response)
            share = space.total(np.vdot(weights, system.unknowns(response.array_r)[:, i]))[0] / space.area
            if system.traits.responsive:
                share = max(abs(share), _UNPROBED_REACH)
        if self._current.incomplete:
            response.set(0.0)
            owned = space.index_map.natural_numbers[: space.index_map.n_owned]
            system.unknowns(response.array)[:, :, 0] = noise(0, owned)[:, None]
            size = response.norm()
            matrix.mult(response, load)
            pc.apply(load, response)
            gain = response.norm() / size
        load.destroy()
        response.destroy()
        sound = gain < _MOST_GAIN and abs(share) < _MOST_GAIN
        self._reach = min(abs(share), 1.0) if sound else 1e-6
        return bool(sound)

    def _climb(self) -> bool:
        if len(self.climbed_at) + 1 == len(self._ladder):
            return False
        self.climbed_at.append(self._shift)
        self._start_afresh()
        return True

    def _start_afresh(self) -> None:
        self._configured, self._recent = False, 0.0
        self._reuse.expire()
