"""Reads a stored run as a `Result`, and measures and shades its fields.

A field is given by a mesh and `rows`: its value and gradient at each point, (n, 3).
"""
