"""Rank 0's part of the set-up, on the user's whole mesh."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.mesh.boundary import Boundary, classify_boundary
from parc1vem.mesh.domain import Domain, prepare_domain
from parc1vem.mesh.polygons import Mesh
from parc1vem.parallel.index_map import IndexMap, split_domain
from parc1vem.parallel.partition import partition_cells
from parc1vem.scheme.choice import choose_form, make_scheme
from parc1vem.simulation.setup.fluid import Vessel, doubts_of_cells, vessel_of
from parc1vem.simulation.setup.labels import label_mesh


@dataclass(frozen=True, eq=False)
class Outline:
    """What every rank may know of the whole mesh, as its size does not grow with it.

    Attributes:
        lower, upper: the corners of the bounding box.
        cell_size: the median of h_ν.
        form, form_reason: that of the scheme, which depends on the whole mesh, and why.
        facts: for summary.json.
        narrowed: as in `Labels`.
        vessel: what the walls mean for a flow.
    """

    lower: Array
    upper: Array
    periodic: tuple[str, ...]
    cell_size: float
    form: str
    form_reason: str
    facts: dict[str, Any]
    warnings: list[str]
    narrowed: list[str]
    vessel: Vessel


def prepare_mesh(mesh: Mesh, case: Case) -> tuple[Outline, Domain, Boundary]:
    """The outline of the user's mesh, and that mesh with its labels and walls."""
    boundary = classify_boundary(mesh)
    labels = label_mesh(mesh, boundary, case)
    form, reason, warnings = choose_form(case, mesh, boundary)
    holds_walls = make_scheme(case, case.physics, form).holds_walls
    domain = prepare_domain(mesh, boundary, hold_walls=holds_walls, labels=(labels.regions, labels.walls))
    facts = {
        "vertices": mesh.n_points,
        "cells": mesh.n_cells,
        "area": mesh.area,
        "corners": int(boundary.is_corner.sum()),
        "singular_corners": 0,
        "repairs": list(mesh.repairs),
    }
    box, size = (mesh.points.min(axis=0), mesh.points.max(axis=0)), float(np.median(domain.vertex_sizes))
    warnings = [*warnings, *labels.warnings, *mesh.warnings, *doubts_of_cells(mesh, case.physics)]
    vessel = vessel_of(domain, boundary, case.physics, case.time.end)
    outline = Outline(*box, mesh.periodic, size, form, reason, facts, warnings, labels.narrowed, vessel)
    return outline, domain, boundary


def divide_mesh(mesh: Mesh, case: Case, ranks: int) -> tuple[Outline, Iterator[IndexMap]]:
    """The mesh's outline, and each rank's index map in turn."""
    outline, domain, boundary = prepare_mesh(mesh, case)
    geometric = case.solver.partitioner == "geometric"
    cell_ranks, partitioner = partition_cells(mesh, boundary.twins, ranks, geometric=geometric)
    outline = replace(outline, facts=outline.facts | {"partitioner": partitioner})
    return outline, split_domain(domain, cell_ranks, ranks)
