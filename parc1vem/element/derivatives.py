"""The pieces of a batch's Jacobian, kept as factors so that they can be applied without being formed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import transposed
from parc1vem.element.operators import CellMatrices, Operator


class _Combination(NamedTuple):
    """The matrices Σₚ weights[p, c] basis[p] of c cells: (p, c) and (p, i, j)."""

    weights: Array
    basis: Array


@dataclass(frozen=True, eq=False)
class Products:
    """Σₚ weights[p] tests[p, i] trials[p, j] on each cell. The weights are (p, c), or None for ones."""

    tests: Operator
    weights: Array | None
    trials: Operator

    def __matmul__(self, v: Array) -> Array:
        values = self.trials @ v
        if self.weights is not None:
            values *= self.weights
        return self.tests.transposed_times(values)

    def _matrices(self) -> Array | _Combination:
        tests, trials = self.tests.stack, self.trials.stack
        if self.weights is None:
            return transposed(tests) @ trials
        if self.tests.shared and self.trials.shared:
            return _Combination(self.weights, tests[0, :, :, None] * trials[0, :, None, :])
        return transposed(tests * self.weights.T[..., None]) @ trials


@dataclass(frozen=True, eq=False)
class Multiple:
    """A matrix times a number for each cell, (c,), or the matrix itself if that is None."""

    factors: Array | None
    matrices: CellMatrices

    def __matmul__(self, v: Array) -> Array:
        result = self.matrices @ v
        if self.factors is not None:
            result *= self.factors
        return result

    def _matrices(self) -> Array | _Combination:
        stack = self.matrices.stack
        if self.factors is None:
            return stack
        if self.matrices.shared:
            return _Combination(self.factors[None], stack)
        return self.factors[:, None, None] * stack


Derivative = Products | Multiple


def outer_products(left: Array, right: Array) -> Products:
    """Σᵣ left[r, i] right[r, j] on each cell, for (r, d, c) twice."""
    return Products(CellMatrices.from_entries(left), None, CellMatrices.from_entries(right))


def times(parts: Sequence[Derivative], v: Array) -> Array:
    """The sum of the `parts` times v (d, c)."""
    result = parts[0] @ v
    for part in parts[1:]:
        result += part @ v
    return result


def total(parts: Sequence[Derivative]) -> Array:
    """The sum of the `parts`, (c or 1, d, d).

    On congruent cells it is mostly a single matrix product, so the large result is written only once.
    """
    formed = [part._matrices() for part in parts]
    combinations = [part for part in formed if isinstance(part, _Combination)]
    stacks = [part for part in formed if not isinstance(part, _Combination)]
    if not combinations:
        return sum(stacks[1:], start=stacks[0])
    constants = [stack for stack in stacks if len(stack) == 1]
    ones = np.ones((len(constants), combinations[0].weights.shape[1]))
    weights = np.concatenate([*(part.weights for part in combinations), ones])
    basis = np.concatenate([*(part.basis for part in combinations), *constants])
    result = (weights.T @ basis.reshape(len(basis), -1)).reshape(-1, *basis.shape[1:])
    for stack in stacks:
        if len(stack) > 1:
            result += stack
    return result
