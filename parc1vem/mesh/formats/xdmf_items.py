"""An XDMF document, with the references among its elements and the arrays that it points to."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.mesh.formats.cursors import BinaryCursor
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_MAX_HOPS = 20  # from one reference to the next


def attribute(element: Element, *names: str, default: str = "") -> str:
    """The first of the attributes that the element has, in lower case: versions differ in their names."""
    return next((element.attrib[name] for name in names if name in element.attrib), default).strip().lower()


class Document:
    """The elements of a file. Its heavy data are looked for beside it."""

    def __init__(self, source: Source) -> None:
        self._folder = source.path.parent
        text = re.sub(rb"^\s*<\?xml[^>]*>", b"", source.text())
        try:
            self.root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise InputError(f"the XML is truncated or damaged ({error})") from None

    def child(self, grid: Element, tag: str) -> Element | None:
        """The grid's Topology or Geometry, also if it is included from, or refers to, another grid's."""
        for element in grid:
            pointer = element.get("xpointer", "")
            if element.tag.endswith("include") and tag in pointer:
                path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
                return self._find(re.sub(r"\*\[self::.*\]$", tag, path))
            if element.tag == tag:
                return self._referred(element)
        return None

    def arrays(self, parent: Element) -> list[Array]:
        """The values of the element's data items."""
        return [self._array(self._referred(item)) for item in parent.findall("DataItem")]

    def is_whole(self, parent: Element) -> bool:
        """Whether the element's data are declared as integers."""
        item = parent.find("DataItem")
        return item is not None and "int" in attribute(self._referred(item), "NumberType", "DataType")

    def _find(self, path: str) -> Element:
        relative = re.sub(r"^/Xdmf/", "./", path) if not path.startswith("//") else "." + path
        try:
            found = self.root.find(relative)
        except (SyntaxError, KeyError, TypeError):
            found = None
        if found is None:
            raise InputError(f"the reference {path[:100]!r} cannot be followed")
        return found

    def _referred(self, element: Element) -> Element:
        for _ in range(_MAX_HOPS):
            if not (reference := element.get("Reference")):
                return element
            element = self._find((element.text or "").strip() if reference == "XML" else reference)
        raise InputError("the references go round in a circle")

    def _array(self, item: Element) -> Array:
        kind, text = attribute(item, "ItemType", "Type", default="uniform"), (item.text or "").strip()
        if kind != "uniform":
            raise InputError(f"data items of the type {kind} are not supported: save the mesh as .vtu")
        layout = attribute(item, "Format", default="xml")
        if layout == "hdf":
            name, _, dataset = text.rpartition(":")
            return _dataset(self._folder / name, dataset)
        shape = [int(word) for word in re.findall("[0-9]{1,18}", item.get("Dimensions", ""))]
        count, what = (
            int(np.prod(shape, dtype=object)),
            f"the values of an array of {' x '.join(map(str, shape))}",
        )
        if layout == "xml":
            tokens = Tokens(text.encode())
            if len(tokens) != count or np.isnan(tokens.values).any():
                raise InputError(f"{what} are not {count} numbers")
            return tokens.values
        number, precision = (
            attribute(item, "NumberType", "DataType", default="float"),
            attribute(item, "Precision", default="4"),
        )
        dtype = _KINDS.get(number, "") + ("1" if "char" in number else precision)
        if layout != "binary" or not re.fullmatch("[iu][1248]|f[48]", dtype):
            raise InputError(f"{what} have an unknown format or type")
        try:
            data = Source.open(self._folder / text).data
        except InputError as error:
            raise InputError(f"its data file {text}: {error}") from None
        seek = attribute(item, "Seek")
        order = ">" if attribute(item, "Endian") == "big" else "<"
        return BinaryCursor(data, order, int(seek) if seek.isdecimal() else 0).take(count, dtype, what)


def _dataset(path: Path, name: str) -> Array:
    import h5py

    if not path.is_file():
        raise InputError(f"its data file {path.name} is not in {path.parent.resolve()}")
    try:
        # Without a lock, so that the files of a run can be read while it goes on.
        with h5py.File(path, "r", locking=False) as file:
            dataset: Any = file.get(name)
            if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
                raise InputError(f"its data file {path.name} has no array of numbers {name}")
            if dataset.nbytes > MAX_FILE_BYTES:
                raise InputError(f"the array {name} is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
            return np.ravel(dataset[()])
    except (OSError, KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"its data file {path.name} cannot be read ({error})") from None
