name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Install PETSc and MPI
        run: |
          sudo apt-get update
          sudo apt-get install --yes python3-venv python3-petsc4py python3-mpi4py libpetsc-real-dev openmpi-bin
      - run: scripts/test
      - name: Build the manual
        run: |
          .venv/bin/python -m pip install -e ".[docs]"
          .venv/bin/python -m mkdocs build
