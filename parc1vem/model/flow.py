"""A velocity that is in a file, as the case knows it before there is a mesh to read it for."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.expressions.function import Function


@dataclass(frozen=True, eq=False)
class FlowFile:
    """A file of velocities, the keys that say how to read it, and a digest of its contents."""

    path: Path
    options: Mapping[str, Any]
    sha256: str


class FileComponent(Function):
    """One component of the velocity in a file. A run replaces it by its values on each rank's cells."""

    def __init__(self, key: str, file: FlowFile, axis: int) -> None:
        super().__init__(key, frozenset("xy"))
        self.file, self.axis = file, axis

    @property
    def description(self) -> Any:
        options = "".join(f", {name} = {value}" for name, value in sorted(self.file.options.items()))
        return f"<{'xy'[self.axis]} component of the file with SHA-256 {self.file.sha256}{options}>"

    def _evaluate(self, arrays: dict[str, Array]) -> Array:
        raise InputError(f"{self.key} is read from {self.file.path}, and has values only within a run")

    def _differentiate(self, name: str) -> Function:
        raise InputError(f"{self.key} is read from {self.file.path}, and has no derivative")


def velocity_from_file(key: str, file: Path, **options: Any) -> tuple[Function, Function]:
    """The two components. `options` are checked values of layout, columns, header, decimal and scale."""
    try:
        with open(file, "rb") as opened:
            digest = hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{key}: cannot read {file}: {error.strerror}") from None
    flow = FlowFile(file, {name: value for name, value in options.items() if value is not None}, digest)
    return FileComponent(key, flow, 0), FileComponent(key, flow, 1)
