"""Measures of a field that is given by a mesh and `rows`: its value and gradient at each point, (n, 3)."""
