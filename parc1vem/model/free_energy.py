"""The free energy, whose derivative is part of the equation and so has to be exact."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parc1vem.errors import InputError
from parc1vem.model.callables import CallableFunction, CentralDifference, WithDerivatives
from parc1vem.model.conversion import FunctionLike, as_function
from parc1vem.model.function import Function

DOUBLE_WELL = "(1 - u**2)**2 / 4"

_KEY = "model.free_energy"
_PROBES = np.linspace(-0.973, 0.989, 16)


def as_free_energy(value: FunctionLike | Sequence[FunctionLike]) -> Function:
    """The Function of u for an expression, a callable that can be traced, or a tuple (f, df, d2f)."""
    if isinstance(value, str) or not isinstance(value, Sequence):
        energy = as_function(_KEY, value, ("u",))
        if isinstance(energy, CallableFunction) and energy.variables and not energy.traced:
            energy(u=np.full(2, 0.5))  # if the callable is simply broken, its own exception says more
            raise InputError(
                f"{_KEY} cannot be differentiated exactly ({energy.obstacle}): write it with NumPy's "
                "elementwise functions, or give a tuple of callables (f, df, d2f) with its two derivatives"
            )
        return energy
    if len(value) != 3:
        raise InputError(f"{_KEY} must be one expression, or the three functions (f, df, d2f)")
    f, df, d2f = (as_function(_KEY, part, ("u",)) for part in value)
    for function, slope, names in ((f, df, ("df", "f")), (df, d2f, ("d2f", "df"))):
        if _contradicts(function, slope):
            raise InputError(f"{_KEY} is (f, df, d2f), but {names[0]} is not the derivative of {names[1]}")
    return WithDerivatives(_KEY, (f, df, d2f))


def _contradicts(function: Function, slope: Function) -> bool:
    """Whether `slope` is more than 5% off at most probes. The margin is for tabulated data."""
    difference = CentralDifference.of(function, "u")
    votes = []
    for u in _PROBES[:, None]:
        with suppress(Exception):  # a probe may lie outside the range of a table
            expected, found = difference(u=u).item(), slope(u=u).item()
            round_off = 1e-7 * abs(function(u=u).item())
            if np.isfinite([expected, found]).all() and expected != 0:
                votes.append(abs(found - expected) > 0.05 * abs(expected) + round_off)
    return 2 * sum(votes) > len(votes)


def is_double_well(energy: Function) -> bool:
    """Whether `energy` is the default, however it is written."""
    u = np.linspace(-3, 3, 601)
    return bool(np.allclose(energy(u=u), (1 - u**2) ** 2 / 4, rtol=1e-12, atol=1e-12))
