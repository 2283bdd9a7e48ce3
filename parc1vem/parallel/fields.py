"""Between states and functions of position: L² projection one way, evaluation the other."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parc1vem.arrays import Array
from parc1vem.element.operators import CellMatrices
from parc1vem.element.quadratics import Quadratics
from parc1vem.mesh.locate import CellLocator
from parc1vem.parallel.collective import on_all
from parc1vem.parallel.measures import Measures
from parc1vem.parallel.system import System

# Gauss points each way on each quadrilateral of a cell's fan: degree 8, for data with jumps.
_PROJECTION_POINTS = 5


def project(system: System, measures: Measures, function: Callable[[Array, Array], Array]) -> Array:
    """The state u for which m(u, v) = ∫ function(x, y) Πv for all v. It has the function's mass."""

    def loads() -> list[Array]:
        vectors = []
        for _, batch in system.batches:
            points, weights, monomials = batch.sampler.fine_rule(_PROJECTION_POINTS)
            moments = CellMatrices(monomials).transposed_times(weights * function(points["x"], points["y"]))
            vectors.append(batch.sampler.projection.transposed_times(moments))
        return vectors

    placements = (placement for placement, _ in system.batches)
    load = np.empty_like(system.mass_weights)
    system.assembler.sum_vectors(zip(placements, on_all(system.comm, loads), strict=True), load)
    # With the mean taken out, the solver's tolerance is relative to the variation, however small that is.
    masses = measures.by_piece(load[::3] * system.is_vertex)
    mean = np.zeros_like(load)
    measures.add_masses(mean, masses)
    u = mean + system.divide_by_mass(load - system.times_mass(mean))
    measures.add_masses(u, masses - measures.piece_masses(u))
    return u


def local_quadratics(system: System, u: Array) -> Quadratics:
    """Πu on this rank's cells."""
    result = Quadratics.zeros(system.layout.domain.mesh.n_cells)
    for batch, unknowns in system.on_batches(u):
        sampler = batch.sampler
        result.centroids[batch.cells], result.diameters[batch.cells] = sampler.centroids, sampler.diameters
        result.coefficients[batch.cells] = (sampler.projection @ unknowns).T
    return result


def evaluate(system: System, locator: CellLocator, u: Array, points: Array) -> Array:
    """Πu and its gradient (m, 3) at `points` (m, 2), which may differ between ranks; NaN outside."""
    comm, quadratics = system.comm, local_quadratics(system, u)
    requests = comm.allgather(points)
    if all(np.array_equal(request, points) for request in requests):
        asked, own = points, slice(None)
    else:
        first = sum(map(len, requests[: comm.rank]))
        asked, own = np.concatenate(requests), slice(first, first + len(points))
    cells = locator.find(asked)
    found = cells >= 0
    sums = np.zeros((len(asked), 4))
    sums[found, :3], sums[found, 3] = quadratics.at(cells[found], asked[found]), 1.0
    comm.Allreduce(MPI.IN_PLACE, sums)
    with np.errstate(invalid="ignore"):
        return sums[own, :3] / sums[own, 3:]
