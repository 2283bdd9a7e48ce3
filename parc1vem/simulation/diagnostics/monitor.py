"""Watches a run for signs of a wrong answer, and warns once of each, with the remedy."""

import logging
from collections.abc import Sequence

from parc1vem.case import Case
from parc1vem.simulation.diagnostics.catalogue import DIAGNOSTICS
from parc1vem.simulation.diagnostics.diagnostic import Observation
from parc1vem.stepping.stepper import Stepper
from parc1vem.storage.record import SavedMonitor

logger = logging.getLogger("parc1vem")

# The costly measures are taken at steps 1, 2, 4, …, then this often, and at the end.
_COSTLY_STEPS = 128


class Monitor:
    """Every method is collective. Only the rank that `speaks` logs.

    Attributes:
        warnings: by kind, all that was said so far, beginning with those `of_mesh`.
    """

    def __init__(self, case: Case, of_mesh: Sequence[str], *, speaks: bool) -> None:
        self._case, self._speaks = case, speaks
        self.warnings: dict[str, str] = {}
        self._seen: dict[str, float] = {}
        for number, message in enumerate(of_mesh):
            self.warn(f"boundary {number}", message)

    def warn(self, kind: str, message: str) -> None:
        """Say `message`, unless something of its `kind` has been said."""
        if kind not in self.warnings:
            self.warnings[kind] = message
            if self._speaks:
                logger.warning(message)

    def observe(
        self, stepper: Stepper, fields: Sequence[dict[str, float]], *, is_steady: bool = False
    ) -> None:
        """Check the present state, with these observables of its `fields`. Doing so twice is harmless."""
        step, is_last = stepper.steps, is_steady or stepper.time == self._case.time.end
        is_due = step & (step - 1) == 0 or step % _COSTLY_STEPS == 0 or is_last
        observation = Observation(self._case, stepper, fields, self._seen, is_due, is_last)
        for diagnostic in DIAGNOSTICS:
            wanted = diagnostic.kind not in self.warnings and (is_due or not diagnostic.costly)
            if wanted and (message := diagnostic.warning(observation)):
                self.warn(diagnostic.kind, message)

    def forget_energy(self) -> None:
        """The state has been changed from outside, which may add energy."""
        for name in ("highest", "lowest"):
            self._seen.pop(name, None)

    def save(self) -> SavedMonitor:
        """What a checkpoint needs."""
        return SavedMonitor(self.warnings, self._seen)

    def restore(self, saved: SavedMonitor) -> None:
        """Go on from a checkpoint, and repeat its warnings."""
        self._seen = dict(saved.seen)
        for kind, message in saved.warnings.items():
            self.warn(kind, message)
