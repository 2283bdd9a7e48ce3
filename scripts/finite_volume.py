"""An independent reference: a finite-volume Cahn-Hilliard solver for rectangles with no-flux walls.

It solves u_t = ∇·(M(u) ∇μ), with μ = f′(u) − κΔu, and shares no code with parc1vem. Unlike spectral.py it
takes degenerate mobilities and logarithmic energies. It is of second order on a uniform grid, and leaves the
time to SciPy's BDF. A step that leaves the range of f is taken again, shorter, so f is never continued.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import solve_ivp

Array = NDArray[Any]
Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Field:
    """The solution at one time: its values (m,) at the cells' centres (m, 2), its mass and its energy."""

    time: float
    mass: float
    energy: float
    points: Array
    values: Array


def _face_operators(size: Sequence[float], cells: Sequence[int]) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    """From the cells' values to the normal derivative, and to the mean, on each inner face."""
    x, y = (sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)) for n in cells)
    across, up = sparse.kron(x, sparse.identity(cells[1])), sparse.kron(sparse.identity(cells[0]), y)
    gradient = sparse.vstack([across * cells[0] / size[0], up * cells[1] / size[1]])
    return gradient.tocsr(), abs(sparse.vstack([across, up])).tocsr() / 2


def _slope(function: Function, u: Array) -> Array:
    """The derivative by a complex step, which is exact however close u is to a singularity."""
    return np.imag(function(u + 1e-100j)) * 1e100


def solve(
    initial: Callable[[Array, Array], Array],
    *,
    size: Sequence[float],
    cells: Sequence[int],
    potential: Function,
    derivative: Function,
    kappa: float,
    mobility: Function = np.ones_like,
    times: Sequence[float],
    tolerance: float = 1e-6,
) -> list[Field]:
    """Solve on [0, size[0]] × [0, size[1]] from time 0, and return one field for each of `times`.

    `potential` is f and `derivative` is f′. It and `mobility` must take complex numbers.
    `tolerance` bounds the root mean square error of a step in u. Keep it well below the dilute phase's value.
    """
    gradient, mean = _face_operators(size, cells)
    divergence = -gradient.T.tocsr()
    laplacian = divergence @ gradient
    centres = [(np.arange(n) + 0.5) * length / n for length, n in zip(size, cells, strict=True)]
    points = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1).reshape(-1, 2)
    volume = size[0] * size[1] / len(points)
    start = in_range = initial(*points.T)

    def force(u: Array) -> Array:
        return gradient @ (derivative(u) - kappa * (laplacian @ u))

    def rate(_: float, u: Array) -> Array:
        nonlocal in_range
        change = divergence @ (mobility(mean @ u) * force(u))
        if np.isfinite(change).all():
            in_range = u.copy()
        return change

    def jacobian(time: float, u: Array) -> sparse.spmatrix:
        rate(time, u)
        u, faces = in_range, mean @ in_range
        by_force = gradient @ (sparse.diags(_slope(derivative, u)) - kappa * laplacian)
        by_mobility = sparse.diags(_slope(mobility, faces) * force(u)) @ mean
        return divergence @ (sparse.diags(mobility(faces)) @ by_force + by_mobility)

    with np.errstate(invalid="ignore", divide="ignore"):
        solution = solve_ivp(
            rate, (0, times[-1]), start, "BDF", times, jac=jacobian, atol=tolerance, rtol=tolerance
        )
    if not solution.success:
        raise FloatingPointError(solution.message)

    def field(time: float, u: Array) -> Field:
        energy = volume * (np.sum(potential(u)) + kappa / 2 * np.sum((gradient @ u) ** 2))
        return Field(time, float(volume * u.sum()), float(energy), points, u)

    return [field(time, u) for time, u in zip(times, solution.y.T, strict=True)]
