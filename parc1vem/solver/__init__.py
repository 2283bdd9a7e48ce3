"""SNES, KSP and time stepping."""
