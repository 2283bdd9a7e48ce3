"""Expressions as graphs in which equal subexpressions are one node, simplified as they are built."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from parc1vem.expressions.curve import Curve
from parc1vem.expressions.operations import OPERATIONS

MAX_NODES = 20_000


class ExpressionError(Exception):
    """An expression cannot be used. The message lacks the key, which the caller adds."""


class Node(NamedTuple):
    """A number (`operation` is "number"), a variable (its name), or an operation on earlier nodes."""

    operation: str | Curve
    arguments: tuple[int, ...] = ()
    value: float | None = None


def evaluator(operation: str | Curve) -> Callable[..., Any]:
    """The elementwise function."""
    return (operation if isinstance(operation, Curve) else OPERATIONS[operation]).evaluate


class Graph:
    """A list of distinct nodes, each after its arguments. An expression is the index of its root.

    Every pass over an expression is thus a loop, and a long sum needs no recursion.
    """

    def __init__(self, max_nodes: int = MAX_NODES) -> None:
        self.nodes: list[Node] = []
        self.variables: list[frozenset[str]] = []
        self._indices: dict[Node, int] = {}
        self._max_nodes = max_nodes

    def insert(self, node: Node) -> int:
        """The index of `node` as it is, without simplification."""
        if node not in self._indices:
            if len(self.nodes) >= self._max_nodes:
                raise ExpressionError(f"is too large: the limit is {self._max_nodes:,} operations")
            is_variable = not node.arguments and node.value is None
            own = frozenset([str(node.operation)] if is_variable else [])
            self.variables.append(own.union(*(self.variables[a] for a in node.arguments)))
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]

    def number(self, value: float) -> int:
        """The node of a constant."""
        return self.insert(Node("number", (), float(value) + 0.0))

    def variable(self, name: str) -> int:
        """The node of a variable."""
        return self.insert(Node(name))

    def value(self, index: int) -> float | None:
        """The value of a node that is a constant, else None."""
        return self.nodes[index].value

    def needed_by(self, root: int) -> list[int]:
        """The nodes of the expression at `root`, each after its arguments."""
        needed = {root}
        for index in range(root, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].arguments)
        return sorted(needed)

    def verbatim(self, other: "Graph", root: int) -> int:
        """Add an expression of another graph, without simplification."""
        new: dict[int, int] = {}
        for index in other.needed_by(root):
            node = other.nodes[index]
            new[index] = self.insert(node._replace(arguments=tuple(new[a] for a in node.arguments)))
        return new[root]

    def copy_of(self, other: "Graph", root: int, replacements: Mapping[str, int]) -> int:
        """Add an expression of another graph, with nodes of this one in place of some of its variables."""
        new: dict[int, int] = {}
        for index in other.needed_by(root):
            operation, arguments, value = node = other.nodes[index]
            if arguments:
                new[index] = self.apply(operation, *(new[a] for a in arguments))
            elif value is None and operation in replacements:
                new[index] = replacements[str(operation)]
            else:
                new[index] = self.insert(node)
        return new[root]

    def apply(self, operation: str | Curve, *arguments: int) -> int:
        """The node of `operation` on `arguments`, with constants folded and identities removed."""
        values = [self.value(a) for a in arguments]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.number(evaluator(operation)(*values))
        simplify = getattr(self, f"_simplify_{operation}", None)
        simpler = simplify(*arguments) if simplify else None
        return self.insert(Node(operation, arguments)) if simpler is None else simpler

    def _arguments(self, index: int, operation: str) -> tuple[int, ...]:
        """The arguments of a node if it is this operation, else ()."""
        node = self.nodes[index]
        return node.arguments if node.operation == operation else ()

    def _simplify_add(self, a: int, b: int) -> int | None:
        for term, other in ((b, a), (a, b)):
            if self.value(term) == 0:
                return other
            if negated := self._arguments(term, "negative"):
                return self.apply("subtract", other, *negated)
        return None

    def _simplify_subtract(self, a: int, b: int) -> int | None:
        if self.value(b) == 0:
            return a
        if self.value(a) == 0:
            return self.apply("negative", b)
        if negated := self._arguments(b, "negative"):
            return self.insert(Node("add", (a, *negated)))
        return None

    def _simplify_negative(self, a: int) -> int | None:
        if negated := self._arguments(a, "negative"):
            return negated[0]
        inner = self._arguments(a, "multiply") or self._arguments(a, "divide")
        if inner and (factor := self.value(inner[0])) is not None:
            return self.apply(self.nodes[a].operation, self.number(-factor), inner[1])
        return None

    def _simplify_multiply(self, a: int, b: int) -> int | None:
        if self.value(b) is not None:
            return self.apply("multiply", b, a)
        if (factor := self.value(a)) is not None:
            return self._scale(factor, b)
        for fraction, other in ((a, b), (b, a)):
            quotient = self._arguments(fraction, "divide")
            if quotient and quotient[1] == other:
                return quotient[0]
        return None

    def _scale(self, factor: float, a: int) -> int | None:
        if factor == 0:
            return self.number(0)
        if abs(factor) == 1:
            return a if factor == 1 else self.apply("negative", a)
        if negated := self._arguments(a, "negative"):
            return self.apply("multiply", self.number(-factor), *negated)
        if inner := self._arguments(a, "multiply") or self._arguments(a, "divide"):
            other = self.value(inner[0])
            if other is not None and 1e-300 < abs(factor * other) < 1e300:
                return self.apply(self.nodes[a].operation, self.number(factor * other), inner[1])
        return None

    def _simplify_divide(self, a: int, b: int) -> int | None:
        divisor = self.value(b)
        if divisor is not None and abs(divisor) > 1e-300 and abs(math.frexp(divisor)[0]) == 0.5:
            return self.apply("multiply", self.number(1 / divisor), a)  # exact for a power of two
        return a if self.value(a) == 0 else None

    def _simplify_power(self, a: int, b: int) -> int | None:
        if self.value(b) == 0:
            return self.number(1)
        return a if self.value(b) == 1 else None

    def _simplify_where(self, condition: int, a: int, b: int) -> int | None:
        if self.value(condition) is not None:
            return a if self.value(condition) else b
        return a if a == b else None
