"""What the figures call each quantity, and the units in which they show it."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.plots import page

_LABELS = {
    "x": "$x$",
    "y": "$y$",
    "time": "time $t$",
    "energy": "free energy",
    "mass": "relative mass drift",
    "inflow": "total inflow",
    "extremes": "least and greatest value",
    "step_size": r"step size $\Delta t$",
    "length": "coarsening length",
    "cells": "cells",
}
_UNITS = ("length", "time", "energy", "inflow")
_MEASURED_AS = {"x": "length", "y": "length", "step_size": "time"}
_LETTERS = {"stress": "sigma", "strain": "epsilon", "displacement": "d", "velocity": "w"}
_GREEK = "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"


class Wording:
    """The user's labels and units, checked.

    Args:
        labels: text by the name of an axis, a curve or a field. Mathematics stands between dollar signs.
        units: by the name of a kind of quantity or a field, a unit such as "s". In "ms:1e-3", the number is
            the unit's size in the run's own numbers, which are then divided by it.
        fields: the names of the fields, the potentials, the integrals and the probes.
    """

    def __init__(self, labels: Mapping[str, str], units: Mapping[str, str], fields: Collection[str]) -> None:
        _check_names("label", labels, [*_LABELS, *fields])
        _check_names("unit", units, [*_UNITS, *fields])
        self._labels = _LABELS | {name: symbol(name) for name in fields} | dict(labels)
        self._units = {name: _unit(name, str(text)) for name, text in units.items()}
        for name in (*labels, *units):
            check_text(self.label(name))

    def label(self, name: str) -> str:
        """The text for an axis or a colour scale, with its unit."""
        unit, _ = self._units.get(_MEASURED_AS.get(name, name), ("", 1.0))
        return f"{self._labels[name]} ({unit})" if unit else str(self._labels[name])

    def size(self, name: str) -> float:
        """The number by which the run's values are divided to be shown."""
        return self._units.get(_MEASURED_AS.get(name, name), ("", 1.0))[1]

    def titles(self, times: Array) -> list[str]:
        """A title for each of the `times`."""
        unit, size = self._units.get("time", ("", 1.0))
        return [f"{title} {unit}".rstrip() for title in time_titles(times / size)]


def symbol(name: str) -> str:
    """A field's name as mathematics, where it reads as such: "eta1" is η₁, and "mu_c" has the index c."""
    typeset = _mathematics(
        re.sub(r"^(stress|strain|displacement|velocity)(?=_[xyz]+$)", lambda m: _LETTERS[m[0]], name)
    )
    return f"${typeset}$" if typeset else name


def time_titles(times: Array) -> list[str]:
    """A title for each of the `times`, with as many digits as it takes to tell them apart."""
    for digits in range(4, 18):
        numbers = [f"{time:.{digits}g}" for time in times]
        if len(set(numbers)) == len(set(times)):
            break
    titles = []
    for number in numbers:
        mantissa, _, exponent = number.partition("e")
        power = f"10^{{{int(exponent)}}}" if exponent else ""
        factors = [power] if exponent and mantissa == "1" else filter(None, [mantissa, power])
        titles.append("$t = " + r" \times ".join(factors) + "$")
    return titles


def check_text(text: str) -> None:
    """Refuse a text whose mathematics Matplotlib cannot set, before any figure is written."""
    try:
        page.new_figure(1, 1).text(0, 0, text).get_window_extent()
    except ValueError as error:
        reason = str(error).strip().splitlines()[-1]
        raise InputError(f"Cannot typeset {text}: {reason}") from None


def _mathematics(name: str) -> str | None:
    match = re.fullmatch(rf"(?:({_GREEK})|([A-Za-zα-ω]))(?:_?([0-9]+)|_(\w+))?", name)
    if match is None:
        return None
    greek, letter, number, word = match.groups()
    index = number or (word and (_mathematics(word) or r"\mathrm{" + word.replace("_", r"\_") + "}"))
    return (letter or "\\" + greek) + (f"_{{{index}}}" if index else "")


def _check_names(kind: str, given: Collection[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"Nothing called {name!r} takes a {kind}. The names are {', '.join(known)}.")


def _unit(name: str, text: str) -> tuple[str, float]:
    unit, colon, number = text.partition(":")
    try:
        size = float(number) if colon else 1.0
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise InputError(
            f"The unit of {name} must be a name, such as s, or a name and its positive size in the run's "
            f"numbers, such as ms:1e-3. It is {text!r}."
        )
    return unit, size
