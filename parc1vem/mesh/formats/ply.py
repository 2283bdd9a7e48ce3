"""Stanford's PLY, text or binary: a header that declares elements, of which vertices and faces are read."""

import re
from dataclasses import dataclass, field

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import check_count
from parc1vem.mesh.cleaning.raw import LINE, Cells, RawMesh
from parc1vem.mesh.formats.records import record_starts
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}
_TYPES |= {f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"end_header[ \t]*(?:\r\n|\n|\r)")


@dataclass
class _Element:
    """For each property, its name, the type of its count if it is a list, and the type of its values."""

    name: str
    count: int
    properties: list[tuple[str, str, str]] = field(default_factory=list)


class _Body:
    """The data as a row of units: numbers if they are text, and else bytes."""

    def __init__(self, data: bytes, order: str, first_line: int) -> None:
        self.order = order
        self.units = np.frombuffer(data, "u1") if order else Tokens(data, first_line).values

    def width(self, kind: str) -> int:
        return int(kind[1]) if self.order else 1

    def at(self, positions: Array, kind: str) -> Array:
        """The values at positions (n,), which are clipped to the data."""
        if not self.order:
            return self.units.take(positions, mode="clip")
        codes = self.units.take(positions[:, None] + np.arange(self.width(kind)), mode="clip")
        return codes.view(self.order + kind)[:, 0].astype(np.float64)

    def layout(self, element: _Element, starts: Array) -> tuple[dict[str, tuple[Array, Array, str]], Array]:
        """If records begin at `starts`: where each property's values are, their counts and type; the ends."""
        places, positions = {}, starts
        for name, counter, kind in element.properties:
            counts = np.ones(1, dtype=np.int64)
            if counter:
                counts = np.clip(np.nan_to_num(self.at(positions, counter)), 0, len(self.units)).astype(
                    np.int64
                )
                positions = positions + self.width(counter)
            places[name] = positions, counts, kind
            positions = positions + counts * self.width(kind)
        return places, positions

    def records(self, element: _Element, start: int) -> Array:
        """Where each record of the element begins, and where the last one ends, (count + 1,)."""
        if not element.count or not element.properties:
            return np.array([start])
        if start + element.count <= len(self.units):
            # Nearly always all records have the length of the first.
            step = int(self.layout(element, np.array([start]))[1][0]) - start
            starts = start + step * np.arange(element.count + 1)
            if not np.array_equal(self.layout(element, starts[:-1])[1], starts[1:]):
                every = np.arange(start, len(self.units))
                ends = self.layout(element, every)[1]
                chain = record_starts(ends - every)[0][: element.count]
                starts = np.append(start + chain, ends[chain[-1]])
            if len(starts) > element.count and starts[-1] <= len(self.units):
                return starts
        raise InputError(
            f"the data end before the last {element.name} of {element.count}: "
            "the file is truncated, or a count is wrong"
        )


def read(source: Source) -> RawMesh:
    """Other elements, such as Neper's cells or Blender's edges, and other properties are skipped."""
    if not source.head.lstrip().startswith(b"ply") or not (end := _END.search(source.head)):
        raise InputError("expected a header from 'ply' to 'end_header'")
    order, elements = _header(source.head[: end.start()].decode(errors="replace"))
    data = source.data if order else source.text()
    if not (end := _END.search(data)):
        raise InputError("the header of this binary PLY file is not plain text")
    body = _Body(data[end.end() :], order, 1 + data.count(b"\n", 0, end.end()))
    found, start = {}, 0
    for element in elements:
        starts = body.records(element, start)
        found[element.name], start = body.layout(element, starts[:-1])[0], int(starts[-1])
        if "vertex" in found and "face" in found:
            if element is elements[-1] and not order and np.isfinite(body.units[start:]).any():
                raise InputError(f"the numbers go on after the last {element.name}: a count is wrong")
            break
    vertices, faces = found.get("vertex", {}), found.get("face", {})
    if not {"x", "y"} <= vertices.keys() or not (
        lists := faces.get("vertex_indices", faces.get("vertex_index"))
    ):
        raise InputError("expected an element vertex with x and y, and an element face with vertex_indices")
    points = np.column_stack(
        [body.at(vertices[axis][0], vertices[axis][2]) for axis in "xyz" if axis in vertices]
    )
    firsts, sizes, kind = lists[0], np.broadcast_to(lists[1], lists[0].shape), lists[2]
    nodes = body.at(np.repeat(firsts, sizes) + body.width(kind) * ranges(0 * sizes, sizes), kind)
    return RawMesh(points, Cells.ragged(nodes, sizes, np.where(sizes < 3, LINE, sizes)), 0, "face")


def _header(text: str) -> tuple[str, list[_Element]]:
    """The byte order, which is empty for text, and the elements."""
    order, elements = "", list[_Element]()
    for number, line in enumerate(text.split("\n"), 1):
        match line.split():
            case ["format", name, _] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if re.fullmatch("[0-9]{1,18}", count):
                check_count(int(count), f"{name} elements")
                elements.append(_Element(name, int(count)))
            case ["property", "list", counter, kind, name] if elements and {counter, kind} <= _TYPES.keys():
                elements[-1].properties.append((name, _TYPES[counter], _TYPES[kind]))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append((name, "", _TYPES[kind]))
            case ["format" | "element" | "property", *_]:
                raise InputError(f"line {number}: {line.strip()[:60]!r} is not a declaration of PLY")
    return order, elements
