"""Watches a run for signs of a wrong answer, and warns once of each, with the remedy."""

import logging
from collections.abc import Sequence
from typing import Any

from parc1vem.case import Case
from parc1vem.simulation.diagnostics.checks import mobility_range
from parc1vem.simulation.diagnostics.resolution import range_warnings, resolution_warnings
from parc1vem.stepping.stepper import Stepper

logger = logging.getLogger("parc1vem")

# As fractions: of the energy, of the mass of |u|, and of the largest mobility.
_ENERGY_RISE, _MASS_DRIFT, _NEGATIVE_MOBILITY = 1e-3, 1e-9, 0.1
# The cells are held against the interface at steps 1, 2, 4, … and then this often.
_RESOLUTION_STEPS = 128

Observed = Sequence[dict[str, float]]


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

    def observe(self, stepper: Stepper, observed: Observed) -> None:
        """Check the present state, of whose fields this was `observed`."""
        system, step = stepper.system, stepper.steps
        self._check_masses(stepper, observed)
        if system.traits.dissipates:
            self._check_energy(stepper, observed)
        if len(observed) == len(self._case.physics.materials) == 1:
            self._check_mobility(stepper, observed[0])
        found: list[tuple[str, str]] = []
        if "resolution" not in self.warnings and (step & (step - 1) == 0 or step % _RESOLUTION_STEPS == 0):
            found += resolution_warnings(system, self._case, stepper.time, stepper.u)
        if not {"dilute", "continued"} <= self.warnings.keys():
            found += range_warnings(system, self._case, stepper.time, stepper.u)
        for kind, message in found:
            self.warn(kind, message)

    def describe(self) -> dict[str, Any]:
        """What a checkpoint needs."""
        return {"warnings": self.warnings, "seen": self._seen}

    def restore(self, described: dict[str, Any]) -> None:
        """Go on from a checkpoint, and repeat its warnings."""
        # Up to format 2 the mass of a run with a source was not followed.
        self._seen = {key: value for key, value in described["seen"].items() if key != "mass"}
        for kind, message in described["warnings"].items():
            self.warn(kind, message)

    def _check_masses(self, stepper: Stepper, observed: Observed) -> None:
        scheme, area = stepper.system.scheme, stepper.system.space.area
        for i, inflow in zip(scheme.conserved, stepper.inflow, strict=True):
            own, name = observed[i], scheme.fields[i]
            expected = self._seen.setdefault(f"mass of {name}", float(own["mass"] - inflow)) + inflow
            size = max(abs(own["min"]) * area, abs(own["max"]) * area, abs(inflow))
            size = self._seen[f"size of {name}"] = max(size, self._seen.get(f"size of {name}", 0.0))
            if abs(own["mass"] - expected) > _MASS_DRIFT * size:
                self.warn(
                    "mass",
                    f"The mass drifted from {expected:.12g} to {own['mass']:.12g} by t = {stepper.time:g}"
                    f"{f', in {name}' * (len(observed) > 1)}. Check the mesh for extremely thin cells, and "
                    "tighten solver.tolerance.",
                )

    def _check_energy(self, stepper: Stepper, observed: Observed) -> None:
        seen, energy = self._seen, stepper.energy
        highest, lowest = seen.setdefault("highest", energy), seen.setdefault("lowest", energy)
        allowed = _ENERGY_RISE * abs(energy) + 1e-4 * (highest - lowest)
        if energy > lowest + allowed and any(o["max"] - o["min"] > 1e-6 * abs(o["max"]) for o in observed):
            key = "time.tolerance" if self._case.time.step is None else "time.step"
            otherwise = (
                "" if stepper.system.scheme.is_gradient_flow else "; if it still rises, refine the mesh"
            )
            self.warn(
                "energy",
                f"The energy rose from {lowest:.8g} to {energy:.8g} by t = {stepper.time:g}, without "
                f"forcing. Reduce {key}{otherwise}.",
            )
        seen["lowest"] = min(lowest, energy)

    def _check_mobility(self, stepper: Stepper, own: dict[str, float]) -> None:
        material, name = self._case.physics.materials[0], stepper.system.scheme.fields[0]
        lowest, at, highest = mobility_range(material, name, own["min"], own["max"])
        if lowest < -_NEGATIVE_MOBILITY * highest:
            self.warn(
                "mobility",
                f"{material.mobility[0, 0].key} is {lowest:.3g} at {name} = {at:.4g}, which the solution "
                f"reaches at t = {stepper.time:g}. A negative mobility counts as zero. Write one that never "
                "is.",
            )
