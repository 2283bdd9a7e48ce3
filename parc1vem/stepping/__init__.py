"""Time integrators, the step size controller, and the stepper that joins them."""
