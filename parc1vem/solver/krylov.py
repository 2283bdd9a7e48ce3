"""GMRES that ends with one more step, which costs nothing."""

import math
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array

# Whoever sets any other option of KSP gets PETSc's own GMRES.
_UNDERSTOOD = {"ksp_rtol", "ksp_max_it", "ksp_monitor", "ksp_converged_reason", "ksp_view"}
RESTART = 100
_Reason = PETSc.KSP.ConvergedReason


class ClosedGmres:
    """The context of a KSP of type "python", which brings the preconditioner, the test and the monitors.

    Left-preconditioned GMRES knows its preconditioned residual, and adding that to the solution is a step of
    Richardson's iteration. Most solves here take two or three iterations, so the step is worth having, but
    PETSc's GMRES does not give out its basis.

    Args:
        total: sums numbers over all ranks.
        like: a vector with the index_map of the solution.
    """

    @staticmethod
    def suits_options() -> bool:
        """Whether it can do all that the user's options ask of KSP."""
        return {name for name in PETSc.Options().getAll() if name.startswith("ksp_")} <= _UNDERSTOOD

    def __init__(self, total: Callable[..., Array], like: PETSc.Vec) -> None:
        self._total = total
        self._direction, self._product, self._image = (like.duplicate() for _ in range(3))
        self._basis = np.empty((8, like.getLocalSize()))

    def solve(self, ksp: PETSc.KSP, load: PETSc.Vec, result: PETSc.Vec) -> None:
        """Solve from a zero guess."""
        ksp.getPC().apply(load, self._image)
        residual, solution = self._image.array_r, result.array
        solution[:] = 0.0
        ksp.setIterationNumber(0)
        with np.errstate(all="ignore"):
            norm = self._norm(residual)
            finished = _judge(ksp, norm)
            while not finished:
                finished, step, remainder = self._cycle(ksp, residual, norm)
                if finished:
                    solution += (step + remainder) @ self._basis[: len(step)]
                    return
                solution += step @ self._basis[: len(step)]
                residual, norm = remainder @ self._basis[: len(step)], math.hypot(*remainder)
            solution += residual

    def destroy(self, _: PETSc.KSP) -> None:
        """Free the PETSc objects."""
        for used in (self._direction, self._product, self._image):
            used.destroy()

    def _cycle(self, ksp: PETSc.KSP, residual: Array, norm: float) -> tuple[bool, Array, Array]:
        """Whether the solve has ended, and the coefficients in the basis of its step and of its residual."""
        operator, pc = ksp.getOperators()[0], ksp.getPC()
        np.multiply(residual, 1 / norm, out=self._basis[0])
        # The Hessenberg matrix, and the unit vector orthogonal to its columns, along which the residual lies.
        hessenberg, normal = np.zeros((RESTART + 1, RESTART)), np.ones(1)
        for k in range(1, RESTART + 1):
            self._direction.array[:] = self._basis[k - 1]
            operator.mult(self._direction, self._product)
            pc.apply(self._product, self._image)
            column = hessenberg[: k + 1, k - 1] = self._extend(k, self._image.array_r)
            normal = np.append(column[-1] * normal, -column[:-1] @ normal)
            normal /= math.hypot(*normal)
            ksp.setIterationNumber(ksp.getIterationNumber() + 1)
            if finished := _judge(ksp, norm * abs(normal[0])):
                break
        remainder = norm * normal[0] * normal
        if ksp.getConvergedReason() < 0:
            return True, remainder, remainder
        # With `normal` as a last column, the least-squares problem is a square system.
        step = np.linalg.solve(np.column_stack([hessenberg[: k + 1, :k], normal]), norm * np.eye(k + 1)[0])
        step[k] = 0.0
        return finished, step, remainder

    def _extend(self, k: int, image: Array) -> Array:
        """Make basis vector k by Gram-Schmidt, and return the k + 1 coefficients of `image`."""
        if k == len(self._basis):
            self._basis = np.concatenate([self._basis, np.empty_like(self._basis[: k // 2])])
        known, new = self._basis[:k], self._basis[k]
        coefficients = self._total(*(known @ image))
        np.subtract(image, coefficients @ known, out=new)
        length = self._norm(new)
        new *= 1 / length if length else 0.0
        return np.append(coefficients, length)

    def _norm(self, vector: Array) -> float:
        return math.sqrt(self._total(vector @ vector)[0])


def _judge(ksp: PETSc.KSP, norm: float) -> bool:
    """Show the norm of the residual to the monitors and the test, and say whether the solve has ended."""
    iteration = ksp.getIterationNumber()
    if not math.isfinite(norm):
        ksp.setConvergedReason(_Reason.DIVERGED_NANORINF)
        return True
    ksp.setResidualNorm(norm)
    ksp.monitor(iteration, norm)
    reason = ksp.callConvergenceTest(iteration, norm)
    if not reason and iteration >= ksp.getTolerances()[3]:
        reason = _Reason.DIVERGED_MAX_IT
    ksp.setConvergedReason(reason)
    return bool(reason)
