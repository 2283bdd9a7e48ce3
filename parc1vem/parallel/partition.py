"""Shares the cells out among ranks."""

import numpy as np
from petsc4py import PETSc

from parc1vem.arrays import Array, offsets_from
from parc1vem.mesh.polygons import Mesh, cell_centres, half_edge_cells

# Graph partitioners can fail, or abort, when the parts are as small as this.
_LEAST_CELLS_PER_PART = 16


def graph_partitioners() -> list[str]:
    """The graph partitioners of this PETSc build, best first."""
    return [name for name in ("ptscotch", "parmetis") if PETSc.Sys.hasExternalPackage(name)]


def partition_cells(mesh: Mesh, twins: Array, parts: int, *, geometric: bool = False) -> tuple[Array, str]:
    """The rank of each cell, and the name of the partitioner used. Ranks may get no cell.

    Coordinate bisection wins over the graph partitioner if it cuts no more edges, as on a grid of squares.
    """
    if parts == 1:
        return np.zeros(mesh.n_cells, dtype=np.int64), "none"
    cells, n = half_edge_cells(mesh), mesh.n_cells
    links = np.sort((cells * n + cells[twins])[twins >= 0])
    rows, columns = np.divmod(links[np.diff(links, prepend=-1) > 0], n)
    candidates = [(_bisect(cell_centres(mesh), parts), "geometric")]
    if not geometric and len(rows) and n >= _LEAST_CELLS_PER_PART * parts:
        candidates += [_partition_graph(n, rows, columns, parts, name) for name in graph_partitioners()[:1]]
    return min(
        candidates, key=lambda candidate: np.count_nonzero(candidate[0][rows] != candidate[0][columns])
    )


def _partition_graph(n: int, rows: Array, columns: Array, parts: int, name: str) -> tuple[Array, str]:
    csr = offsets_from(np.bincount(rows, minlength=n)).astype(PETSc.IntType), columns.astype(PETSc.IntType)
    graph = PETSc.Mat().createAIJ((n, n), csr=(*csr, np.ones(len(rows))), comm=PETSc.COMM_SELF)
    partitioning = PETSc.MatPartitioning().create(PETSc.COMM_SELF)
    partitioning.setAdjacency(graph)
    partitioning.setType(name)
    # petsc4py can set the number of parts only through the options.
    options = PETSc.Options()
    options["mat_partitioning_nparts"] = parts
    partitioning.setFromOptions()
    del options["mat_partitioning_nparts"]
    result = PETSc.IS().create(PETSc.COMM_SELF)
    partitioning.apply(result)
    ranks, name = result.getIndices().astype(np.int64), partitioning.getType()
    for used in (result, partitioning, graph):
        used.destroy()
    return ranks, name


def _bisect(centres: Array, parts: int) -> Array:
    """Recursive coordinate bisection, each time across the longer side."""
    ranks = np.zeros(len(centres), dtype=np.int64)
    pending = [(np.arange(len(centres)), 0, parts)]
    while pending:
        cells, first, count = pending.pop()
        if count == 1 or len(cells) < 2:
            ranks[cells] = first
            continue
        # In doubt, cut along the rows in which nodes are numbered.
        axis = np.argmax(np.ptp(centres[cells], axis=0) * [1.0, 1.01])
        cells = cells[np.argsort(centres[cells, axis], kind="stable")]
        half = count // 2
        cut = round(len(cells) * half / count)
        pending += [(cells[:cut], first, half), (cells[cut:], first + half, count - half)]
    return ranks
