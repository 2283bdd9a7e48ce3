"""κ and the mobility, each of which is one function or a symmetric matrix of them over the fields."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parc1vem.errors import InputError
from parc1vem.model.conversion import as_function, as_positive, shown
from parc1vem.model.function import Function
from parc1vem.model.scope import SPACE, SPACE_AND_TIME, current_scope

Rows = tuple[tuple[Function, ...], ...]
Matrix = Mapping[tuple[int, int], Function]

_ROUND_OFF = 1e-10


def as_kappa(key: str, value: Any) -> Function | Rows:
    """A positive function of x and y, or a matrix over the fields."""
    return _as_coefficient(key, value, SPACE, SPACE, current_scope().names, "fields")


def as_mobility(key: str, value: Any) -> Function | Rows:
    """A function of the fields, x, y and t, or a matrix over the conserved fields."""
    names, conserved = current_scope().names, current_scope().conserved
    return _as_coefficient(key, value, (*names, *SPACE_AND_TIME), names, conserved, "conserved fields")


def _as_coefficient(
    key: str, value: Any, variables: tuple[str, ...], unnamed: tuple[str, ...], over: Sequence[str], kind: str
) -> Function | Rows:
    def entry(given: Any, is_diagonal: bool) -> Function:
        function = as_function(key, given, variables, unnamed)
        if is_diagonal and not function.variables:
            as_positive(key, function().item())
        return function

    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple):
        return entry(rows, True)
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    n = len(over)
    if not n or len(rows) != n or not all(isinstance(row, list | tuple) and len(row) == n for row in rows):
        raise InputError(
            f"{key} must be one value, or a matrix with a row and a column for each of the {kind} "
            f"({', '.join(over) or 'none'}), not {shown(value)}"
        )
    matrix = tuple(tuple(entry(given, i == j) for j, given in enumerate(row)) for i, row in enumerate(rows))
    for i in range(n):
        for j in range(i):
            if _differ(matrix[i][j], matrix[j][i]):
                raise InputError(
                    f"{key} must be symmetric, but has {matrix[j][i].description} for ({over[j]}, {over[i]}) "
                    f"and {matrix[i][j].description} for ({over[i]}, {over[j]})"
                )
    return matrix


def _differ(a: Function, b: Function) -> bool:
    random = np.random.default_rng(0)
    scales = np.repeat([0.2, 1, -1, 100], 8)
    probes: dict[str, Any] = {name: scales * random.random(32) for name in sorted(a.variables | b.variables)}
    probes["t"] = 0.37
    return not np.allclose(a(**probes), b(**probes), rtol=_ROUND_OFF, atol=0, equal_nan=True)


def least_eigenvalues(matrix: Matrix, size: int, **variables: Any) -> np.ndarray:
    """At each point, that of the matrix scaled to a diagonal of ones, in which the fields' units cancel."""
    entries = {place: function(**variables) for place, function in matrix.items()}
    values = np.zeros((*np.broadcast_shapes(*(entry.shape for entry in entries.values())), size, size))
    for (i, j), entry in entries.items():
        values[..., i, j] = np.nan_to_num(entry)
    diagonal = np.abs(np.diagonal(values, axis1=-2, axis2=-1))
    scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    return np.linalg.eigvalsh(values / scales[..., None] / scales[..., None, :])[..., 0]


def check_positive(key: str, matrix: Matrix, size: int, strictly: bool, **variables: Any) -> None:
    """Refuse a matrix that is not positive where its variables have these values.

    A mobility need not be so `strictly`: that of fields with a fixed sum is singular.
    """
    if (least_eigenvalues(matrix, size, **variables) <= (_ROUND_OFF if strictly else -_ROUND_OFF)).any():
        wanted = "positive definite" if strictly else "positive semidefinite"
        raise InputError(f"{key} must be {wanted}, but its cross terms are too large for its diagonal")
