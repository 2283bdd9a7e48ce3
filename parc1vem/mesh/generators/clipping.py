"""The Voronoi diagram of some seeds, cut off at the boundary of a region."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from parc1vem.arrays import Array, offsets_from
from parc1vem.mesh.generators.cells import keep_half_edges
from parc1vem.mesh.generators.delaunay import voronoi_cells
from parc1vem.mesh.generators.region import Region, UnsoundMesh
from parc1vem.mesh.polygons import Mesh, corner_counts, half_edge_cells, next_half_edges


def clipped_cells(seeds: Array, region: Region) -> Mesh:
    """A conforming mesh of `region.polygon` with a cell for each seed (m, 2). It has unused points."""
    diagram = voronoi_cells(seeds, region.frame)
    near = region.depth(seeds, 3) < 3 * region.size(seeds)
    is_near = near[half_edge_cells(diagram)]
    ends = np.column_stack(
        [diagram.connectivity[is_near], diagram.connectivity[next_half_edges(diagram)[is_near]]]
    )
    edges = shapely.linestrings(diagram.points[np.unique(np.sort(ends, axis=1), axis=0)])

    # Each crossing is computed once, for all the cells that meet there, so the faces conform.
    network = shapely.union_all([shapely.multilinestrings(edges), region.polygon.boundary])
    faces = shapely.get_parts(shapely.polygonize([network]))
    probes = shapely.get_coordinates(shapely.point_on_surface(faces))
    owner = cKDTree(seeds, balanced_tree=False).query(probes)[1]
    wanted = near[owner] & region.contains(probes)
    faces = _absorb_fragments(faces[wanted], owner[wanted], region.size(probes[wanted]))
    if shapely.get_num_interior_rings(faces).any():
        raise UnsoundMesh

    rings = shapely.get_exterior_ring(faces)
    rings = np.where(shapely.is_ccw(rings), rings, shapely.reverse(rings))
    corners, face = shapely.get_coordinates(rings, return_index=True)
    closing = np.diff(face, append=-1) != 0
    known = np.unique(ends)
    numbers, points = _number(corners[~closing], known, diagram.points)
    bulk = keep_half_edges(diagram, ~is_near)
    sizes = np.append(corner_counts(bulk), np.bincount(face[~closing]))
    return Mesh(points, offsets_from(sizes), np.append(bulk.connectivity, numbers))


def _absorb_fragments(faces: Array, owner: Array, size: Array) -> Array:
    """Join each small scrap that the boundary cuts from a cell to the face with which it shares most."""
    areas = shapely.area(faces)
    largest = np.zeros(owner.max() + 1)
    np.maximum.at(largest, owner, areas)
    scraps = np.flatnonzero((areas < largest[owner]) & (areas < 0.4 * size**2))
    tree = shapely.STRtree(faces.copy())
    joined_to = np.arange(len(faces))
    for scrap in scraps[np.argsort(areas[scraps])]:
        others = np.setdiff1d(joined_to[tree.query(faces[scrap])], scrap)
        shared = shapely.length(shapely.intersection(faces[others], faces[scrap]))
        for other in others[np.argsort(-shared)]:
            union = shapely.union(faces[other], faces[scrap])
            if union.geom_type == "Polygon" and not union.interiors:
                faces[other] = union
                joined_to[joined_to == scrap] = other
                break
    return faces[joined_to == np.arange(len(faces))]


def _number(corners: Array, known: Array, points: Array) -> tuple[Array, Array]:
    """The numbers of the corners (m, 2), and the points extended by those that are not among `known`."""
    places, inverse = np.unique(corners[:, 0] + 1j * corners[:, 1], return_inverse=True)
    distinct = np.column_stack([places.real, places.imag])
    distance, nearest = cKDTree(points[known]).query(distinct)
    numbers = np.where(distance == 0, known[nearest], len(points) + np.arange(len(distinct)))
    return numbers[inverse], np.concatenate([points, distinct])
