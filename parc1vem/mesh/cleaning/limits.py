"""Limits on size, far above real use, past which input is refused before any work is done on it."""

from parc1vem.errors import InputError

MAX_FILE_BYTES = 8 * 2**30
MAX_COUNT = 100_000_000  # of points, and of cells
MAX_CELL_VERTICES = 10_000
MAX_GROUPS = 100_000  # from one column of tags
MAX_COORDINATE = 1e60  # products of a few lengths must neither overflow nor underflow
MIN_EXTENT = 1e-60


def check_count(count: float, what: str) -> None:
    """Refuse more points or cells than the limit."""
    if count > MAX_COUNT:
        raise InputError(f"{count:,.0f} {what} are more than the limit of {MAX_COUNT:,}")
