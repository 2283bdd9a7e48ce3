"""Takes a run's steps, and changes its mesh between them if it is adaptive."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parc1vem.adapt.carrying import carry
from parc1vem.adapt.forest import Forest
from parc1vem.adapt.indicator import Seen
from parc1vem.adapt.policy import Wishes
from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.simulation.beginning import Beginning
from parc1vem.simulation.problem import Problem
from parc1vem.simulation.refining import Refiner
from parc1vem.solver.stepper import Stepper
from parc1vem.timing import Timers

# Every so many steps a new mesh is planned, and taken if it has at most this share of the present cells.
_COARSENING_STEPS, _WORTH_COARSENING = 4, 0.8


class March:
    """On a mesh that stays. Every method is collective.

    Args:
        described: a checkpoint's `meta`, to go on from.

    Attributes:
        ranges: those of the fields at t = 0, to which the scheme is calibrated.
    """

    def __init__(
        self,
        case: Case,
        problem: Problem,
        beginning: Beginning,
        described: dict[str, Any] | None,
        timers: Timers,
    ) -> None:
        self.problem, self.ranges = problem, beginning.ranges
        self._case, self._timers = case, timers
        earlier = described["stepper"] if described else None
        self.stepper = Stepper(beginning.system, case.time, case.solver, timers, beginning.states, earlier)

    def step(self, target: float, interrupted: Callable[[], bool]) -> None:
        """As `Stepper.step`."""
        with self._timers("time stepping"):
            self.stepper.step(target, interrupted)

    def is_steady(self) -> bool:
        """Whether, after a step, no field changes faster than `time.steady` at any vertex."""
        if self._case.time.steady is None:
            return False
        space = self.problem.space
        fastest = [np.abs(space.values(rate)).max(initial=0.0) for rate in self._rates()]
        return space.largest(max(fastest, default=0.0))[0] <= self._case.time.steady

    def describe(self) -> dict[str, Any]:
        """What a checkpoint needs besides the states and the leaves."""
        return {
            "form": self.problem.outline.form,
            "ranges": self.ranges,
            "functions": self.stepper.system.scheme.names,
            "stepper": self.stepper.describe(),
        }

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.stepper.destroy()
        self.stepper.system.destroy()
        self.problem.destroy()

    def _rates(self) -> list[Array]:
        """Those of the fields, from the second state of the integrator's memory. None before a step."""
        system, states = self.stepper.system, self.stepper.memory.states
        return system.functions(states[1])[: system.n_fields] if len(states) > 1 else []


@dataclass(frozen=True, eq=False)
class _Moment:
    """All that the stepper was at one time, on the present mesh."""

    states: list[Array]
    described: dict[str, Any]


class AdaptiveMarch(March):
    """On a mesh that follows the state. `problem` and `stepper` are replaced when it changes."""

    def __init__(
        self,
        refiner: Refiner,
        problem: Problem,
        beginning: Beginning,
        described: dict[str, Any] | None,
        timers: Timers,
        seen: Seen,
    ) -> None:
        super().__init__(refiner.case, problem, beginning, described, timers)
        self._refiner = refiner
        self._wishes = self._surveyed(seen)

    def step(self, target: float, interrupted: Callable[[], bool]) -> None:
        """As `Stepper.step`, on a mesh whose fine cells hold the interfaces at both of its ends."""
        with self._timers("remeshing"):
            self._prepare(self.stepper.control.next_time(self.stepper.time, target) - self.stepper.time)
        while True:
            before, start = self._moment(), self.stepper.time
            super().step(target, interrupted)
            with self._timers("remeshing"):
                wishes = self._surveyed(self._wishes.seen)
                if not wishes.is_violated():
                    self._wishes = wishes
                    return
                self._refiner.counts["retaken_steps"] += 1
                # No cell is joined, so that the retries end.
                splits = np.append(self._forest.splits(), wishes.roomy_splits(self.stepper.time - start))
                self._move(self._forest.with_splits(splits), before)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"seen": self._wishes.seen.describe()}

    @property
    def _forest(self) -> Forest:
        assert self.problem.leaves is not None
        return self.problem.leaves.forest

    def _moment(self) -> _Moment:
        return _Moment(self.stepper.memory.states, self.stepper.describe())

    def _prepare(self, dt: float) -> None:
        """Change the mesh if it is too coarse for a step of dt, or much finer than it need be."""
        if self._wishes.is_short(dt):
            self._move(self._wishes.roomy(dt), self._moment())
        elif self.stepper.steps % _COARSENING_STEPS == _COARSENING_STEPS - 1:
            forest = self._wishes.roomy(dt)
            if forest.n_cells <= _WORTH_COARSENING * self._forest.n_cells:
                self._move(forest, self._moment())

    def _surveyed(self, seen: Seen) -> Wishes:
        system = self.stepper.system
        fields = system.functions(self.stepper.u)[: system.n_fields]
        return self._refiner.wishes(self.problem, seen, self.stepper.time, fields, self._rates())

    def _move(self, forest: Forest, moment: _Moment) -> None:
        """Go on from the `moment` on the forest's mesh, with the same mass on each piece."""
        self._refiner.check_size(forest)
        old, system, case = self.problem, self.stepper.system, self._case
        functions = [function for state in moment.states for function in system.functions(state)]
        count, conserved = system.n_functions, system.scheme.conserved
        masses = {i: old.space.piece_masses(u) for i, u in enumerate(functions) if i % count in conserved}
        rows = old.at_local_points(functions)
        # The solver's matrices are the bulk of the memory, and go before the new elements come.
        self.stepper.destroy()
        new = self._refiner.problem_on(forest)
        assert old.leaves is not None and new.leaves is not None
        functions = new.from_local_points(
            carry(self._refiner.hierarchy.vertices, old.leaves, new.leaves, rows)
        )
        for i, wanted in masses.items():
            new.space.add_masses(
                new.space.values(functions[i]), wanted - new.space.piece_masses(functions[i])
            )

        system.destroy()
        old.destroy()
        self.problem, system = new, new.discretise(self.ranges)
        states = [system.state(functions[i : i + count]) for i in range(0, len(functions), count)]
        self.stepper = Stepper(system, case.time, case.solver, self._timers, states, moment.described)
        self._wishes = self._surveyed(self._wishes.seen)
        self._refiner.counts["mesh_changes"] += 1
