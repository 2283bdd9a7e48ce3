"""Small matrices applied to all the cells of a batch at once.

Values on cells are stored with the cell index last, (n, c), so that NumPy's inner loops are long.
"""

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


def weighted_products(tests: Array, weights: Array, trials: Array) -> Array:
    """Σₚ weights[p] tests[p, i] trials[p, j], (c, i, j), for weights (p, c) and stacks (c or 1, p, ·)."""
    if len(tests) == len(trials) == 1:
        products = tests[0, :, :, None] * trials[0, :, None, :]
        return (weights.T @ products.reshape(len(products), -1)).reshape(-1, *products.shape[1:])
    return (tests * weights.T[..., None]).swapaxes(1, 2) @ trials


def outer_products(left: Array, right: Array) -> Array:
    """The rank-one matrices (c, i, j) of left (i, c) and right (j, c)."""
    return left.T[:, :, None] * right.T[:, None, :]
