"""Read runs of numbers from text or binary data through one interface, never past their end."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import check_count
from parc1vem.mesh.formats.tokens import Tokens


class TextCursor:
    """A position among tokens. The types that binary data would have are ignored."""

    def __init__(self, tokens: Tokens, position: int = 0) -> None:
        self.tokens = tokens
        self.position = position

    def take(self, count: int, dtype: str, what: str) -> Array:
        """The next numbers, (count,)."""
        self.position += count
        return self.tokens.numbers(self.position - count, count, what)

    def count(self, dtype: str, what: str) -> int:
        """The next number, which says how many of `what` there are."""
        self.position += 1
        return self.tokens.count(self.position - 1, what)

    def lines(self, n_rows: int, width: int) -> Array | int:
        """The lines on which the rows of the table just taken start, (n_rows,)."""
        return self.tokens.lines(self.position - width * np.arange(n_rows, 0, -1))

    def check_end(self, what: str) -> None:
        """Refuse numbers that are left over."""
        self.tokens.check_end(self.position, what)


class BinaryCursor:
    """A position among bytes whose order is "<" or ">"."""

    def __init__(self, data: bytes | memoryview, order: str, position: int = 0) -> None:
        self.data = data
        self.order = order
        self.position = position

    def take(self, count: int, dtype: str | np.dtype, what: str) -> Array:
        """The next numbers or records, (count,)."""
        kind = np.dtype(dtype).newbyteorder("<" if self.order == "<" else ">")
        start, self.position = self.position, self.position + count * kind.itemsize
        if not 0 <= start <= self.position <= len(self.data):
            raise InputError(
                f"the data end before the last of {what}: the file is truncated, or a count is wrong"
            )
        return np.frombuffer(self.data, kind, count, start)

    def count(self, dtype: str, what: str) -> int:
        """The next number, which says how many of `what` there are."""
        count = int(self.take(1, dtype, f"the {what}")[0])
        if count < 0:
            raise InputError(f"the number of {what} is negative")
        check_count(count, what)
        return count

    def lines(self, n_rows: int, width: int) -> Array | int:
        """Binary data have no lines: 0."""
        return 0

    def check_end(self, what: str) -> None:
        """Refuse data that are left over."""
        if bytes(self.data[self.position :]).strip():
            raise InputError(f"the data go on after {what}: a count is wrong")


Cursor = TextCursor | BinaryCursor
