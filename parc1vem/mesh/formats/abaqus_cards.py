"""An Abaqus input file as keywords with their parameters and data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.limits import MAX_FILE_BYTES
from parc1vem.mesh.formats.source import Source
from parc1vem.mesh.formats.tokens import Tokens, without_comments

_KEYWORD_LINE = re.compile(rb"\*((?:[^\n]*,[ \t]*\n\s*(?=[A-Za-z][^\n]*=))*[^\n]*)")
_INCLUDE = re.compile(
    rb'(?i)\*(?:include\s*|((?:node|element)\s*(?:,[^\n]*?)?)),\s*input\s*=\s*"?([^,"\n]*)"?([^\n]*)'
)
_MAX_INCLUDES = 1000


@dataclass(frozen=True)
class Card:
    """A keyword and its parameters, in lower case and without blanks; its line; and the text below it.

    Attributes:
        spelled: the parameters' values as they are written, for the names of sets.
    """

    keyword: str
    parameters: dict[str, str]
    spelled: dict[str, str]
    line: int
    data: bytes
    data_line: int

    def tokens(self) -> Tokens:
        """The data, in which an empty field means 0."""
        data = re.sub(rb",(?=[ \t]*,[ \t,]*[^\s,])", b",0", self.data)
        return Tokens(data.replace(b",", b" "), self.data_line)

    def fault(self, message: str) -> InputError:
        """The error to raise about this keyword."""
        return InputError(f"line {self.line}: {message}")


def folded(word: str) -> str:
    """A keyword or a name as it is compared: in lower case, without blanks and quotes."""
    return re.sub(r'[\s"]', "", word.lower())


def cards(source: Source) -> Iterator[Card]:
    """The cards in order. Lines are counted with included files in place."""
    text = _with_includes(source, [])
    parts = _KEYWORD_LINE.split(text)
    line = 1 + parts[0].count(b"\n")
    for heading, data in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *fields = re.findall(r'(?:"[^"]*"|[^,])+', heading.decode(errors="replace")) or [""]
        spelled = {
            folded(name): value.strip().strip('"') for name, _, value in (f.partition("=") for f in fields)
        }
        parameters = {name: folded(value) for name, value in spelled.items()}
        data_line = line + heading.count(b"\n")
        yield Card(folded(keyword), parameters, spelled, line, data, data_line)
        line = data_line + data.count(b"\n")


def _with_includes(source: Source, sizes: list[int], parents: tuple[Path, ...] = ()) -> bytes:
    """The text without comments. `sizes` gathers the size of each file included so far."""
    parents = (*parents, source.path.resolve())

    def included(match: re.Match[bytes]) -> bytes:
        name = match[2].decode(errors="replace").strip().replace("\\", "/")
        try:
            inner = Source.open(source.path.parent / name)
            sizes.append(len(inner.data))
            if inner.path.resolve() in parents:
                raise InputError("it includes itself")
            if len(sizes) > _MAX_INCLUDES or len(parents) > 20 or sum(sizes) > MAX_FILE_BYTES:
                raise InputError("too much is included")
            heading = b"*" + match[1] + match[3] + b"\n" if match[1] else b""
            return heading + _with_includes(inner, sizes, parents)
        except InputError as error:
            raise InputError(f"the included file {name}: {error}") from None

    return _INCLUDE.sub(included, without_comments(source.text(), b"**"))
