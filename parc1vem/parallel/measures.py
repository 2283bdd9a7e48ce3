"""Integrals and norms of a distributed state. All are collective, and the same on every rank."""

import math

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.polygons import cell_areas, cell_sizes
from parc1vem.parallel.system import System


class Measures:
    """Measures states of a `system`.

    Attributes:
        area: that of the whole domain.
        n_vertices: those of the whole mesh, periodic images not counted.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        layout, domain = system.layout, system.layout.domain
        numbering = layout.local_numbering()
        # The nodes of singular corners come last among the owned ones.
        self._values = slice(0, 3 * int(system.is_vertex.sum()), 3)

        pieces = np.zeros(len(layout.natural_numbers), dtype=np.int32)
        pieces[numbering(domain.nodes)] = domain.pieces
        in_patch = domain.mesh.connectivity[domain.mesh.offsets[domain.corners.cells]]
        pieces[numbering(domain.first_corner_node + domain.corners.owners)] = domain.pieces[in_patch]
        self._pieces = pieces[: layout.n_owned]
        self._piece_areas = self.by_piece(system.mass_weights.reshape(-1, 3)[:, 0] * system.is_vertex)
        self.area = float(self._piece_areas.sum())
        self.n_vertices = int(system.total(system.is_vertex.sum())[0])

        # Each cell's area is shared among its vertices, owned or not, so no communication is needed.
        mesh = domain.mesh
        shares = np.repeat(cell_areas(mesh) / cell_sizes(mesh), cell_sizes(mesh))
        shares /= domain.vertex_sizes[mesh.connectivity]
        nodes = numbering(domain.nodes)[mesh.connectivity]
        self._slope_weights = np.bincount(nodes, shares, len(layout.natural_numbers))

    def vertex_values(self, u: Array) -> Array:
        """A view of the owned vertices' values."""
        return u[self._values]

    def by_piece(self, at_nodes: Array) -> Array:
        """The sums over each connected piece of numbers at the owned nodes."""
        n = self._system.layout.n_pieces
        return self._system.total(*([at_nodes.sum()] if n == 1 else np.bincount(self._pieces, at_nodes, n)))

    def piece_masses(self, u: Array) -> Array:
        """∫ u over each connected piece."""
        weights = self._system.mass_weights
        if self._system.layout.n_pieces == 1:
            return self._system.total(weights @ u)
        return self.by_piece((weights * u).reshape(-1, 3).sum(axis=1))

    def add_masses(self, u: Array, masses: Array) -> None:
        """Add to `u`, in place, the constant that adds the given mass on each piece."""
        constants = masses / self._piece_areas
        values = self.vertex_values(u)
        values += constants[0] if len(constants) == 1 else constants[self._pieces[: len(values)]]

    def rms(self, u: Array) -> float:
        """The root mean square of the vertex values."""
        values = self.vertex_values(u)
        return math.sqrt(self._system.total(values @ values)[0] / self.n_vertices)

    def spread(self, u: Array) -> tuple[float, float]:
        """Twice the standard deviation of the vertex values, and their root mean square."""
        values = self.vertex_values(u)
        mean = self._system.total(values.sum())[0] / self.n_vertices
        deviations = values - mean
        variance = self._system.total(deviations @ deviations)[0] / self.n_vertices
        return 2 * math.sqrt(variance), math.sqrt(variance + mean**2)

    def extremes(self, values: Array) -> tuple[float, float]:
        """The least and the greatest of numbers spread over the ranks."""
        least, greatest = self._system.largest(-values.min(initial=np.inf), values.max(initial=-np.inf))
        return -float(least), float(greatest)

    def observables(self, u: Array) -> dict[str, float]:
        """The mass, energy, least and greatest vertex value, and coarsening length.

        The length is the area over the length of all interfaces, which is ∫|∇u| / (max − min).
        """
        system = self._system
        energy = system.local_energy(u)
        local = system.assembler.local_unknowns.reshape(-1, 3)
        slopes = np.sqrt(local[:, 1] ** 2 + local[:, 2] ** 2)
        totals = system.total(system.mass_weights @ u, energy, slopes @ self._slope_weights)
        mass, energy, variation = map(float, totals)
        if math.isnan(energy):
            system.raise_failure()
        least, greatest = self.extremes(self.vertex_values(u))
        length = self.area * (greatest - least) / variation if variation > 0 else math.nan
        return {"mass": mass, "energy": energy, "min": least, "max": greatest, "length": length}
