"""What to tell the user when the solver gives up."""

from parc1vem.simulation.checks import undefined_term
from parc1vem.simulation.problem import Problem
from parc1vem.solver.stepper import GaveUp, Stepper


def explain(gave_up: GaveUp, problem: Problem, stepper: Stepper, row: dict[str, float]) -> str:
    """Collective. The cause and the remedy, where `row` is that of the last good state."""
    cause = str(gave_up.failure)
    remedy = (
        "If u is not blowing up, refine the mesh or loosen the tolerances, and drop any solver settings or "
        "PETSc options of your own."
    )
    if gave_up.failure.not_finite:
        undefined = undefined_term(problem, gave_up.time, stepper.u)
        cause = undefined or "u leaves the domain of model.free_energy, model.mobility or model.source"
        remedy = "Check that expression. If u overshoots the end of its range, refine the mesh."
    return (
        f"The solver gave up at t = {stepper.time:.9g}, with u from {row['min']:.6g} to {row['max']:.6g}: "
        f"{cause}, however short the step. {remedy}"
    )
