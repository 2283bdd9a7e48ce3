"""What terms read from and add to, so that an operator is applied once however many terms use it."""

from collections.abc import Mapping

from parc1vem.arrays import Array
from parc1vem.element.operators import Operator


class Sample:
    """The `unknowns` (n, d, c) of a state on a batch, at time `t`. `names` gives each function's number."""

    def __init__(self, unknowns: Array, t: float, names: Mapping[str, int]) -> None:
        self.unknowns, self.t, self.names = unknowns, t, names
        self._known: dict[tuple[Operator, int], Array] = {}

    def __call__(self, operator: Operator, column: int) -> Array:
        """The operator applied to one function. Do not change the result."""
        if (operator, column) not in self._known:
            self._known[operator, column] = operator @ self.unknowns[column]
        return self._known[operator, column]


class Sums:
    """Gathers the element vectors of a batch. It may change what it is given."""

    def __init__(self) -> None:
        self._parts: dict[tuple[Operator | None, int], Array] = {}

    def add(self, tests: Operator | None, row: int, values: Array) -> None:
        """Add the transpose of `tests` times `values`, or the values themselves."""
        if (tests, row) in self._parts:
            self._parts[tests, row] += values
        else:
            self._parts[tests, row] = values

    def total(self) -> dict[int, Array]:
        """The sum (d, c) for each row that got any."""
        rows: dict[int, Array] = {}
        for (tests, row), values in self._parts.items():
            vectors = values if tests is None else tests.transposed_times(values)
            if row in rows:
                rows[row] += vectors
            else:
                rows[row] = vectors
        return rows
