"""Says what a comparison means, and which key to change."""

from dataclasses import dataclass
from pathlib import Path

from parc1vem.simulation.verification.comparison import Comparison
from parc1vem.simulation.verification.repeats import StoredRun

# Halving the cells divides the error by about this much, or by more.
_GAIN_OF_HALVING = 8.0
# The advice for the steps aims at this share of the difference that is allowed.
_AIM = 1 / 3
_ORDERS = {"euler": 1, "bdf2": 2, "esdirk4": 4}


@dataclass(frozen=True)
class Report:
    """The outcome of a check.

    Attributes:
        doubts: the warnings of the repeat on finer cells that make it a poor reference.
    """

    run: StoredRun
    found: Comparison
    within: float
    doubts: list[str]
    picture: Path

    @property
    def passed(self) -> bool:
        """Whether every field is within the bound, of repeats that can be trusted."""
        return (
            max(self._worst(self.found.space), self._worst(self.found.time)) <= self.within
            and not self.doubts
        )

    @property
    def agree_until(self) -> float:
        """The last time at which the fields were seen to agree."""
        agreeing = (t for t, gap in self.found.course.items() if gap <= self.within and t < self.run.until)
        return self.run.until if self.passed else max(agreeing, default=0.0)

    def table(self) -> list[str]:
        """A line for each field and each column."""
        space, time = self.found.space, self.found.time
        width = max(map(len, space))

        def cell(differences: dict[str, float], name: str) -> str:
            if name not in differences:
                return " " * 16
            return f"{_percent(differences[name]):>14}" + (
                " !" if name in self.found.fields and differences[name] > self.within else "  "
            )

        return [
            f"Differences at t = {self.run.until:g}, relative to the change since the start:",
            f"  {'':{width}}{'finer cells':>14}  {'better steps':>14}",
            *(f"  {name:{width}}{cell(space, name)}{cell(time, name)}".rstrip() for name in space),
        ]

    def advice(self) -> list[str]:
        """The verdict, and what to do."""
        bound, found = _percent(self.within), self.found
        said = [
            f"{name} is at rest, so its difference is not relative to its change." for name in found.still
        ]
        if wholes := found.wholes:
            said.append(f"For the {' and the '.join(wholes)}, the scale is the largest mean size so far.")
        if self.passed:
            said.append(f"Every field is within {bound}.")
            if count := len(self.run.warnings):
                said.append(f"The run's {count} warning{'s' * (count > 1)} in summary.json may still apply.")
            return said
        if (worst := self._worst(found.space)) > self.within or self.doubts:
            more = self.doubts or worst > _GAIN_OF_HALVING * self.within
            said.append(f"The cells are too large: {self._finer_cells()}{', or go further' * bool(more)}.")
        for doubt in self.doubts[:1]:
            said.append(f"The error may be larger still, as the finer run warns: {doubt.split('. ')[0]}.")
        if (worst := self._worst(found.time)) > self.within:
            said.append(f"The steps are too long: {self._shorter_steps(worst)}.")
        if self.agree_until:
            said.append(
                f"The fields agree to {bound} up to t = {self.agree_until:.4g}. If the pattern is chaotic, "
                "no setting keeps it the same for long: then rely on the energy and the other columns."
            )
        return said

    def _worst(self, differences: dict[str, float]) -> float:
        return max(differences[name] for name in self.found.fields)

    def _finer_cells(self) -> str:
        mesh = self.run.tables["mesh"]
        if self.run.finer_h:
            return f"set adapt.h = {self.run.finer_h:.3g} and mesh.refine = {mesh.get('refine', 0) + 1}"
        if "h" in mesh:
            return f"set mesh.h = {mesh['h'] / 2:.3g}"
        if "n" in mesh:
            return f"set mesh.n = {2 * mesh['n']}"
        return f"set mesh.refine = {mesh.get('refine', 0) + 1}"

    def _shorter_steps(self, worst: float) -> str:
        time, gain = self.run.tables["time"], _AIM * self.within / worst
        order = _ORDERS[time["integrator"]]
        if "step" in time:
            return f"leave out time.step, or set it to {time['step'] * gain ** (1 / order):.1g} or less"
        remedy = f"set time.tolerance = {max(time['tolerance'] * gain ** (1 + 1 / order), 1e-10):.1g}"
        remedy += ', or time.integrator = "esdirk4"' * (time["integrator"] != "esdirk4")
        return remedy + ", and leave out solver.tolerance" * ("tolerance" in self.run.tables["solver"])


def _percent(share: float) -> str:
    return "<0.001%" if share < 1e-5 else f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:.0f}%"
