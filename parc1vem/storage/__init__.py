"""The stored formats: history, snapshots and checkpoints. Nothing here uses MPI or PETSc."""
