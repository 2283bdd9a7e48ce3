"""Rank 0's part of the set-up, which is the only time that any rank sees the whole mesh."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.errors import InputError
from parc1vem.mesh.boundary import Boundary, classify_boundary
from parc1vem.mesh.corners import cramped_corners, singular_exponents
from parc1vem.mesh.domain import prepare_domain
from parc1vem.mesh.polygons import Mesh
from parc1vem.parallel.layout import Layout, split_domain
from parc1vem.parallel.partition import partition_cells


@dataclass(frozen=True, eq=False)
class Outline:
    """What every rank may know of the whole mesh, as its size does not grow with it.

    Attributes:
        lower, upper: the corners of the bounding box.
        cell_size: the median of h_ν.
        facts: for summary.json.
    """

    lower: Array
    upper: Array
    periodic: tuple[str, ...]
    cell_size: float
    facts: dict[str, Any]
    warnings: list[str]


def divide_mesh(mesh: Mesh, case: Case, ranks: int) -> tuple[Outline, Iterator[Layout]]:
    """The mesh's outline, and each rank's layout in turn."""
    boundary = classify_boundary(mesh)
    improved = case.method.scheme == "improved"
    domain = prepare_domain(mesh, boundary, enrich=improved)
    warnings = cramped_corners(mesh, boundary, domain.corners) if improved else _paper_corners(mesh, boundary)
    geometric = case.solver.partitioner == "geometric"
    cell_ranks, partitioner = partition_cells(mesh, boundary.twins, ranks, geometric=geometric)
    facts = {
        "vertices": mesh.n_points,
        "cells": mesh.n_cells,
        "area": mesh.area,
        "corners": int(boundary.is_corner.sum()),
        "singular_corners": len(domain.corners),
        "repairs": list(mesh.repairs),
        "partitioner": partitioner,
    }
    box = mesh.points.min(axis=0), mesh.points.max(axis=0)
    outline = Outline(*box, mesh.periodic, float(np.median(domain.vertex_sizes)), facts, warnings)
    return outline, split_domain(domain, cell_ranks, ranks)


def _paper_corners(mesh: Mesh, boundary: Boundary) -> list[str]:
    """The paper's scheme has no singular functions: refuse the corners that need them, warn of the rest."""
    if len(boundary.reentrant_corners):
        x, y = mesh.points[boundary.reentrant_corners[0]]
        raise InputError(
            f'method.scheme = "paper" does not cover re-entrant corners, as at ({x:.6g}, {y:.6g}): it '
            'would converge to a wrong answer. Use method.scheme = "improved".'
        )
    obtuse = boundary.vertices[boundary.is_corner & (singular_exponents(boundary.openings)[:, 0] > 0)]
    return [
        f'method.scheme = "paper" converges slowly at obtuse corners, such as that at ({x:.6g}, {y:.6g}). '
        'Use method.scheme = "improved".'
        for x, y in mesh.points[obtuse[:1]]
    ]
