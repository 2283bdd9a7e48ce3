"""Repair and check a mesh, whether it comes from a file or from arrays."""

from parc1vem.mesh.cleaning.pipeline import clean_mesh

__all__ = ["clean_mesh"]
