"""Watches a run for signs of a wrong answer, and warns once of each, with the remedy."""

import logging
import math
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.element.batch import Batch
from parc1vem.parallel.collective import on_all
from parc1vem.simulation.checks import mobility_range
from parc1vem.simulation.problem import Problem

logger = logging.getLogger("parc1vem")

# The largest cell size, in interface lengths √(κ / −f″), at which an interface still moves well.
_COARSEST = 2.0
# As fractions: of the energy, of the mass of |u|, and of the largest mobility.
_ENERGY_RISE, _MASS_DRIFT, _NEGATIVE_MOBILITY = 1e-3, 1e-9, 0.1


class Monitor:
    """Every method is collective. Only rank 0 logs.

    Attributes:
        warnings: by kind, all that was said so far.
    """

    def __init__(self, problem: Problem, case: Case) -> None:
        self._problem, self._case = problem, case
        self.warnings: dict[str, str] = {}
        self._seen: dict[str, float] = {}
        for number, message in enumerate(problem.outline.warnings):
            self.warn(f"boundary {number}", message)

    def warn(self, kind: str, message: str) -> None:
        """Say `message`, unless something of its `kind` has been said."""
        if kind not in self.warnings:
            self.warnings[kind] = message
            if self._problem.system.comm.rank == 0:
                logger.warning(message)

    def observe(self, row: dict[str, float], u: Array) -> None:
        """Check a new row of the history and its state."""
        model, step = self._case.model, int(row["step"])
        seen = self._seen = self._seen or {
            "mass": row["mass"],
            "highest": row["energy"],
            "lowest": row["energy"],
        }
        size = max(abs(row["min"]), abs(row["max"])) * self._problem.measures.area
        if not model.has_source and abs(row["mass"] - seen["mass"]) > _MASS_DRIFT * size:
            self.warn(
                "mass",
                f"The mass drifted from {seen['mass']:.12g} to {row['mass']:.12g} by t = {row['time']:g}. "
                "Check the mesh for extremely thin cells, and tighten solver.tolerance.",
            )
        if not model.has_source and not model.has_velocity:
            self._check_energy(row)
        if model.mobility.constant is None:
            lowest, at, highest = mobility_range(model, row["min"], row["max"])
            if lowest < -_NEGATIVE_MOBILITY * highest:
                self.warn(
                    "mobility",
                    f"model.mobility is {lowest:.3g} at u = {at:.4g}, which the solution reaches at t = "
                    f"{row['time']:g}. A negative mobility counts as zero. Write one that never is.",
                )
        if "resolution" not in self.warnings and (step & (step - 1) == 0 or step % 128 == 0):
            self._check_resolution(u)

    def describe(self) -> dict[str, Any]:
        """What a checkpoint needs."""
        return {"warnings": self.warnings, "seen": self._seen}

    def restore(self, described: dict[str, Any]) -> None:
        """Go on from a checkpoint, and repeat its warnings."""
        self._seen = described["seen"]
        for kind, message in described["warnings"].items():
            self.warn(kind, message)

    def _check_energy(self, row: dict[str, float]) -> None:
        seen, energy = self._seen, row["energy"]
        allowed = _ENERGY_RISE * abs(energy) + 1e-4 * (seen["highest"] - seen["lowest"])
        if energy > seen["lowest"] + allowed and row["max"] - row["min"] > 1e-6 * abs(row["max"]):
            key = "time.tolerance" if self._case.time.step is None else "time.step"
            self.warn(
                "energy",
                f"The energy rose from {seen['lowest']:.8g} to {energy:.8g} by t = {row['time']:g}, without "
                f"forcing. Reduce {key}; if it still rises, refine the mesh.",
            )
        seen["lowest"] = min(seen["lowest"], energy)

    def _check_resolution(self, u: Array) -> None:
        """Compare each cell in which f is concave with the length √(κ / −f″) there."""
        model = self._case.model
        curvature = model.free_energy.derivative("u").derivative("u")
        system = self._problem.system
        batches = system.on_batches(u)

        def worst(batch: Batch, unknowns: Array) -> float:
            concavity = -curvature(u=batch.sampler.values(unknowns))
            return np.nanmax(concavity * batch.sampler.diameters**2 / 2, initial=0.0)

        squares = on_all(system.comm, lambda: [worst(*pair) for pair in batches])
        ratio = math.sqrt(self._problem.measures.extremes(np.array(squares))[1] / model.kappa)
        if ratio > _COARSEST:
            self.warn(
                "resolution",
                f"The mesh is too coarse for the interface: cells are up to {ratio:.3g} times its length "
                f"scale, and above {_COARSEST:g} interfaces move wrongly or stick. Make the cells "
                f"{ratio / 1.3:.2g} times smaller (mesh.n), or widen the interface (model.gamma or kappa).",
            )
