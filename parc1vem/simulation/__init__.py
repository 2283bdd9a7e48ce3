"""Puts the layers together into a run."""

from parc1vem.parallel.runtime import start_petsc

start_petsc()
