"""Checks of the model and of the solution, and what the user is told when they fail."""
