"""The vocabulary of expressions. A new function is one entry here."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parc1vem.arrays import Array


class Operation(NamedTuple):
    """An elementwise function and its partial derivatives, one per argument.

    The partials are expressions in the arguments `a` and `b` and the result `r`. They are None for the
    operations that select an argument, whose derivative is that of the argument selected.
    """

    evaluate: Callable[..., Any]
    partials: tuple[str | None, ...]


def _erf(a: Array) -> Array:
    return np.vectorize(math.erf, otypes=[np.float64])(a)


def _continued_log(a: Array, floor: float) -> Array:
    return np.log(np.maximum(a, floor)) + np.minimum(a / floor - 1, 0)


_STEP = ("0", "0")

OPERATIONS = {
    "add": Operation(np.add, ("1", "1")),
    "subtract": Operation(np.subtract, ("1", "-1")),
    "multiply": Operation(np.multiply, ("b", "a")),
    "divide": Operation(np.divide, ("1 / b", "-r / b")),
    "negative": Operation(np.negative, ("-1",)),
    "power": Operation(np.power, ("b * a**(b - 1)", "r * log(a)")),
    "less": Operation(np.less, _STEP),
    "less_equal": Operation(np.less_equal, _STEP),
    "greater": Operation(np.greater, _STEP),
    "greater_equal": Operation(np.greater_equal, _STEP),
    "equal": Operation(np.equal, _STEP),
    "not_equal": Operation(np.not_equal, _STEP),
    "logical_and": Operation(np.logical_and, _STEP),
    "logical_or": Operation(np.logical_or, _STEP),
    "logical_not": Operation(np.logical_not, ("0",)),
    "where": Operation(np.where, (None, None, None)),
    "min": Operation(np.minimum, (None, None)),
    "max": Operation(np.maximum, (None, None)),
    "sin": Operation(np.sin, ("cos(a)",)),
    "cos": Operation(np.cos, ("-sin(a)",)),
    "tan": Operation(np.tan, ("1 + r**2",)),
    "asin": Operation(np.arcsin, ("1 / sqrt(1 - a**2)",)),
    "acos": Operation(np.arccos, ("-1 / sqrt(1 - a**2)",)),
    "atan": Operation(np.arctan, ("1 / (1 + a**2)",)),
    "atan2": Operation(np.arctan2, ("b / (a**2 + b**2)", "-a / (a**2 + b**2)")),
    "sinh": Operation(np.sinh, ("cosh(a)",)),
    "cosh": Operation(np.cosh, ("sinh(a)",)),
    "tanh": Operation(np.tanh, ("1 - r**2",)),
    "asinh": Operation(np.arcsinh, ("1 / sqrt(a**2 + 1)",)),
    "acosh": Operation(np.arccosh, ("1 / sqrt(a**2 - 1)",)),
    "atanh": Operation(np.arctanh, ("1 / (1 - a**2)",)),
    "exp": Operation(np.exp, ("r",)),
    "expm1": Operation(np.expm1, ("exp(a)",)),
    "log": Operation(np.log, ("1 / a",)),
    "log2": Operation(np.log2, ("1 / log(2) / a",)),
    "log10": Operation(np.log10, ("1 / log(10) / a",)),
    "log1p": Operation(np.log1p, ("1 / (1 + a)",)),
    "sqrt": Operation(np.sqrt, ("0.5 / r",)),
    "cbrt": Operation(np.cbrt, ("1 / 3 / r**2",)),
    "hypot": Operation(np.hypot, ("a / r", "b / r")),
    "abs": Operation(np.abs, ("sign(a)",)),
    "sign": Operation(np.sign, ("0",)),
    "heaviside": Operation(np.heaviside, ("0", "a == 0")),
    "floor": Operation(np.floor, ("0",)),
    "ceil": Operation(np.ceil, ("0",)),
    "round": Operation(np.rint, ("0",)),
    "mod": Operation(np.mod, ("1", "-floor(a / b)")),
    "erf": Operation(_erf, ("2 / sqrt(pi) * exp(-a**2)",)),
    "continued_log": Operation(_continued_log, ("1 / max(a, b)", "0")),
}

# The operations that only the program itself writes.
INTERNAL = {"continued_log"}

# Functions defined by others, in the arguments a, b and c: (name, number of arguments) -> expression.
DEFINITIONS = {
    ("clip", 3): "min(max(a, b), c)",
    ("heaviside", 1): "heaviside(a, 0.5)",
    ("square", 1): "a**2",
}

# Other spellings, among them the names of NumPy's ufuncs.
ALIASES = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "arcsinh": "asinh",
    "arccosh": "acosh",
    "arctanh": "atanh",
    "ln": "log",
    "pow": "power",
    "minimum": "min",
    "maximum": "max",
    "absolute": "abs",
    "fabs": "abs",
    "rint": "round",
    "remainder": "mod",
}

CONSTANTS = {"pi": math.pi, "e": math.e}

# The binary operators: symbol -> (operation, precedence). An operation is printed with its first symbol.
NOT, COMPARISON, UNARY, POWER = 3, 4, 7, 8
OPERATORS = {
    "or": ("logical_or", 1),
    "|": ("logical_or", 1),
    "||": ("logical_or", 1),
    "and": ("logical_and", 2),
    "&": ("logical_and", 2),
    "&&": ("logical_and", 2),
    "<": ("less", COMPARISON),
    "<=": ("less_equal", COMPARISON),
    ">": ("greater", COMPARISON),
    ">=": ("greater_equal", COMPARISON),
    "==": ("equal", COMPARISON),
    "!=": ("not_equal", COMPARISON),
    "+": ("add", 5),
    "-": ("subtract", 5),
    "*": ("multiply", 6),
    "/": ("divide", 6),
    "%": ("mod", 6),
    "**": ("power", POWER),
    "^": ("power", POWER),
}
