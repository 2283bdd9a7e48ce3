"""Newton's method by SNES, and the linear solves by KSP."""
