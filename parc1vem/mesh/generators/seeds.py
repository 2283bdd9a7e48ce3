"""Evenly but irregularly spread points, from one relaxed periodic tile repeated over the region."""

import math

import numpy as np
import shapely

from parc1vem.arrays import Array
from parc1vem.mesh.generators.cells import centroids
from parc1vem.mesh.generators.delaunay import voronoi_cells
from parc1vem.mesh.generators.region import Region

OVER_RELAXATION = 1.8
"""Lloyd steps are lengthened by this factor, which about halves the number needed."""
_TILE_SIDE = 24
_TILE_STEPS = 40
_BAND = 4.5
_FRAME = 2.0


def scatter(region: Region, rng: np.random.Generator) -> Array:
    """Points inside the region, one for each square of the local size, (m, 2)."""
    side = min(max(math.isqrt(region.count) + 1, 5), _TILE_SIDE)
    tile = _relaxed_tile(side, rng)
    points = (_tile_origins(region, side)[:, None] + tile).reshape(-1, 2)
    if not region.size.is_uniform:
        points = _refine(points, region, rng)
    return points[region.contains(points)]


def boundary_band(points: Array, region: Region) -> tuple[Array, Array]:
    """The numbers of the points (m, 2) that the boundary disturbs, and of those that enclose them."""
    depth = region.depth(points, _BAND + _FRAME)
    return np.flatnonzero(depth < _BAND), np.flatnonzero((depth >= _BAND) & np.isfinite(depth))


def relaxation_steps(count: int) -> int:
    """How many steps to spend on relaxing `count` points: more where they come cheap."""
    return min(max(20_000 // max(count, 1), 12), 40)


def _relaxed_tile(side: int, rng: np.random.Generator) -> Array:
    """The side² seeds of a centroidal Voronoi tessellation of a periodic square."""
    seeds = np.indices((side, side)).reshape(2, -1).T + rng.random((side * side, 2))
    shifts = side * np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    for _ in range(_TILE_STEPS):
        images = (seeds + shifts[:, None]).reshape(-1, 2)
        images = images[np.abs(images - side / 2).max(axis=1) < side / 2 + 2.5]
        seeds = (seeds + OVER_RELAXATION * (centroids(voronoi_cells(seeds, images)) - seeds)) % side
    return seeds


def _tile_origins(region: Region, side: int) -> Array:
    """The lower left corners (m, 2) of the tiles that come near the region, found by quartering."""
    width = side * 2 ** math.ceil(math.log2(max(region.polygon.bounds) / side + 1))
    origins = np.full((1, 2), -1.0)
    while width > side:
        width //= 2
        origins = (origins[:, None] + width * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])).reshape(-1, 2)
        boxes = shapely.box(*(origins - 1).T, *(origins + width + 1).T)
        origins = origins[shapely.intersects(region.polygon, boxes)]
    return origins


def _refine(points: Array, region: Region, rng: np.random.Generator) -> Array:
    """Halve the square that each point (m, 2) stands for, crosswise in turn, down to the local size."""
    done, size = [], 1.0
    angle = rng.uniform(0, np.pi, len(points))
    while len(points):
        coarse = region.size(points) < size * 2**-0.25
        done.append(points[~coarse])
        points, angle = points[coarse], angle[coarse]
        arm = 0.3 * size * np.column_stack([np.cos(angle), np.sin(angle)])
        points, angle = np.concatenate([points + arm, points - arm]), np.tile(angle + np.pi / 2, 2)
        size /= math.sqrt(2)
    return np.concatenate(done)
