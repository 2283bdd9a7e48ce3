"""What terms read from and add to, so that an operator is applied once however many terms use it."""

from collections.abc import Mapping

from parc1vem.arrays import Array
from parc1vem.element.element import Points
from parc1vem.element.operators import Operator
from parc1vem.expressions import Function


class Sample:
    """The `unknowns` (n, d, c) of a state on a batch, at time `t`. `names` gives each function's number.

    Args:
        rates: the unknowns of ∂u/∂t, if anything reads them.
        means: the values of the variables that are means over the domain.

    Attributes:
        evaluated: functions at points whose values are known already.
    """

    def __init__(
        self,
        unknowns: Array,
        t: float,
        names: Mapping[str, int],
        rates: Array | None = None,
        means: Mapping[str, float] | None = None,
    ) -> None:
        self.unknowns, self.t, self.names, self.means = unknowns, t, names, means or {}
        self._rates = None if rates is None else Sample(rates, t, names)
        self.evaluated: dict[tuple[Points, Function], Array] = {}
        self._known: dict[tuple[Operator, int], Array] = {}

    @property
    def rates(self) -> "Sample":
        """The same for ∂u/∂t."""
        assert self._rates is not None, "no term has said that it reads a rate"
        return self._rates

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
