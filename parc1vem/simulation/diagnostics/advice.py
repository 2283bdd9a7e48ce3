"""What to tell the user when the solver gives up."""

from parc1vem.simulation.diagnostics.checks import undefined_term
from parc1vem.stepping.stepper import GaveUp, Stepper


def explain(gave_up: GaveUp, stepper: Stepper) -> str:
    """Collective. The cause and the remedy."""
    cause = str(gave_up.failure)
    remedy = (
        "If u is not blowing up, refine the mesh or loosen the tolerances, and drop any solver settings or "
        "PETSc options of your own."
    )
    if gave_up.failure.not_finite:
        undefined = undefined_term(stepper.system, gave_up.time, stepper.u)
        cause = undefined or "u leaves the domain of model.free_energy, model.mobility or model.source"
        remedy = "Check that expression. If u overshoots the end of its range, refine the mesh."
    observed = zip(stepper.system.scheme.fields, stepper.measures.observables(stepper.u), strict=True)
    ranges = ", ".join(f"{name} from {own['min']:.6g} to {own['max']:.6g}" for name, own in observed)
    return (
        f"The solver gave up at t = {stepper.time:.9g}, with {ranges}: "
        f"{cause}, however short the step. {remedy}"
    )
