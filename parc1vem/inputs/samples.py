"""The three things that a file can turn out to hold."""

from dataclasses import dataclass

from parc1vem.arrays import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """Values, and where they belong.

    Attributes:
        layout: "grid" for a picture over the mesh's bounding box, "vertices" or "points".
        values: (rows, columns) with the first row on top for a grid, and else (n, components).
        points: for scattered points their coordinates, (n, 2).
        remarks: how the file was read, for the user.
        warnings: whole sentences, where it may have been meant otherwise.
    """

    layout: str
    values: Array
    points: Array | None = None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
