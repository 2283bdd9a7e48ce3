"""A parallel C¹ virtual element solver for the Cahn-Hilliard equation on polygonal meshes."""

__version__ = "0.1.0"
