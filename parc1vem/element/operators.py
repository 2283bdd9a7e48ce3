"""Small matrices applied to all the cells of a batch at once.

Values on cells are stored with the cell index last, (n, c), so that NumPy's inner loops are long.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc1vem.arrays import Array


class CellMatrices:
    """One matrix for each cell, or a single one that congruent cells share: (c or 1, rows, columns)."""

    def __init__(self, matrices: Array) -> None:
        self.shared = len(matrices) == 1
        self._data = np.ascontiguousarray(matrices[0] if self.shared else matrices.transpose(1, 2, 0))

    @classmethod
    def from_entries(cls, entries: Array) -> "CellMatrices":
        """The matrices with these entries, (rows, columns, c), which are not copied."""
        return cls(entries.transpose(2, 0, 1))

    def __matmul__(self, x: Array) -> Array:
        """The product with (columns, c)."""
        return self._data @ x if self.shared else np.einsum("ijc,jc->ic", self._data, x)

    def transposed_times(self, y: Array) -> Array:
        """The product of the transpose with (rows, c)."""
        return self._data.T @ y if self.shared else np.einsum("ijc,ic->jc", self._data, y)

    @property
    def entries(self) -> Array:
        """The matrices, (rows, columns, c or 1)."""
        return self._data[..., None] if self.shared else self._data

    @property
    def stack(self) -> Array:
        """The matrices, (c or 1, rows, columns)."""
        return self._data[None] if self.shared else np.ascontiguousarray(self._data.transpose(2, 0, 1))


@dataclass(frozen=True, eq=False)
class Chain:
    """A product that is kept as its two factors, which are smaller than it."""

    left: CellMatrices
    right: CellMatrices
    shared = False

    def __matmul__(self, x: Array) -> Array:
        """The product with (columns, c)."""
        return self.left @ (self.right @ x)

    def transposed_times(self, y: Array) -> Array:
        """The product of the transpose with (rows, c)."""
        return self.right.transposed_times(self.left.transposed_times(y))

    @property
    def stack(self) -> Array:
        """The matrices, (c, rows, columns)."""
        return self.left.stack @ self.right.stack


class Deferred(CellMatrices):
    """Matrices that are seldom needed, and are made when they first are."""

    def __init__(self, make: Callable[[], Array], *, shared: bool) -> None:
        self.shared, self._make = shared, make

    @cached_property
    def _data(self) -> Array:  # type: ignore[override]
        return CellMatrices(self._make())._data


Operator = CellMatrices | Chain


def chained(left: CellMatrices, right: CellMatrices) -> Operator:
    """`left` after `right`, multiplied out if the cells share both, or if that has far fewer entries."""
    (rows, inner), columns = left.entries.shape[:2], right.entries.shape[1]
    if (left.shared and right.shared) or rows * columns <= 0.7 * inner * (rows + columns):
        return CellMatrices(left.stack @ right.stack)
    return Chain(left, right)


@dataclass(frozen=True, eq=False)
class Scaled:
    """An operator of cells of unit size, and the `factors` (c or 1,) that bring it to their true sizes."""

    operator: Operator
    factors: Array | float = 1.0
