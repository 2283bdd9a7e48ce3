"""Puts the layers together into a run."""
