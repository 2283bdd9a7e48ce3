"""What the two MATLAB containers decode their variables to."""

from collections.abc import Callable
from typing import TypeAlias

from parc1vem.arrays import Array
from parc1vem.mesh.cleaning.raw import Cells

# A matrix, a cell array of vectors, the fields of a struct, or None for anything else.
Value: TypeAlias = "Array | Cells | Variables | None"
Variables: TypeAlias = dict[str, Callable[[], Value]]
