"""Functions given by a number or by the text of an expression."""

from functools import cached_property
from typing import Any

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.expressions.derivative import differentiate
from parc1vem.expressions.function import Function
from parc1vem.expressions.graph import ExpressionError, Graph
from parc1vem.expressions.optimiser import optimise
from parc1vem.expressions.printer import to_text
from parc1vem.expressions.program import Program
from parc1vem.expressions.scope import current_scope
from parc1vem.expressions.vocabulary import parse_in


class Expression(Function):
    """The expression at `root` in `graph`, which its derivatives share."""

    def __init__(
        self, key: str, graph: Graph, root: int, text: str | None = None, has_parameters: bool = False
    ) -> None:
        super().__init__(key, graph.variables[root], graph.value(root))
        self.graph, self.root, self._text = graph, root, text
        self._has_parameters = has_parameters

    @classmethod
    def from_number(cls, key: str, value: float) -> "Expression":
        """A constant."""
        graph = Graph()
        return cls(key, graph, graph.number(value))

    @classmethod
    def from_variable(cls, key: str, name: str) -> "Expression":
        """One variable."""
        graph = Graph()
        return cls(key, graph, graph.variable(name))

    @classmethod
    def from_text(cls, key: str, text: str, variables: tuple[str, ...]) -> "Expression":
        """The expression `text`, which may use `variables` and all that is in scope."""
        graph, scope = Graph(), current_scope()
        try:
            root, used = parse_in(scope, text, graph, variables)
        except ExpressionError as error:
            raise InputError(f"{key} {error}") from None
        scope.used.update(used)
        return cls(key, graph, root, text, bool(used))

    @property
    def text(self) -> str | None:
        """The text as it was given, else as printed from the graph, or None if that is too long."""
        return self._text or to_text(self.graph, self.root)

    @property
    def description(self) -> Any:
        if self.constant is not None and not self._has_parameters:
            return self.constant
        return self.text or f"<a long expression from {self.key}>"

    def as_expression(self) -> "Expression":
        return self

    @cached_property
    def optimised(self) -> tuple[Graph, int]:
        """The graph and the root that are evaluated."""
        return optimise(self.graph, self.root, keep_products=self._text is not None)

    @cached_property
    def _program(self) -> Program:
        return Program([self.optimised])

    def _evaluate(self, arrays: dict[str, Array]) -> Array:
        return self._program(arrays)[0]

    def _differentiate(self, name: str) -> Function:
        try:
            return Expression(self.key, self.graph, differentiate(self.graph, self.root, name))
        except ExpressionError as error:
            raise InputError(f"{self.key} has a derivative that {error}") from None
