"""Partition, own and ghost vertices, and assembly into PETSc Mat and Vec."""
