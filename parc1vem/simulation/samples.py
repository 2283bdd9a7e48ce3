"""Images, tables of numbers and earlier results, as functions of position."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.cubics import Cubics
from parc1vem.errors import InputError
from parc1vem.mesh.locate import CellLocator
from parc1vem.mesh.polygons import Mesh, submesh
from parc1vem.output.result import load, read_state
from parc1vem.text import decode

Field = Callable[[Array, Array], Array]

# A spreadsheet's error, such as #DIV/0! or #N/A, is no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")


def read_array(path: Path, shades: tuple[float, float] | None) -> Array:
    """The numbers in a .npy, .csv or .txt file, or an image's brightness from `shades[0]` to `shades[1]`."""
    try:
        if path.suffix.lower() == ".npy":
            return np.asarray(np.load(path, allow_pickle=False)).astype(np.float64, casting="same_kind")
        if path.suffix.lower() in (".csv", ".txt"):
            return _read_table(decode(path.read_bytes()))
        black, white = shades or (-1.0, 1.0)
        return black + (white - black) * _read_brightness(path)
    except Exception as error:  # each library has its own kinds
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"initial.file: cannot read {path}: {cause}") from None


def _read_table(text: str) -> Array:
    """Rows of numbers, parted by semicolons, tabs, commas or spaces, whichever comes first in this list."""
    stripped = (_COMMENT.sub("", line).rstrip(",; \t") for line in text.replace("\u2212", "-").split("\n"))
    lines = {
        number: line
        for number, line in enumerate(stripped, 1)
        if line.strip('",; \t') and not re.fullmatch("sep=.?", line)
    }
    if not lines:
        raise ValueError("it holds no numbers")
    body = "\n".join(lines.values())
    delimiter = ";" if ";" in body else "," if "," in body and not re.search(r"\d\t", body) else None
    # Where commas part nothing, they are decimal marks, unless they could all be marks of thousands.
    decimal_comma = delimiter != "," and "." not in body and bool(re.search(r"\b0,|,(?!\d{3}\b)", body))
    rows: list[list[float]] = []
    for number, line in lines.items():
        rows.append([])
        for field in line.split(delimiter):
            word = field.strip().strip("\"'")
            try:
                rows[-1].append(float(word.replace(",", ".") if decimal_comma else word))
            except ValueError:
                raise ValueError(
                    f"line {number} has {word[:40]!r} in place of a number. Write only numbers such as "
                    "-0.25, and put # before a heading."
                ) from None
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(f"line {number} has {len(rows[-1])} numbers, and the first row {len(rows[0])}.")
    return np.array(rows)


def _read_brightness(path: Path) -> Array:
    from PIL import Image, ImageOps

    with Image.open(path) as opened:
        image = ImageOps.exif_transpose(opened) or opened
        if not image.mode.startswith(("I", "F")):
            on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
            return np.asarray(on_white.convert("L"), dtype=np.float64) / 255
        pixels, white = np.asarray(image, dtype=np.float64), 1 if image.mode == "F" else 65535
    if pixels.min() < 0 or pixels.max() > white:
        raise ValueError(
            f"its pixels run from {pixels.min():g} to {pixels.max():g}, beyond black (0) and white "
            f"({white}). Save the values of u as a .npy file."
        )
    return pixels / white


def picture_field(pixels: Array, lower: Array, upper: Array) -> Field:
    """The `pixels` (rows, columns), first row on top, stretched over a box and interpolated bilinearly."""

    def neighbours(fraction: Array, count: int) -> tuple[Array, Array, Array]:
        place = np.clip(fraction * count - 0.5, 0, count - 1)
        first = place.astype(np.int64)
        return first, np.minimum(first + 1, count - 1), place - first

    def field(x: Array, y: Array) -> Array:
        left, right, across = neighbours((x - lower[0]) / (upper[0] - lower[0]), pixels.shape[1])
        top, bottom, down = neighbours((upper[1] - y) / (upper[1] - lower[1]), pixels.shape[0])
        above, below = (
            pixels[row, left] + across * (pixels[row, right] - pixels[row, left]) for row in (top, bottom)
        )
        return above + down * (below - above)

    return field


def read_earlier(directory: Path, time: float | None) -> tuple[Mesh, Array, Array]:
    """The mesh, singular corners and state of an earlier result, at a saved `time` or else the last."""
    try:
        times, index = load(directory).times, -1
        if time is not None and len(times):
            index = int(np.argmin(np.abs(times - time)))
            if abs(times[index] - time) > 1e-6 * time:
                raise InputError(
                    f"it has no state at initial.time = {time:g}; the nearest is {times[index]:.9g}."
                )
        return read_state(directory, index)
    except InputError as error:
        raise InputError(f"initial.file: {error}") from None


def result_field(mesh: Mesh, rows: Array, near: Array) -> Field:
    """Πu for a state on another mesh, for use in the box around the points `near` (m, 2)."""
    corners, starts = mesh.points[mesh.connectivity], mesh.offsets[:-1]
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    margin = 2 * np.max(high - low, axis=1, keepdims=True)
    wanted = (low - margin <= near.max(axis=0, initial=-np.inf)) & (
        high + margin >= near.min(axis=0, initial=np.inf)
    )
    part, points, _ = submesh(mesh, np.flatnonzero(wanted.all(axis=1)))
    locator, quadratics = CellLocator(part), Cubics.of_vertex_data(part, rows[points])

    def field(x: Array, y: Array) -> Array:
        places = np.column_stack([x.ravel(), y.ravel()])
        cells, distances = locator.nearest(places)
        # Two meshes of one curved domain differ by slivers, over which the quadratics are extended.
        outside = distances > (quadratics.diameters[cells] if part.n_cells else 0.0)
        if outside.any():
            where = ", ".join(f"{value:.6g}" for value in places[np.argmax(outside)])
            raise InputError(
                f"initial.file: the earlier result does not cover the point ({where}) of this mesh."
            )
        return quadratics.at(cells, places)[:, 0].reshape(x.shape)

    return field
