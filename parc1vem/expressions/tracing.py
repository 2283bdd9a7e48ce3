"""Recovers the expression that a NumPy callable computes, by calling it with symbols."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from parc1vem.expressions.graph import Graph
from parc1vem.expressions.parser import call

_UFUNC_NAMES = {
    "true_divide": "divide",
    "float_power": "power",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
}


class _Symbol(NDArrayOperatorsMixin):
    """Stands in for an array and records what is done to it. Whatever needs its values raises TypeError."""

    def __init__(self, graph: Graph, index: int) -> None:
        self._graph, self._index = graph, index

    def _apply(self, name: str, *operands: Any) -> "_Symbol":
        return _Symbol(self._graph, call(self._graph, name, [_node(self._graph, a) for a in operands]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        if method != "__call__" or options or not isinstance(target, _Symbol | None):
            return NotImplemented
        if ufunc.__name__ == "positive":
            result = self._apply("multiply", 1, *inputs)
        elif ufunc.__name__ == "reciprocal":
            result = self._apply("divide", 1, *inputs)
        else:
            result = self._apply(_UFUNC_NAMES.get(ufunc.__name__, ufunc.__name__), *inputs)
        if target is None:
            return result
        target._index = result._index
        return target

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if options:
            return NotImplemented
        if function in (np.where, np.clip):
            return self._apply(function.__name__, *arguments)
        if function in (np.zeros_like, np.ones_like):
            return _Symbol(self._graph, self._graph.number(function is np.ones_like))
        if function is np.polyval:
            result = 0 * self
            for coefficient in arguments[0]:
                result = result * self + coefficient
            return result
        return NotImplemented

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("it converts its argument to an array")

    def __bool__(self) -> NoReturn:
        raise TypeError("it branches on its argument, for which there is np.where")


def _node(graph: Graph, operand: Any) -> int:
    if isinstance(operand, _Symbol):
        return operand._index
    if np.ndim(operand) or np.asarray(operand).dtype.kind not in "biuf":
        raise TypeError(f"it involves a value of type {type(operand).__name__}")
    return graph.number(operand)


def trace(function: Callable[[dict[str, Any]], Any], names: Iterable[str]) -> tuple[Graph, int]:
    """The graph and root of what `function` makes of a dict of variables. Raises if it cannot be followed."""
    graph = Graph()
    with np.errstate(all="ignore"):
        result = function({name: _Symbol(graph, graph.variable(name)) for name in names})
    return graph, _node(graph, result)
