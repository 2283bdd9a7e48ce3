"""What one stepper hands to the next, across a checkpoint or a change of mesh."""

from dataclasses import dataclass

from parc1vem.stepping.controller import AdaptiveSteps, FixedSteps


@dataclass(frozen=True)
class SavedStepper:
    """All but the states of the step history.

    Attributes:
        integrator: that which made the history, or None if only the present state is of use.
        times: those of the step history, the present one first.
        control: None if the checkpoint has none, as some of format 1 do.
        inflow: for each state of the history, what the sources have added to each conserved field.
        fallback_shifts: see `LinearSolver`.
        foldings, observed_growth: see `Growth`.
    """

    integrator: str | None
    times: list[float]
    steps: int
    control: FixedSteps | AdaptiveSteps | None
    inflow: list[list[float]]
    fallback_shifts: list[float]
    foldings: float
    observed_growth: float
