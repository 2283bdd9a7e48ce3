"""Which points and edges of a mesh are joined across its periodic sides."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh, next_half_edges, twin_half_edges

# Holes may cut into a side, but if less than this part of it is left, a mismatch is put down to its shape.
_STRAIGHT = 0.5


def periodic_images(mesh: Mesh) -> Array:
    """For each point, the lowest-numbered point with which it is identified, (n_points,).

    Raises:
        InputError: if opposite sides do not match.
    """
    images = np.arange(mesh.n_points)
    if not mesh.periodic:
        return images
    _, (first, second) = _joins(mesh)
    while (images[first] != images[second]).any():
        lowest = np.minimum(images[first], images[second])
        np.minimum.at(images, first, lowest)
        np.minimum.at(images, second, lowest)
    return images


def periodic_half_edges(mesh: Mesh) -> Array:
    """The half-edges on the joined sides, which are therefore not walls, in rising order.

    Raises:
        InputError: if opposite sides do not match.
    """
    return np.sort(_joins(mesh)[0]) if mesh.periodic else np.zeros(0, dtype=np.int64)


def _joins(mesh: Mesh) -> tuple[Array, Array]:
    """The half-edges on all periodic sides, and the pairs of points that face each other, (2, pairs)."""
    rim = np.flatnonzero(twin_half_edges(mesh) < 0)
    ends = mesh.connectivity[np.column_stack([rim, next_half_edges(mesh)[rim]])]
    places = mesh.points[ends]
    lengths = np.hypot(*(places[:, 1] - places[:, 0]).T)
    # Six digits leave each coordinate off by up to 5e-6 of its size; a neighbour must never pass for it.
    tolerance = np.clip(1e-5 * np.abs(places).max(), 1e-3 * lengths, 0.1 * lengths)

    half_edges, pairs = [], []
    for axis in (axis for axis, name in enumerate("xy") if name in mesh.periodic):
        faces = places[..., axis].min(), places[..., axis].max()
        low, high = (_side(places, tolerance, axis, faces[far], far) for far in (False, True))
        # Opposite sides run in opposite directions, so the tail of an edge faces the head of the other.
        common = min(len(low), len(high))
        offset = np.abs(places[low[:common], :, 1 - axis] - places[high[:common], ::-1, 1 - axis])
        wrong = np.flatnonzero(
            offset.max(axis=1) > np.minimum(tolerance[low[:common]], tolerance[high[:common]])
        )
        if len(wrong) or len(low) != len(high) or not common:
            height = np.ptp(places[..., 1 - axis])
            if min(lengths[low].sum(), lengths[high].sum()) < _STRAIGHT * height:
                raise _not_straight(axis, faces)
            first = wrong[0] if len(wrong) else common
            raise _mismatch(axis, faces, places[low[first : first + 1]], places[high[first : first + 1]])
        half_edges += [rim[low], rim[high]]
        pairs.append(np.stack([ends[low].ravel(), ends[high, ::-1].ravel()]))
    return np.concatenate(half_edges), np.concatenate(pairs, axis=1)


def _side(places: Array, tolerance: Array, axis: int, face: float, far: bool) -> Array:
    """Those of the edges (m, 2, 2) that lie on the near or far face of the box, in order along it."""
    along = places[..., 1 - axis]
    outward = (along[:, 1] > along[:, 0]) == (far != bool(axis))
    edges = np.flatnonzero(outward & (np.abs(places[..., axis] - face).max(axis=1) <= tolerance))
    return edges[np.argsort(along[edges].sum(axis=1))]


def _not_straight(axis: int, faces: tuple[float, float]) -> InputError:
    name = "xy"[axis]
    return InputError(
        f"mesh.periodic: only straight sides are joined, and the outline does not run along {name} = "
        f"{faces[0]:.8g} and {name} = {faces[1]:.8g}, the sides of its bounding box. Cut the cells at a "
        "rectangle of one period, rather than keeping them whole"
    )


def _mismatch(axis: int, faces: tuple[float, float], low: Array, high: Array) -> InputError:
    """The error for the first edges of two sides that differ, each (1, 2, 2), or empty past a side's end."""
    name = "xy"[axis]
    message = f"mesh.periodic: the sides {name} = {faces[0]:.8g} and {name} = {faces[1]:.8g} do not match: "
    edges = [edge[np.argsort(edge[:, 1 - axis])] for edge in (*low, *high)]
    lone = min(edges, key=lambda edge: tuple(edge[:, 1 - axis]))
    if len(edges) == 2:
        start_gap, end_gap = np.abs(edges[0] - edges[1])[:, 1 - axis]
        if start_gap < 0.01 * end_gap:
            lone = min(edges, key=lambda edge: edge[1, 1 - axis])
    start, end = (f"({x:.8g}, {y:.8g})" for x, y in lone)
    return InputError(message + f"the edge from {start} to {end} has no counterpart on the other side")
