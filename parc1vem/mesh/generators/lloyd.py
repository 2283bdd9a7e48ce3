"""Voronoi seeds in a region, relaxed near its boundary by Lloyd's iteration on the clipped cells."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from parc1vem.arrays import Array, cross
from parc1vem.mesh.generators.cells import centroids, shapes
from parc1vem.mesh.generators.delaunay import voronoi_cells
from parc1vem.mesh.generators.region import Region
from parc1vem.mesh.generators.seeds import OVER_RELAXATION, boundary_band, relaxation_steps, scatter


def relaxed_seeds(region: Region, rng: np.random.Generator) -> Array:
    """`region.count` seeds (m, 2), or more if the size is graded, each near its cell's centroid."""
    seeds = scatter(region, rng)
    pinned = _corner_pairs(region)
    if len(pinned):
        seeds = seeds[cKDTree(pinned).query(seeds, distance_upper_bound=1)[0] > 0.56 * region.size(seeds)]
    seeds = _with_count(seeds, region.count - len(pinned), region, rng)

    band, frame = boundary_band(seeds, region)
    others = np.concatenate([seeds[frame], pinned, region.frame])
    moving = seeds[band]
    patches = _Patches(region)
    for _ in range(relaxation_steps(len(band)) if len(band) else 0):
        size = region.size(moving)
        step = _targets(moving, size, others, region, patches) - moving
        length = np.hypot(*step.T) / size
        if length.max() < 1e-3:
            break
        moved = moving + step * (OVER_RELAXATION / np.maximum(1, 4 * length))[:, None]
        moving = np.where(region.contains(moved)[:, None], moved, moving)
    seeds[band] = moving
    return np.concatenate([seeds, pinned])


def _corner_pairs(region: Region) -> Array:
    """Two seeds at each isolated re-entrant corner, so that two convex cells meet there, (m, 2)."""
    curves = region.curves
    before = (curves.end - curves.start) / curves.length[:, None]
    after = before[curves.following]
    turn = np.arctan2(cross(before, after), (before * after).sum(axis=1))
    size = region.size(curves.end)
    roomy = np.minimum(curves.length, curves.length[curves.following]) > 1.4 * size
    chosen = (turn < -0.2) & roomy
    # The pair is slightly askew: an edge exactly through the corner would make the clipping degenerate.
    # At the tip of a crack it is also turned, so that the edge meets a bank and does not run beside it.
    opening = np.pi - turn[chosen]
    start = np.arctan2(after[chosen, 1], after[chosen, 0]) + np.maximum(0.35 - np.pi + opening / 2, 0)
    angle = start[:, None] + np.outer(opening, [0.25, 0.75])
    arms = np.stack([np.cos(angle), np.sin(angle)], axis=2) * np.array([[0.6], [0.61]])
    pairs = curves.end[chosen, None] + size[chosen, None, None] * arms
    seeds = pairs.reshape(-1, 2)
    if not len(seeds):
        return seeds
    size = np.repeat(size[chosen], 2)
    free = region.contains(seeds) & (region.depth(seeds, 1) > 0.35 * size)
    free &= cKDTree(seeds).query(seeds, k=2)[0][:, 1] > 0.8 * size
    return pairs[free.reshape(-1, 2).all(axis=1)].reshape(-1, 2)


def _with_count(seeds: Array, count: int, region: Region, rng: np.random.Generator) -> Array:
    """The seeds (m, 2), brought to `count` by changes along the boundary. A graded mesh keeps a surplus."""
    if len(seeds) > count and region.size.is_uniform:
        return seeds[np.argsort(-region.depth(seeds, 2), kind="stable")[: max(count, 0)]]
    if len(seeds) >= count:
        return seeds
    spare = region.samples.middles
    spare = (
        spare + (rng.uniform(0.05, 0.3, len(spare)) * region.size(spare))[:, None] * region.samples.normals
    )
    spare = rng.permutation(spare[region.contains(spare)])
    return np.concatenate([seeds, spare[: count - len(seeds)]])


class _Patches:
    """Clips cells to the region, at a cost that does not grow with the length of its boundary."""

    def __init__(self, region: Region) -> None:
        self._polygon = region.polygon
        self._wall = region.polygon.boundary
        self._is_simple = len(region.outline.t) < 200
        shapely.prepare(self._wall)

    def clip(self, cells: Array) -> tuple[Array, Array]:
        """The numbers of the polygons (m,) that the boundary cuts, and their parts in the region."""
        cut = np.flatnonzero(shapely.intersects(self._wall, cells))
        if self._is_simple or not len(cut):
            return cut, shapely.intersection(cells[cut], self._polygon)
        bounds = shapely.bounds(cells[cut])
        tree = cKDTree(shapely.get_coordinates(shapely.centroid(cells[cut])), leafsize=1)
        batch = 2 * int(np.sqrt(len(cut))) + 1
        starts, bounds = np.arange(0, len(cut), batch), bounds[tree.indices]
        low, high = np.minimum.reduceat(bounds[:, :2], starts), np.maximum.reduceat(bounds[:, 2:], starts)
        patches = shapely.buffer(shapely.intersection(shapely.box(*low.T, *high.T), self._polygon), 0)
        cut = cut[tree.indices]
        return cut, shapely.intersection(cells[cut], patches[np.arange(len(cut)) // batch])


def _targets(seeds: Array, size: Array, others: Array, region: Region, patches: _Patches) -> Array:
    """The centroids (m, 2) of the seeds' clipped cells, for a density of size⁻⁴."""
    cells = voronoi_cells(seeds, others)
    targets = centroids(cells)
    near = np.flatnonzero(region.depth(seeds, 2) < 2 * size)
    if len(near):
        cut, parts = patches.clip(shapely.convex_hull(shapes(cells, near)))
        # What a cell reaches beyond a slot is not its own, and must not draw its seed towards the slot.
        parts, which = shapely.get_parts(parts, return_index=True)
        owner = near[cut][which]
        own = shapely.contains_xy(parts, *seeds[owner].T)
        targets[owner[own]] = shapely.get_coordinates(shapely.centroid(parts[own]))
    if not region.size.is_uniform:
        # To first order the density shifts the centroid by its logarithmic gradient times size²/12.
        for axis, unit in enumerate(np.eye(2)):
            arm = size[:, None] * unit / 2
            targets[:, axis] -= (region.size(seeds + arm) - region.size(seeds - arm)) / 3
    return targets
