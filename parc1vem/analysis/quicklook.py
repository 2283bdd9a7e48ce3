"""The picture that every run leaves, drawn with Pillow because Matplotlib takes longer than a small run."""

import io
import math
import unicodedata
from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from parc1vem.analysis.raster import Frame
from parc1vem.analysis.scale import round_ticks, tick_labels, visible_range
from parc1vem.arrays import Array

# Evenly spaced samples of viridis, the public-domain colour map by Smith, van der Walt and Firing.
_VIRIDIS = "440154 481f70 443983 3b528b 31688e 287c8e 21918c 20a486 35b779 5ec962 90d743 c8e020 fde725"
# The palette holds the colours, then the greys from black to white that lettering needs.
_COLOURS, _GREYS = 232, 24
_WHITE = _COLOURS + _GREYS - 1

# Several panels fill a page that is about this many times as wide as high.
_PAGE_SHAPE = 2
_INK = 40
_TICK = 5
_TOP, _BOTTOM = 56, 56
_BAR_GAP, _BAR_WIDTH, _BAR_LEAST_HEIGHT = 28, 18, 200


def png(images: Mapping[str, Array], frame: Frame, title: str) -> bytes:
    """A PNG of each field's image from `shade`, with its axes and a colour scale, under a title."""
    panels = [
        _panel(image, frame, name, "" if place else title)
        for place, (name, image) in enumerate(images.items())
    ]
    height, width = np.max([panel.shape for panel in panels], axis=0)
    rows = math.ceil(len(panels) / math.ceil(math.sqrt(_PAGE_SHAPE * len(panels) * height / width)))
    columns = math.ceil(len(panels) / rows)
    indices = np.full((rows * height, columns * width), _WHITE, np.uint8)
    for place, panel in enumerate(panels):
        row, column = divmod(place, columns)
        indices[row * height :, column * width :][: panel.shape[0], : panel.shape[1]] = panel
    picture = Image.fromarray(indices)
    picture.putpalette(_palette())
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def _panel(image: Array, frame: Frame, name: str, title: str) -> Array:
    """The picture of one field, as indices into the palette."""
    inside = np.isfinite(image)
    values = image[inside]
    low, high = visible_range(float(values.min()), float(values.max())) if values.size else (-1.0, 1.0)
    rows, columns = frame.shape
    height = max(rows, _BAR_LEAST_HEIGHT)
    font, title_font = ImageFont.load_default(14), ImageFont.load_default(18)
    title = _printable(title)

    x_ticks = _ticks(frame.lower[0], frame.upper[0], columns, 110)
    y_ticks = _ticks(frame.lower[1], frame.upper[1], rows, 110)
    u_ticks = _ticks(low, high, height, 48)
    left = 44 + round(max(font.getlength(label) for _, label in y_ticks))
    top = _TOP + (height - rows) // 2
    bar = left + columns + _BAR_GAP
    width = bar + _BAR_WIDTH + 28 + round(max(font.getlength(label) for _, label in u_ticks))
    width = max(width, left + round(title_font.getlength(title)) + 16)

    page = Image.new("L", (width, _TOP + height + _BOTTOM), 255)
    draw = ImageDraw.Draw(page)
    draw.text((left, 16), title, 0, title_font)
    draw.rectangle((left - 1, top - 1, left + columns, top + rows), outline=_INK)
    draw.rectangle((bar - 1, _TOP - 1, bar + _BAR_WIDTH, _TOP + height), outline=_INK)
    for offset, label in x_ticks:
        x, y = left + offset, top + rows
        draw.line((x, y, x, y + _TICK), _INK)
        draw.text((x, y + _TICK + 2), label, _INK, font, "ma")
    for offset, label in y_ticks:
        x, y = left - 1, top + rows - 1 - offset
        draw.line((x - _TICK, y, x, y), _INK)
        draw.text((x - _TICK - 4, y), label, _INK, font, "rm")
    for offset, label in u_ticks:
        x, y = bar + _BAR_WIDTH, _TOP + height - 1 - offset
        draw.line((x, y, x + _TICK, y), _INK)
        draw.text((x + _TICK + 4, y), label, _INK, font, "lm")
    draw.text((left + columns // 2, top + rows + 28), "x", 0, font, "ma")
    draw.text((16, top + rows // 2), "y", 0, font, "mm")
    draw.text((bar + _BAR_WIDTH // 2, _TOP - 8), _printable(name), 0, font, "ms")

    indices = np.array(page.point([_COLOURS + round(grey * (_GREYS - 1) / 255) for grey in range(256)]))
    levels = np.clip((values - low) / (high - low) * _COLOURS, 0, _COLOURS - 1).astype(np.uint8)
    indices[top : top + rows, left : left + columns][::-1][inside] = levels
    indices[_TOP : _TOP + height, bar : bar + _BAR_WIDTH] = np.linspace(_COLOURS - 0.5, 0, height)[:, None]
    return indices


def _ticks(low: float, high: float, pixels: int, spacing: int) -> list[tuple[int, str]]:
    """The pixel offsets and labels of the marks on a scale: round values, or else its ends."""
    values = round_ticks(low, high, max(pixels // spacing, 1))
    if len(values) < 2:
        values = [low, high]
    offsets = [round((value - low) / (high - low) * (pixels + 1)) - 1 for value in values]
    return list(zip(offsets, tick_labels(values), strict=True))


def _palette() -> bytes:
    samples = np.frombuffer(bytes.fromhex(_VIRIDIS), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(samples) - 1, _COLOURS)
    colours = np.column_stack([np.interp(places, np.arange(len(samples)), part) for part in samples.T])
    greys = np.linspace(0, 255, _GREYS).repeat(3).reshape(-1, 3)
    return np.vstack([colours, greys]).round().astype(np.uint8).tobytes()


def _printable(text: str) -> str:
    """One line in the letters that Pillow's built-in font has."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    return "".join(c if c.isascii() else _spelled(c) for c in letters if not unicodedata.combining(c))


def _spelled(letter: str) -> str:
    """A Greek letter's name, such as "eta", and for any other a question mark."""
    words = unicodedata.name(letter, "").lower().split()
    return words[-1] if words[:1] == ["greek"] else "?"
