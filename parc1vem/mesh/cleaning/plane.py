"""Bring a flat mesh in space into the plane."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.draft import Draft, counted
from parc1vem.mesh.cleaning.limits import MIN_EXTENT
from parc1vem.mesh.cleaning.tolerances import diameter, rounding_error


def flatten(draft: Draft) -> Draft:
    """The draft with points (n_points, 2) and their rounding error. A curved surface is refused."""
    points = draft.points
    size = diameter(points)
    if size < MIN_EXTENT:
        raise InputError(f"{draft.name(0)} has zero area: the whole mesh is less than {MIN_EXTENT:g} across")
    rounding = rounding_error(points)
    if points.shape[1] == 2:
        return replace(draft, rounding=rounding)
    vertices = counted(len(points), "vertex", "vertices")
    level = np.clip(2 * rounding, 1e-6 * size, 1e-4 * size)
    axis = 2 - int(np.argmin(np.ptp(points, axis=0)[::-1]))
    if np.ptp(points[:, axis]) <= level:
        if axis != 2 or abs(points[0, 2]) > level:
            draft.repairs.append(
                f"Moved {vertices} from the plane {'xyz'[axis]} = {points[0, axis] + 0:g} to z = 0, "
                f"keeping {('y and z', 'x and z', 'x and y')[axis]} as the coordinates."
            )
        kept = np.delete(points, axis, axis=1)
        return replace(draft, points=kept, rounding=rounding_error(kept))
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    heights = np.abs(centred @ normal)
    if heights.max() > np.clip(4 * rounding, 1e-6 * size, 1e-3 * size):
        cell = draft.cells[np.argmax(heights[draft.connectivity])]
        raise InputError(
            f"the mesh is 3D or a curved surface, not flat: {draft.name(cell)} is {heights.max():.3g} "
            "off the plane that fits best"
        )
    normal *= np.sign(normal[2] if abs(normal[2]) > 1e-3 else normal[np.argmax(np.abs(normal))])
    shown = ", ".join(f"{value + 0:g}" for value in normal.round(4))
    draft.repairs.append(f"Rotated {vertices} from a tilted plane with normal ({shown}) to z = 0.")
    return replace(draft, points=points @ _plane_axes(normal), rounding=2 * rounding)


def _plane_axes(normal: Array) -> Array:
    """The directions (3, 2) that the smallest rotation of `normal` onto z takes to x and y."""
    return np.eye(3, 2) - np.outer(normal + [0, 0, 1], normal[:2]) / (1 + normal[2])
