"""Mesh files. Each format has a module here and one entry in `registry`."""

from parc1vem.mesh.formats.files import read_mesh_file, write_mesh_file

__all__ = ["read_mesh_file", "write_mesh_file"]
