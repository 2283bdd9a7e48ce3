"""The data arrays of VTK's XML files: text, base64 or raw, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from xml.etree.ElementTree import Element

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.mesh.formats.cursors import BinaryCursor
from parc1vem.mesh.formats.tokens import Tokens

_TYPES = {
    f"{name}{8 * size}": f"{name[0].lower()}{size}" for name in ("Int", "UInt") for size in (1, 2, 4, 8)
}
_TYPES |= {"Float32": "f4", "Float64": "f8"}


def whole_number(element: Element, attribute: str, default: str = "") -> int:
    """An attribute that holds a count or a position."""
    text = element.get(attribute, default).strip()
    if not re.fullmatch("[0-9]{1,18}", text):
        raise InputError(f"{attribute} of <{element.tag}> is {text[:40]!r}, not a whole number")
    return int(text)


class ArrayReader:
    """Decodes the arrays below `root`. `appended` is what follows the underscore in <AppendedData>."""

    def __init__(self, root: Element, appended: bytes, raw: bool) -> None:
        self.order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header = "u8" if root.get("header_type") == "UInt64" else "u4"
        self.compressor = root.get("compressor", "")
        self.appended, self.raw = appended, raw
        arrays = (array for array in root.iter("DataArray") if array.get("format") == "appended")
        self.offsets = sorted(whole_number(array, "offset") for array in arrays)

    def read(self, array: Element | None, count: int, what: str) -> Array:
        """The values of an array that must have `count` of them, (count,)."""
        if array is None:
            raise InputError(f"{what} are missing")
        # VTK puts its information keys before or after the data.
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if (layout := array.get("format", "ascii").lower()) == "ascii":
            tokens = Tokens(text, int(array.get("line", "1")))
            values = tokens.numbers(0, count, what)
            tokens.check_end(count, what)
            return values
        if (dtype := _TYPES.get(array.get("type", ""))) is None:
            raise InputError(f"{what} have the unknown type {array.get('type')!r}")
        try:
            data = self._appended(array) if layout == "appended" else _from_base64(text)
            payload = self._payload(BinaryCursor(data, self.order), count * int(dtype[1]), what)
        except (binascii.Error, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{what} cannot be decoded: the file is truncated or damaged ({error})"
            ) from None
        return BinaryCursor(payload, self.order).take(count, dtype, what).astype(dtype)

    def _appended(self, array: Element) -> bytes | memoryview:
        start = whole_number(array, "offset")
        if self.raw:
            return memoryview(self.appended)[start:]
        end = next((offset for offset in self.offsets if offset > start), None)
        return _from_base64(self.appended[start:end])

    def _payload(self, cursor: BinaryCursor, n_bytes: int, what: str) -> bytes | memoryview:
        if n_bytes == 0:
            return b""
        if n_bytes > MAX_FILE_BYTES:
            raise InputError(f"{what} are larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
        first = int(cursor.take(1, self.header, what)[0])
        if not self.compressor:
            if first < n_bytes:
                raise InputError(f"{what} have {first} bytes where {n_bytes} are needed")
            return cursor.data[cursor.position :]
        if self.compressor not in ("vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise InputError(f"{self.compressor} is not supported: save the file with zlib or no compression")
        blocks, missing = [], n_bytes
        for size in cursor.take(2 + first, self.header, what)[2:].tolist():
            inflater = zlib.decompressobj() if "ZLib" in self.compressor else lzma.LZMADecompressor()
            blocks.append(inflater.decompress(cursor.take(size, "u1", what).tobytes(), missing + 1))
            missing -= len(blocks[-1])
            if missing < 0 or not inflater.eof:
                raise InputError(f"{what} are damaged, or a count is wrong")
        return b"".join(blocks)


def _from_base64(text: bytes) -> bytes:
    """Header and data may be encoded separately, each with its own padding."""
    parts, start = [], 0
    while (end := text.find(b"=", start)) >= 0:
        parts.append(binascii.a2b_base64(text[start:end] + b"=="))
        start = end + 1
    return b"".join([*parts, binascii.a2b_base64(text[start:])])
