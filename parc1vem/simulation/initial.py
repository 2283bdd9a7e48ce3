"""The state at t = 0."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parc1vem.arrays import Array, noise, turned_right
from parc1vem.case import Case, InitialSettings
from parc1vem.errors import InputError
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh, cell_areas, half_edge_cells, next_half_edges, same_geometry
from parc1vem.parallel.collective import from_root, on_all, on_root
from parc1vem.parallel.projection import project
from parc1vem.simulation.checks import admits
from parc1vem.simulation.problem import Problem
from parc1vem.simulation.samples import Field, picture_field, read_array, read_earlier, result_field

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Start:
    """A field's function at t = 0.

    Attributes:
        range: the extremes of the data, with the noise, before they were projected.
        is_own: whether those are the user's own values, and not an earlier result's.
    """

    function: Array
    range: Range
    is_own: bool


def initial_fields(problem: Problem, case: Case, mesh: Mesh | None) -> list[Start]:
    """Collective. The start of each field. Only rank 0 has the whole `mesh`."""
    starts = getattr(case, "starts", (case.initial,))
    return [_start(problem, number, settings, mesh) for number, settings in enumerate(starts)]


def _start(problem: Problem, number: int, settings: InitialSettings, mesh: Mesh | None) -> Start:
    space, is_own = problem.space, settings.file is None or not settings.file.is_dir()
    if not is_own:
        u = _from_result(problem, number, settings, mesh)
        given = space.extremes(space.values(u))
    elif settings.u is not None and settings.u.constant is not None:
        u, given = space.uniform(settings.u.constant), (settings.u.constant, settings.u.constant)
    elif (function := settings.u) is not None:
        u, given = _projected(problem, number, lambda x, y: function(x=x, y=y), function.key)
    else:
        u, given = _from_array(problem, number, settings, mesh)
    if settings.noise:
        values = space.values(u)
        values += settings.noise * noise(settings.seed, space.layout.natural_numbers[: len(values)])
    return Start(u, (given[0] - settings.noise, given[1] + settings.noise), is_own)


def _projected(problem: Problem, number: int, field: Field, key: str) -> tuple[Array, Range]:
    def checked(x: Array, y: Array) -> Array:
        values = field(x, y)
        if not np.isfinite(values).all():
            at = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
            raise InputError(f"{key} is {values[at]} at (x, y) = ({x[at]:.6g}, {y[at]:.6g}).")
        return values

    scheme = problem.scheme
    return project(
        problem.space,
        checked,
        follow_jumps=scheme.follows_jumps,
        admits=partial(admits, scheme.physics, number),
    )


def _from_array(
    problem: Problem, number: int, settings: InitialSettings, mesh: Mesh | None
) -> tuple[Array, Range]:
    """One value for each vertex, or a picture over the bounding box."""
    comm, outline = problem.space.comm, problem.outline
    key = "initial.u" if settings.file is None else "initial.file"

    def checked() -> Array:
        values = (
            np.asarray(settings.values)
            if settings.file is None
            else read_array(settings.file, settings.range)
        )
        n = outline.facts["vertices"]
        if values.shape in ((n, 1), (1, n)):
            values = values.ravel()
        if values.shape != (n,) and not _is_picture(values):
            raise InputError(
                f"{key} has the shape {values.shape}. Give one value for each of the {n} vertices, without "
                "coordinates, or a table of at least 4 by 4 values to stretch over the domain."
            )
        if not np.isfinite(values).all():
            raise InputError(f"{key} holds NaN or infinity.")
        return values

    values = from_root(comm, checked)
    if values.ndim == 2:
        return _projected(problem, number, picture_field(values, outline.lower, outline.upper), key)
    rows = None if mesh is None else _vertex_rows(mesh, values)
    return problem.transfer.from_root(rows), (float(values.min()), float(values.max()))


def _is_picture(values: Array) -> bool:
    """A long table of up to three columns is more likely a list of points."""
    return values.ndim == 2 and values.size > 0 and (min(values.shape) > 3 or max(values.shape) <= 8)


def _vertex_rows(mesh: Mesh, values: Array) -> Array:
    """Each vertex's value, and the mean gradient around it of a function that is linear along edges, (n, 3).

    Periodic images of one vertex get the mean of their values.
    """
    images = periodic_images(mesh)
    values = np.bincount(images, values)[images] / np.bincount(images)[images]
    tails, heads = mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]
    cells, edges = half_edge_cells(mesh), mesh.points[heads] - mesh.points[tails]
    fluxes = (values[tails] + values[heads])[:, None] / 2 * turned_right(edges)
    integrals = np.add.reduceat(fluxes, mesh.offsets[:-1])[cells]
    nodes = images[tails]
    sums = np.column_stack([np.bincount(nodes, component) for component in integrals.T])
    return np.column_stack([values, sums[images] / np.bincount(nodes, cell_areas(mesh)[cells])[images, None]])


def _from_result(problem: Problem, number: int, settings: InitialSettings, mesh: Mesh | None) -> Array:
    """The saved state itself on the same mesh, and its L² projection on another."""
    comm, domain, directory = problem.space.comm, problem.space.layout.domain, settings.file
    assert directory is not None

    def matching_rows() -> Array | None:
        earlier, _, rows = read_earlier(directory, settings.time)
        assert mesh is not None
        same = same_geometry(earlier, mesh) and (earlier.periodic, earlier.corner_angle) == (
            mesh.periodic,
            mesh.corner_angle,
        )
        return rows[: mesh.n_points] if same else None

    def field() -> Field:
        earlier, _, rows = read_earlier(directory, settings.time)
        return result_field(earlier, rows, domain.mesh.points)

    rows = on_root(comm, matching_rows)
    if comm.bcast(rows is not None):
        return problem.transfer.from_root(rows)
    return _projected(problem, number, on_all(comm, field), "initial.file")[0]
