"""Finds the word that a user meant. A wrong guess misleads, so only slips of the fingers count."""

import re
from collections.abc import Iterable

# The lengths from which a word may hold one slip, and two.
_ONE_SLIP, _TWO_SLIPS = 4, 8


def meant(word: str, known: Iterable[str]) -> str | None:
    """The one word of `known` that is nearest to `word`, if it is near enough and has the same digits."""
    word = word.strip().lower()[:80]
    allowed = (len(word) >= _ONE_SLIP) + (len(word) >= _TWO_SLIPS)
    digits = re.findall("[0-9]", word)
    slips = {other: _slips(word, other.lower()) for other in known if re.findall("[0-9]", other) == digits}
    nearest = [other for other, count in slips.items() if count == min(slips.values()) <= allowed]
    return nearest[0] if len(nearest) == 1 else None


def _slips(a: str, b: str) -> int:
    """The fewest letters to add, drop, replace or swap with a neighbour that turn `a` into `b`."""
    rows = [list(range(len(b) + 1))]
    for i, letter in enumerate(a):
        row = [i + 1]
        for j, other in enumerate(b):
            options = [rows[i][j + 1] + 1, row[j] + 1, rows[i][j] + (letter != other)]
            if i and j and (a[i - 1], letter) == (other, b[j - 1]):
                options.append(rows[i - 1][j - 1] + 1)
            row.append(min(options))
        rows.append(row)
    return rows[-1][-1]
