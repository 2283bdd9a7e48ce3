"""Compares parc1vem's time integrators with PETSc's TS, on the same discretisation of PFHub 1b to t = 100.

    OMP_NUM_THREADS=1 python scripts/benchmarks/integrators.py

The error is the RMS difference from a run at a tolerance of 1e-6, so it is that of time stepping alone.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parc1vem.case import load_case
from parc1vem.simulation.run import Run
from parc1vem.solver.options import default_options

END = 100.0
# For TS: loose tolerances, and a Jacobian kept through each solve.
NEWTON = {"snes_rtol": 1e-2, "ksp_rtol": 0.03, "snes_lag_jacobian": 3, "snes_linesearch_type": "basic"}
METHODS = {
    "TS BDF2": NEWTON | {"ts_type": "bdf", "ts_bdf_order": 2},
    "TS BDF4": NEWTON | {"ts_type": "bdf", "ts_bdf_order": 4},
    "TS ARKIMEX 4": NEWTON | {"ts_type": "arkimex", "ts_arkimex_type": "4", "ts_arkimex_fully_implicit": 1},
    "TS Rosenbrock": {"ts_type": "rosw", "ts_rosw_type": "ra34pw2", "ksp_rtol": 1e-3},
}


@contextmanager
def new_run(**keys: object) -> Iterator[Run]:
    """The problem at its start."""
    case = load_case("pfhub-1b", {"time": {"end": END, **keys}, "output": {"times": []}})
    run = Run(MPI.COMM_SELF, case, None, None, "new")
    try:
        yield run
    finally:
        run.destroy()


def own(integrator: str, tolerance: float) -> tuple[np.ndarray, int, float]:
    """The vertex values, the steps and the seconds."""
    with new_run(integrator=integrator, tolerance=tolerance) as run:
        start = time.perf_counter()
        while run.stepper.time < END:
            run.stepper.step(END)
        return run.stepper.u[::3], run.stepper.steps, time.perf_counter() - start


def with_ts(run: Run, options: dict[str, object], tolerance: float) -> tuple[np.ndarray, int, float]:
    """Likewise, with an absolute `tolerance`."""
    system = run.stepper.system
    u, matrix = system.assembler.vector(), system.space.pattern.matrix()
    u.array[:] = run.stepper.u
    ts = PETSc.TS().create(MPI.COMM_SELF)
    # ARKIMEX takes its first step with a matrix of its own, which it gets from here.
    shell = PETSc.DMShell().create(MPI.COMM_SELF)
    shell.setGlobalVector(u.duplicate())
    shell.setCreateMatrix(lambda _: system.space.pattern.matrix())
    ts.setDM(shell)
    ts.setIFunction(
        lambda _, t, x, rate, out: system.residual(t, x.array_r, rate.array_r, out.array), u.duplicate()
    )
    ts.setIJacobian(
        lambda _, t, x, rate, shift, out, __: system.linearise(t, x.array_r, shift).assemble(out), matrix
    )
    ts.setEquationType(PETSc.TS.EquationType.IMPLICIT)
    ts.setTolerances(rtol=0.0, atol=tolerance)
    ts.setTimeStep(0.05)
    ts.setMaxTime(END)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    start = time.perf_counter()
    with default_options(options | {"pc_type": "ilu", "pc_factor_levels": 1, "ts_max_snes_failures": -1}):
        ts.setFromOptions()
        ts.solve(u)
    return u.array[::3].copy(), ts.getStepNumber(), time.perf_counter() - start


def main() -> None:
    """Print the table."""
    reference = own("esdirk4", 1e-6)[0]
    print("| integrator | tolerance | steps | error | seconds |\n|---|---|---|---|---|")

    def show(name: str, tolerance: float, result: tuple[np.ndarray, int, float]) -> None:
        u, steps, seconds = result
        print(
            f"| {name} | {tolerance:g} | {steps} | {np.std(u - reference):.1e} | {seconds:.1f} |", flush=True
        )

    for name, tolerances in (("esdirk4", (1e-2, 1e-3, 1e-4, 1e-5)), ("bdf2", (1e-3, 1e-4))):
        for tolerance in tolerances:
            show(name, tolerance, own(name, tolerance))
    for name, options in METHODS.items():
        with new_run() as run:
            show(name, 3e-5, with_ts(run, options, 3e-5))


if __name__ == "__main__":
    main()
