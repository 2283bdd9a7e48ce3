"""Polygon meshes: generate, read, repair, and classify the boundary."""
