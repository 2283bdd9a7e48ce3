"""What can be learnt about a user's callable without calling it."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Collection
from contextlib import suppress
from types import CodeType
from typing import Any

import numpy as np

from parc1vem.errors import InputError

_ALL_VARIABLES = ("x", "y", "t", "u")


def required_names(function: Callable[..., Any]) -> list[str]:
    """The parameters of `function` that have no default and can be passed by keyword."""
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):
        return []
    by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [p.name for p in parameters if p.default is p.empty and p.kind in by_keyword]


def binding(
    key: str,
    function: Callable[..., Any],
    variables: tuple[str, ...],
    unnamed: tuple[str, ...],
    bound: Collection[str],
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The variables to pass to `function` by position, and those to pass by keyword.

    Parameters named after `variables` get those, and those in `bound` are provided for. Other names get
    `unnamed` in order, unless that could hand a parameter something else than its author meant.
    """
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    if isinstance(function, np.ufunc):
        return _by_position(key, [f"x{i + 1}" for i in range(function.nin)], variables, unnamed), ()
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in bound]
    except (TypeError, ValueError):
        return unnamed, ()
    plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in plain if p.default is p.empty]
    named = [p for p in plain if p.name in variables]
    is_curve = len(required) == len(unnamed) == 1 and not inspect.isfunction(function)
    if is_curve and (required[0].name == "x" or required[0].name not in variables):
        return unnamed, ()  # the x of a spline is not the coordinate
    if all(p.name in variables for p in required):
        kinds = {p.kind for p in parameters}
        if named or not parameters:
            positional = tuple(p.name for p in named if p.kind == p.POSITIONAL_ONLY)
            return positional, tuple(p.name for p in named if p.name not in positional)
        if inspect.Parameter.VAR_POSITIONAL in kinds:
            return unnamed, ()
        if inspect.Parameter.VAR_KEYWORD in kinds:
            return (), unnamed
    return _by_position(key, [p.name for p in required or plain], variables, unnamed), ()


def _by_position(
    key: str, names: list[str], variables: tuple[str, ...], unnamed: tuple[str, ...]
) -> tuple[str, ...]:
    known = {i: name for i, name in enumerate(names) if name in (*_ALL_VARIABLES, *variables)}
    in_place = all(unnamed[i : i + 1] == (name,) for i, name in known.items())
    just_space = len(names) == 2 and not known
    space_and_time = len(names) == 3 and names[2].lower() in ("t", "time")
    is_partial = len(names) < len(unnamed) and unnamed[0] == "x" and (just_space or space_and_time)
    if in_place and (len(names) == len(unnamed) or is_partial):
        return unnamed[: len(names)]
    raise InputError(
        f"{key} is a callable of ({', '.join(names)}): name its parameters after the variables that it "
        f"uses, among {', '.join(variables)}"
    )


def identity(function: Callable[..., Any], numbers: Collection[float] = ()) -> str:
    """A text that is the same in every run of a script, and changes with the code and the numbers in it."""
    parts: list[Any] = [*numbers]
    while isinstance(function, functools.partial | np.vectorize):
        if isinstance(function, functools.partial):
            parts += [*function.args, *function.keywords.values()]
            function = function.func
        else:
            function = function.pyfunc
    name = getattr(function, "__name__", type(function).__name__)
    if inspect.isfunction(function):
        parts += [function.__code__, *(function.__defaults__ or ())]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                parts.append(cell.cell_contents)
        parts += [function.__globals__.get(used) for used in function.__code__.co_names]
    return f"<callable {name.strip('<>')} {hashlib.sha256(_content(tuple(parts))).hexdigest()[:12]}>"


def _content(value: Any) -> bytes:
    """The bytes of code, numbers and text. Other objects have no form that is stable between runs."""
    if isinstance(value, CodeType):
        return value.co_code + _content((value.co_names, value.co_consts))
    if isinstance(value, tuple):
        return b",".join(map(_content, value))
    return str(value).encode() if isinstance(value, int | float | str | np.number) else b""
