"""Split a stream into records that each state their own length."""

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.errors import InputError


def record_starts(lengths: Array) -> tuple[Array, bool]:
    """Follow the records from position 0, given the length (n,) that one would have at each position.

    Returns where they start, and whether the last one ends exactly at n. If not, it is the faulty one.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order

    n = len(lengths)
    if n == 0:
        return np.zeros(0, dtype=np.int64), True
    if 1 <= lengths[0] <= n and n % lengths[0] == 0 == lengths[0] % 1:
        starts = np.arange(0, n, int(lengths[0]))
        if (lengths[starts] == lengths[0]).all():
            return starts, True
    positions = np.arange(n)
    valid = (lengths >= 1) & (lengths <= n - positions) & (lengths == np.floor(lengths))
    following = positions + np.where(valid, lengths, 0).astype(np.int64)
    # The walk along a chain is a graph search, which SciPy does in compiled code.
    links = csr_matrix((np.ones(n), following, np.append(np.arange(n + 1), n)), shape=(n + 1, n + 1))
    visited = breadth_first_order(links, 0, return_predecessors=False).astype(np.int64)
    return (visited[:-1], True) if visited[-1] == n else (visited, False)


def counted_lists(stream: Array, count: int, first_cell: int) -> tuple[Array, Array, Array]:
    """Split "k, then k vertices" for `count` cells into all vertices, the sizes and the records' starts."""
    starts, whole = record_starts(stream.astype(np.float64) + 1)
    if not whole:
        raise InputError(
            f"cell {first_cell + len(starts) - 1} does not have the {stream[starts[-1]]:.15g} vertices "
            "that it announces: the file is truncated or damaged"
        )
    if len(starts) != count:
        raise InputError(
            f"{count} cells are announced and {len(starts)} are listed: "
            "the file is truncated, or a count is wrong"
        )
    sizes = stream[starts].astype(np.int64)
    return stream[ranges(starts + 1, sizes)], sizes, starts
