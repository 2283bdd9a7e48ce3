"""The pieces of a batch's Jacobian, kept as factors so that they can be applied without being formed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import transposed
from parc1vem.element.operators import CellMatrices, Chain, Operator, Scaled
from parc1vem.scheme.sample import Sample, Sums

# Between two chains with so few entries in the product of their inner factors, forming it saves work.
_MOST_CONTRACTED = 36


class _Combination(NamedTuple):
    """The matrices Σₚ weights[p, c] basis[p] of c cells: (p, c) and (p, i, j)."""

    weights: Array
    basis: Array


@dataclass(frozen=True, eq=False)
class Products:
    """Σₚ weights[p] tests[p, i] trials[p, j] on each cell. Weights (p, c) and trials may have one row."""

    row: int
    column: int
    tests: Operator
    weights: Array
    trials: Operator

    def apply(self, sample: Sample, sums: Sums) -> None:
        """Add the product with a state."""
        sums.add(self.tests, self.row, self.weights * sample(self.trials, self.column))

    def moved(self, row: int, column: int, factor: float) -> "Products":
        """A multiple of it in another block."""
        return replace(self, row=row, column=column, weights=factor * self.weights)

    def contracted(self) -> "Products":
        """The same, in the factors that are quickest to apply."""
        tests, trials = self.tests, self.trials
        if not (isinstance(tests, Chain) and isinstance(trials, Chain)):
            return self
        left, right = tests.left.entries, trials.left.entries
        if left.shape[1] * right.shape[1] > _MOST_CONTRACTED:
            return self
        # Row by row is twice as fast as all at once.
        rows = [np.einsum("qmc,qc->mc", right, row * self.weights) for row in left.swapaxes(0, 1)]
        inner = CellMatrices.from_entries(np.stack(rows))
        return Products(self.row, self.column, tests.right, np.ones((1, 1)), Chain(inner, trials.right))

    def _matrices(self, factor: float) -> Array | _Combination:
        tests, trials, weights = self.tests.stack, self.trials.stack, factor * self.weights
        trials = np.broadcast_to(trials, (len(trials), tests.shape[1], trials.shape[2]))
        if not (self.tests.shared and self.trials.shared) or weights.shape[1] == 1:
            return transposed(tests * weights.T[..., None]) @ trials
        if len(weights) == 1:
            return _Combination(weights, transposed(tests) @ trials)
        return _Combination(weights, tests[0, :, :, None] * trials[0, :, None, :])


@dataclass(frozen=True, eq=False)
class Multiple:
    """A matrix times a number for each cell, (c or 1,), or the matrix itself if that is None."""

    row: int
    column: int
    matrices: Operator
    factors: Array | None = None

    @classmethod
    def of(cls, row: int, column: int, form: Scaled, factor: Array | float = 1.0) -> "Multiple":
        """A bilinear form times a number, or one for each cell."""
        return cls(row, column, form.operator, np.atleast_1d(factor * form.factors))

    def apply(self, sample: Sample, sums: Sums) -> None:
        """Add the product with a state."""
        result = self.matrices @ sample.unknowns[self.column]
        if self.factors is not None:
            result *= self.factors
        sums.add(None, self.row, result)

    def moved(self, row: int, column: int, factor: float) -> "Multiple":
        """A multiple of it in another block."""
        factors = np.full(1, factor) if self.factors is None else factor * self.factors
        return Multiple(row, column, self.matrices, factors)

    def _matrices(self, factor: float) -> Array | _Combination:
        factors = np.full(1, factor) if self.factors is None else factor * self.factors
        if self.matrices.shared and len(factors) > 1:
            return _Combination(factors[None], self.matrices.stack)
        return factors[:, None, None] * self.matrices.stack


Coupling = Products | Multiple


def by_block(couplings: Sequence[Coupling]) -> dict[tuple[int, int], list[Coupling]]:
    """The couplings of each row and column."""
    blocks: dict[tuple[int, int], list[Coupling]] = {}
    for coupling in couplings:
        blocks.setdefault((coupling.row, coupling.column), []).append(coupling)
    return blocks


def gathered(couplings: Sequence[Coupling]) -> list[Coupling]:
    """Couplings that will be applied a few times: those between the same operators are one."""
    alike: dict[tuple[int, int, Operator, Operator], Array] = {}
    for part in couplings:
        if isinstance(part, Products):
            key = part.row, part.column, part.tests, part.trials
            alike[key] = alike[key] + part.weights if key in alike else part.weights
    products = (
        Products(row, column, tests, own, trials) for (row, column, tests, trials), own in alike.items()
    )
    return [*(part for part in couplings if isinstance(part, Multiple)), *map(Products.contracted, products)]


def merged(couplings: Sequence[Coupling]) -> list[Coupling]:
    """Couplings that will be applied many times, summed into as few as stay as small."""
    result: list[Coupling] = []
    for (row, column), parts in by_block(couplings).items():
        multiples = [part for part in parts if isinstance(part, Multiple)]
        shared = [part for part in multiples if part.matrices.shared]
        # Similar cells of several sizes would lose their shared matrices in a sum.
        of_many_sizes = any(part.factors is not None and len(part.factors) > 1 for part in shared)
        if len(multiples) == len(parts) and (of_many_sizes or len(parts) == 1 and not shared):
            result += parts
        elif len(multiples) == len(parts):
            entries = sum(_entries(part) for part in multiples)
            result.append(Multiple(row, column, CellMatrices.from_entries(np.asarray(entries))))
        else:
            result.append(Multiple(row, column, CellMatrices(total(parts))))
    return result


def total(parts: Sequence[Coupling], factor: float = 1.0) -> Array:
    """The sum of the `parts` of one block times a factor, as a new array (c or 1, d, d).

    On similar cells it is mostly a single matrix product, so the large result is written only once.
    """
    formed = [part._matrices(factor) for part in parts]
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


def _entries(part: Multiple) -> Array:
    assert isinstance(part.matrices, CellMatrices)
    return part.matrices.entries if part.factors is None else part.matrices.entries * part.factors
