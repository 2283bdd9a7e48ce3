"""History, snapshots, checkpoints and pictures. Nothing here uses MPI or PETSc."""
