"""Evaluation of a graph as a sequence of NumPy calls that reuse their temporaries."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parc1vem.arrays import Array
from parc1vem.expressions.graph import Graph, evaluator


class _Step(NamedTuple):
    evaluate: Callable[..., Any]
    arguments: tuple[int, ...]  # the slots read
    overwritten: int | None  # the slot whose array takes the result
    result: int
    released: tuple[int, ...]  # the slots that nothing reads any more
    is_test: bool  # the result is boolean, and has to become 0.0 or 1.0


class Program:
    """The steps that evaluate some expressions, each given by its graph and root.

    What they have in common is computed once. It keeps no arrays between calls.
    """

    def __init__(self, expressions: Sequence[tuple[Graph, int]]) -> None:
        graph = Graph(max_nodes=sum(len(own.nodes) for own, _ in expressions))
        roots = [graph.verbatim(*expression) for expression in expressions]
        self._roots, indices = roots, range(len(graph.nodes))
        last_reader = {a: index for index in indices for a in graph.nodes[index].arguments if a not in roots}
        self._constants = [graph.value(index) for index in indices]
        self._inputs: list[tuple[int, str]] = []
        self._steps: list[_Step] = []
        for index in indices:
            operation, arguments, value = graph.nodes[index]
            if not arguments:
                if value is None:
                    self._inputs.append((index, str(operation)))
                continue
            evaluate = evaluator(operation)
            dead = [a for a in arguments if last_reader.get(a) == index and graph.nodes[a].arguments]
            # Values that depend on the same variables have the same shape.
            spare = [a for a in dead if graph.variables[a] == graph.variables[index]]
            overwritten, is_test = None, False
            if isinstance(evaluate, np.ufunc):
                is_test = not spare and evaluate(*[1.0] * len(arguments)).dtype == bool
                overwritten = spare[0] if spare else None
            self._steps.append(_Step(evaluate, arguments, overwritten, index, tuple(dead), is_test))
        # A constant, a variable or the root of an earlier expression has no array of its own.
        self._borrowed = [not graph.nodes[a].arguments or a in roots[:i] for i, a in enumerate(roots)]

    def __call__(self, arrays: Mapping[str, Array]) -> list[Array]:
        """New arrays of at least one dimension, each in the broadcast shape of the variables that it uses."""
        values: list[Any] = self._constants.copy()
        for slot, name in self._inputs:
            array = arrays[name]
            values[slot] = array if array.ndim else array.reshape(1)
        for evaluate, arguments, overwritten, result, released, is_test in self._steps:
            operands = [values[slot] for slot in arguments]
            value = (
                evaluate(*operands) if overwritten is None else evaluate(*operands, out=values[overwritten])
            )
            values[result] = value.astype(np.float64) if is_test else value
            for slot in released:
                values[slot] = None
        pairs = zip(self._roots, self._borrowed, strict=True)
        return [np.array(values[root], ndmin=1) if borrowed else values[root] for root, borrowed in pairs]
