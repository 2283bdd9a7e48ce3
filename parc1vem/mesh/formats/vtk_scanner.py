"""The arrays of a legacy VTK file, as text or binary."""

import re

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.formats import vtk_types
from parc1vem.mesh.formats.cursors import BinaryCursor
from parc1vem.mesh.formats.records import counted_lists
from parc1vem.mesh.formats.tokens import Tokens

_FIELD = re.compile(rb"\s*(\w{1,40})(?:[ \t\r]*\n)?")
_NEXT_WORD = re.compile(rb"\n[ \t]*(?![nN][aA][nN]|[iI][nN][fF])[A-Za-z]|\Z")
_TYPES = {
    "float": "f4",
    "double": "f8",
    "char": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "vtkidtype": "i4",
}
_TYPES |= {f"unsigned_{name}": "u" + _TYPES[name][1] for name in ("char", "short", "int", "long")}
_TYPES |= {
    f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}


class Scanner:
    """A position in the file, which is keyword lines with arrays between them."""

    def __init__(self, data: bytes, binary: bool) -> None:
        self.data, self.binary, self.position = data, binary, 0

    def next_line(self, pattern: bytes) -> re.Match[bytes] | None:
        """The next line that starts with the pattern. Binary data need not end with a line break."""
        here = re.compile(rb"(?i)\s*" + pattern).match(self.data, self.position)
        return here or re.compile(rb"(?i)\n[ \t]*" + pattern).search(self.data, self.position)

    def field(self) -> str:
        """The next word or number of a keyword line."""
        if not (match := _FIELD.match(self.data, self.position)):
            raise InputError("a keyword line is incomplete: the file is truncated or damaged")
        self.position = match.end()
        return match[1].decode().lower()

    def array(self, count: int, type_name: str, what: str, last: bool = True) -> Array:
        """The next numbers, (count,). Unless they are the `last`, a name that is a number may follow."""
        start = self.position
        if self.binary:
            if type_name not in _TYPES:
                raise InputError(f"{what} have the unknown type {type_name!r}")
            cursor = BinaryCursor(self.data, ">", start)
            values = cursor.take(count, _TYPES[type_name], what)
            self.position = cursor.position
            return values.astype(values.dtype.newbyteorder("="))
        end = _NEXT_WORD.search(self.data, start - 1)
        self.position = max(end.start() if end else 0, start - 1)
        tokens = Tokens(self.data[start : self.position], 1 + self.data.count(b"\n", 0, start))
        values = tokens.numbers(0, count, what)
        if last:
            tokens.check_end(count, what)
        return values

    def cell_lists(self, count: int) -> tuple[Array, Array]:
        """All nodes and the sizes of the cells of a section whose first number is `count`."""
        if not (size := self.field()).isdigit():
            raise InputError(f"expected the size of the cell list, found {size!r}")
        if not re.compile(rb"(?i)\s*OFFSETS").match(self.data, self.position):
            return counted_lists(self.array(int(size), "int", f"the {count} cells"), count, 0)[:2]
        self.field()
        offsets = self.array(count, self.field(), "the offsets")
        if not (heading := re.compile(rb"(?i)CONNECTIVITY").search(self.data, self.position)):
            raise InputError("the connectivity is missing: the file is truncated")
        self.position = heading.end()
        nodes = self.array(int(size), self.field(), "the connectivity")
        if not len(offsets):
            nodes = nodes[:0]
        return nodes, vtk_types.sizes_from(offsets, len(nodes))
