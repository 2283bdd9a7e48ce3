"""Measures where a state needs small cells, whatever the free energy and the number of fields."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from parc1vem.adapt.hierarchy import LeafMesh
from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh, half_edge_cells, next_half_edges
from parc1vem.model.physics import Material, Physics
from parc1vem.parallel.collective import on_all

# A single field's f″ is also sampled at so many values between its extremes, and between its phases.
_SAMPLES = 101
# A field's range counts as at least this fraction of its size, below which it may be round-off.
_LEAST_RANGE = 1e-8


@dataclass(frozen=True, eq=False)
class Seen:
    """The extremes of all states so far. They are the same on all ranks, and only grow.

    Attributes:
        concavity, convexity: for each material the largest −f″/κ and f″/κ. With several fields these are
            eigenvalues. An interface's length is 1/√concavity, which is γ for the default f.
        stiffness: for each material the largest f″/κ in its two phases, or zero if it has none.
        ranges: the largest difference within each field.
    """

    concavity: Array
    convexity: Array
    stiffness: Array
    ranges: Array

    @classmethod
    def nothing(cls, physics: Physics) -> "Seen":
        """Before the start."""
        none = np.zeros(len(physics.materials))
        return cls(none, none, none, np.zeros(len(physics.fields)))

    @classmethod
    def restored(cls, described: dict[str, Any]) -> "Seen":
        """The inverse of `describe`."""
        return cls(**{name: np.array(values, dtype=float) for name, values in described.items()})

    def describe(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {name: values.tolist() for name, values in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Survey:
    """What a state looks like on each of a rank's leaves.

    Attributes:
        seen: with this state too.
        concavity: the largest at the cell's vertices. It is positive in interfaces and unstable regions.
        roughness: the largest h³ |u‴| / 12 along the cell's edges, over the field's range.
        change: the largest |∂u/∂t| at its vertices, over the field's range.
        wall_slope: the largest slope that a wall's energy imposes on the cell, over the field's range. It is
            infinite at a wall that feeds or holds a field.
    """

    seen: Seen
    concavity: Array
    roughness: Array
    change: Array
    wall_slope: Array


def survey(
    leaves: LeafMesh, physics: Physics, seen: Seen, t: float, rows: Array, rates: Array | None = None
) -> Survey:
    """Collective. The fields' `rows` are (n_points, n_fields, 3), and their `rates` (n_points, n_fields)."""
    mesh, comm, values = leaves.cells.mesh, leaves.forest.comm, rows[..., 0]
    extremes, ranges = _extremes(comm, values)
    ranges = np.maximum(seen.ranges, ranges)
    concavity, bounds = on_all(comm, lambda: _concavities(leaves, physics, t, values, extremes))
    comm.Allreduce(MPI.IN_PLACE, bounds, op=MPI.MAX)
    bounds = np.maximum([seen.concavity, seen.convexity, seen.stiffness], bounds)
    seen = Seen(bounds[0], bounds[1], bounds[2], ranges)
    largest = partial(_largest_share, mesh, ranges)
    change = np.zeros(mesh.n_cells) if rates is None else largest(rates[mesh.connectivity])
    slopes = on_all(comm, lambda: _wall_slopes(leaves, physics, t, values))
    return Survey(seen, concavity, largest(_third_differences(mesh, rows)), change, largest(slopes))


def survey_of_data(leaves: LeafMesh, seen: Seen, rows: Array) -> Survey:
    """Collective. For functions that are no fields, and need only be smooth on each cell."""
    mesh, ranges = leaves.cells.mesh, _extremes(leaves.forest.comm, rows[..., 0])[1]
    roughness, none = _largest_share(mesh, ranges, _third_differences(mesh, rows)), np.zeros(mesh.n_cells)
    return Survey(replace(seen, ranges=ranges), none, roughness, none, none)


def _extremes(comm: MPI.Comm, values: Array) -> tuple[Array, Array]:
    """The least and the greatest of each column on all ranks, (2, m), and its range."""
    extremes = np.array([-values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    extremes[0] *= -1
    return extremes, np.maximum(extremes[1] - extremes[0], _LEAST_RANGE * np.abs(extremes).max(axis=0))


def _largest_share(mesh: Mesh, ranges: Array, by_half_edge: Array) -> Array:
    """For each cell, the largest of numbers (n, m) relative to their columns' ranges."""
    shares = np.abs(by_half_edge) / np.where(ranges > 0, ranges, 1.0)
    return np.maximum.reduceat(shares.max(axis=1), mesh.offsets[:-1])


def _wall_slopes(leaves: LeafMesh, physics: Physics, t: float, values: Array) -> Array:
    """g′/κ at the middle of each half-edge, (n, n_fields)."""
    mesh, names = leaves.cells.mesh, [field.name for field in physics.fields]
    slopes = np.zeros((len(mesh.connectivity), len(names)))
    for number, wall in enumerate(physics.walls):
        edges = np.flatnonzero(leaves.wall_labels == number)
        if wall.fluxes or wall.values or wall.potentials:
            slopes[edges] = np.inf
        elif wall.energy and len(edges):
            ends = mesh.connectivity[np.array([edges, next_half_edges(mesh)[edges]])]
            at = _arguments(names, t, mesh.points[ends].mean(axis=0), values[ends].mean(axis=0))
            regions = leaves.regions[half_edge_cells(mesh)[edges]]
            for i, name in enumerate(names):
                kappa = np.array([material.kappa[i, i](**at) for material in physics.materials])
                slopes[edges, i] = wall.energy.derivative(name)(**at) / kappa[regions, np.arange(len(edges))]
    return slopes


def _arguments(names: list[str], t: float, points: Array, values: Array) -> dict[str, Any]:
    return {"x": points[:, 0], "y": points[:, 1], "t": t} | dict(zip(names, values.T, strict=True))


def _third_differences(mesh: Mesh, rows: Array) -> Array:
    """Along each half-edge, what the trapezoidal rule for the slope misses of the rise: (n, n_fields)."""
    tails = mesh.connectivity
    heads = tails[next_half_edges(mesh)]
    x, y = (mesh.points[heads] - mesh.points[tails]).T[..., None]
    start, end = rows[tails], rows[heads]
    slopes = (start[..., 1] + end[..., 1]) * x + (start[..., 2] + end[..., 2]) * y
    return end[..., 0] - start[..., 0] - slopes / 2


def _concavities(
    leaves: LeafMesh, physics: Physics, t: float, values: Array, extremes: Array
) -> tuple[Array, Array]:
    """That of each cell, and each material's concavity, convexity and stiffness on this rank."""
    mesh = leaves.cells.mesh
    regions = leaves.regions[half_edge_cells(mesh)]
    by_half_edge, bounds = np.zeros(len(regions)), np.zeros((3, len(physics.materials)))
    names = [field.name for field in physics.fields]
    for number, material in enumerate(physics.materials):
        used = np.zeros(mesh.n_points, dtype=bool)
        used[mesh.connectivity[regions == number]] = True
        if not used.any():
            continue
        points, at_points = mesh.points[used], np.zeros(mesh.n_points)
        found = _curvatures(material, names, t, points, values[used])
        at_points[used] = found[0]
        by_half_edge[regions == number] = at_points[mesh.connectivity[regions == number]]
        bounds[:2, number] = found.max(axis=1)
        if len(names) == 1 and not material.free_energy.variables & {"x", "y"}:
            # Then the interface's length is known before there is an interface.
            low, high = material.phases or extremes[:, 0]
            between = np.linspace(low, high, _SAMPLES)[:, None]
            softest = points[np.argmin(material.kappa[0, 0](x=points[:, 0], y=points[:, 1]))]
            found = _curvatures(material, names, t, np.tile(softest, (_SAMPLES, 1)), between)
            bounds[0, number] = max(bounds[0, number], found[0].max())
            bounds[2, number] = found[1, [0, -1]].max() if material.phases else 0.0
    return np.maximum.reduceat(by_half_edge, mesh.offsets[:-1]), bounds


def _curvatures(material: Material, names: list[str], t: float, points: Array, values: Array) -> Array:
    """The largest eigenvalues of −κ⁻¹f″ and of κ⁻¹f″, (2, n). Where f is undefined they are zero."""
    at = _arguments(names, t, points, values)
    hessian, kappa = np.zeros((2, len(points), len(names), len(names)))
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        second = material.free_energy.derivative(names[i]).derivative(names[j])
        hessian[:, i, j] = hessian[:, j, i] = second(**at)
    for (i, j), function in material.kappa.items():
        kappa[:, i, j] = kappa[:, j, i] = function(**at)
    hessian[~np.isfinite(hessian).all(axis=(1, 2))] = 0.0
    if len(names) == 1:
        eigenvalues = hessian[:, 0] / kappa[:, 0]
    else:
        inverse = np.linalg.inv(np.linalg.cholesky(kappa[:1] if (kappa == kappa[0]).all() else kappa))
        eigenvalues = np.linalg.eigvalsh(inverse @ hessian @ inverse.transpose(0, 2, 1))
    return np.array([-eigenvalues[:, 0], eigenvalues[:, -1]])
