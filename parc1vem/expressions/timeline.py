"""What can be known in advance of how a function depends on t."""

from collections.abc import Iterator

import numpy as np

from parc1vem.arrays import Array
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.function import Function

_TIME = frozenset("t")
_STAIRS = ("floor", "ceil", "round")


def timed_functions(function: Function) -> Iterator[Function]:
    """The function and those that it is made of, if they read t and can be evaluated anywhere.

    Each is given as an expression where that is possible.
    """
    if "t" not in function.variables:
        return
    if (expression := function.as_expression()) is not None:
        yield expression
    elif not function.parts:
        yield function
    for part in function.parts:
        yield from timed_functions(part)


def factors_in_time(expression: Expression) -> list[Expression]:
    """The largest parts of an expression that read t and nothing else, unless that is the whole of it.

    They show a pulse that acts on too small a spot for any sample of x and y to find.
    """
    graph = expression.graph
    wider = (i for i in graph.needed_by(expression.root) if graph.variables[i] > _TIME)
    found = {a for i in wider for a in graph.nodes[i].arguments if graph.variables[a] == _TIME}
    return [Expression(expression.key, graph, i) for i in sorted(found)]


def switches(expression: Expression) -> list[Expression]:
    """Functions of t alone that are piecewise constant, and change where the expression may do anything.

    That is where a condition switches or a staircase steps, and where any part changes its sign, as t − t₀
    does in the middle of a narrow pulse exp(−(t − t₀)²/w²).
    """
    graph, found = expression.graph, set()
    for i in graph.needed_by(expression.root):
        operation, arguments, _ = graph.nodes[i]
        if graph.variables[i] != _TIME or not arguments:
            continue
        found.add(i if operation in _STAIRS else graph.apply("sign", i))
        if operation == "mod":
            found.add(graph.apply("floor", graph.apply("divide", *arguments)))
        elif operation in ("min", "max"):
            found.add(graph.apply("less", *arguments))
    return [Expression(expression.key, graph, i) for i in sorted(found)]


def around_switches(switch: Expression, times: Array, resolution: float) -> Array:
    """Times that close in, by bisection, on one change of a switch between any two of the sorted `times`.

    The last ones lie on either side of it, within the relative `resolution`.
    """
    values = np.nan_to_num(switch(t=times))
    changes = np.flatnonzero(values[1:] != values[:-1])
    low, high, before, found = times[changes], times[changes + 1], values[changes], [np.zeros(0)]
    while (high - low > resolution * times[changes + 1]).any():
        found.append(middle := (low + high) / 2)
        unchanged = np.nan_to_num(switch(t=middle)) == before
        low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
    return np.concatenate(found)
