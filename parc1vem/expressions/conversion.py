"""From what a user gives for a setting to a number or a Function."""

import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from parc1vem.errors import InputError
from parc1vem.expressions.callables import CallableFunction
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.function import Function
from parc1vem.expressions.signature import required_names

FunctionLike = float | str | Callable[..., Any] | Function


def shown(value: Any) -> str:
    """`value` for a message: short, and with booleans as a case file has them."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 100:
        return "an enormous integer"
    return str(value) if isinstance(value, np.number) else reprlib.repr(value)


def as_number(key: str, value: Any) -> float:
    """A finite float from a number, or from an expression without variables such as "2 * pi"."""
    if isinstance(value, str):
        try:
            value = Expression.from_text(key, value, ()).constant
        except InputError as error:
            raise InputError(f"{key} must be a number, but{str(error).removeprefix(key)}") from None
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key} must be a number, not {shown(value)}")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{key} must be a finite number, not {shown(value)}")


def as_positive(key: str, value: Any) -> float:
    """Like `as_number`, for a number above zero."""
    number = as_number(key, value)
    if number <= 0:
        raise InputError(f"{key} must be positive, not {number:g}")
    return number


def as_non_negative(key: str, value: Any) -> float:
    """Like `as_positive`, but zero will do."""
    number = as_number(key, value)
    if number < 0:
        raise InputError(f"{key} must be positive or zero, not {number:g}")
    return abs(number)


def differentiable(function: Function) -> Function:
    """The same function, which is refused if it has no exact derivatives."""
    if function.as_expression() is None:
        raise InputError(
            f"{function.key} cannot be differentiated exactly: write it with NumPy's elementwise functions"
        )
    return function


def as_function(
    key: str,
    value: FunctionLike,
    variables: tuple[str, ...],
    unnamed: tuple[str, ...] | None = None,
    further: tuple[str, ...] = (),
) -> Function:
    """The Function for a number, the text of an expression, a NumPy callable or a Function.

    It may use `variables`. A callable whose parameters have other names gets those of `unnamed`, by default
    all, in order. It may also use the `further` ones, which a callable gets only if it cannot do without
    them. If it cannot be used, the InputError names `key`.
    """
    allowed = tuple(dict.fromkeys((*variables, *further)))
    if isinstance(value, Function):
        if extra := sorted(value.variables - set(allowed)):
            raise InputError(f"{key} may use {', '.join(allowed)}, but uses {', '.join(extra)}")
        return value if value.key == key else value.renamed(key)
    if isinstance(value, str):
        return Expression.from_text(key, value, allowed)
    if callable(value):
        asked = (name for name in required_names(value) if name in further and name not in variables)
        return CallableFunction(key, value, (*variables, *asked), unnamed or variables)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        wanted = f"a number or an expression in {', '.join(variables)}"
        raise InputError(f"{key} must be {wanted}, not {shown(value)}")
    return Expression.from_number(key, as_number(key, value))
