"""Small matrices applied to all the cells of a batch at once.

Values on cells are stored with the cell index last, (n, c), so that NumPy's inner loops are long.
"""

from typing import NamedTuple

import numpy as np

from parc1vem.arrays import Array


class CellMatrices:
    """One matrix for each cell, or a single one that congruent cells share: (c or 1, rows, columns)."""

    def __init__(self, matrices: Array) -> None:
        self.shared = len(matrices) == 1
        self._data = np.ascontiguousarray(matrices[0] if self.shared else matrices.transpose(1, 2, 0))

    def __matmul__(self, x: Array) -> Array:
        """The product with (columns, c)."""
        return self._data @ x if self.shared else np.einsum("ijc,jc->ic", self._data, x)

    def transposed_times(self, y: Array) -> Array:
        """The product of the transpose with (rows, c)."""
        return self._data.T @ y if self.shared else np.einsum("ijc,ic->jc", self._data, y)

    @property
    def stack(self) -> Array:
        """The matrices, (c or 1, rows, columns)."""
        return self._data[None] if self.shared else np.ascontiguousarray(self._data.transpose(2, 0, 1))


class Combination(NamedTuple):
    """The matrices Σₚ weights[p, c] basis[p] of c cells, not yet multiplied out: (p, c) and (p, i, j)."""

    weights: Array
    basis: Array


Matrices = Array | Combination
"""A matrix for each cell of a batch, or a single one for all of them."""


def weighted_products(tests: Array, weights: Array, trials: Array) -> Matrices:
    """Σₚ weights[p] tests[p, i] trials[p, j], for weights (p, c) and stacks (c or 1, p, ·)."""
    if len(tests) == len(trials) == 1:
        return Combination(weights, tests[0, :, :, None] * trials[0, :, None, :])
    return (tests * weights.T[..., None]).swapaxes(1, 2) @ trials


def total(*parts: Matrices, transposed: bool = False) -> Array:
    """The sum of the `parts`, or its transpose, (c or 1, i, j).

    On congruent cells it is mostly a single matrix product, so the large result is written only once.
    """
    combinations = [part for part in parts if isinstance(part, Combination)]
    stacks = [
        part.swapaxes(1, 2) if transposed else part for part in parts if not isinstance(part, Combination)
    ]
    if not combinations:
        return sum(stacks[1:], start=stacks[0])
    bases = [basis.swapaxes(1, 2) if transposed else basis for _, basis in combinations]
    constants = [stack for stack in stacks if len(stack) == 1]
    ones = np.ones((len(constants), combinations[0].weights.shape[1]))
    weights, basis = (
        np.concatenate([*(part.weights for part in combinations), ones]),
        np.concatenate(bases + constants),
    )
    result = (weights.T @ basis.reshape(len(basis), -1)).reshape(-1, *basis.shape[1:])
    for stack in stacks:
        if len(stack) > 1:
            result += stack
    return result


def outer_products(left: Array, right: Array) -> Array:
    """The rank-one matrices (c, i, j) of left (i, c) and right (j, c)."""
    return left.T[:, :, None] * right.T[:, None, :]
