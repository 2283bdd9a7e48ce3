"""A picture of a mesh, with the corners of its boundary marked."""

import os
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.output.plots import page
from parc1vem.output.plots.domain import Domain
from parc1vem.output.raster import shade

SUFFIXES = (".png", ".pdf", ".svg")


def plot_mesh(
    mesh: Mesh, path: str | os.PathLike[str], convex_corners: Array, reentrant_corners: Array
) -> Path:
    """Draw a mesh to a PNG, PDF or SVG file, marking two sets of vertices given by their numbers, (n,)."""
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw a mesh to {path}: the name must end in one of {', '.join(SUFFIXES)}.")
    with page.style():
        domain = Domain(mesh, edges=True)
        width, height = domain.size()
        figure = page.new_figure(width + 1.0, height + 1.0)
        axes = figure.subplots()
        # The tint tells holes from cells.
        inside = shade(mesh, np.zeros((mesh.n_points, 3)), domain.frame)
        axes.imshow(inside, ListedColormap(["#e8eff6"]), origin="lower", extent=domain.extent)
        domain.draw(axes)
        axes.set_title(f"{mesh.n_cells:,} cells, {mesh.n_points:,} vertices", pad=10)
        for corners, kind, marker, colour in (
            (convex_corners, "convex", "o", "#0072b2"),
            (reentrant_corners, "re-entrant", "D", "#d55e00"),
        ):
            if len(corners):
                label = f"{len(corners):,} {kind} corner{'s' * (len(corners) > 1)}"
                look = {"color": colour, "markersize": 5, "markeredgecolor": "white", "markeredgewidth": 0.5}
                axes.plot(*mesh.points[corners].T, marker, label=label, clip_on=False, zorder=3, **look)
        page.settle(figure)
        if axes.lines:
            below = (0.5, -0.55 / height)
            axes.legend(loc="upper center", bbox_to_anchor=below, ncols=2, frameon=False, handletextpad=0.1)
        page.save(figure, [path])
    return path
