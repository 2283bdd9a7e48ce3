"""The state at t = 0."""

import numpy as np

from parc1vem.arrays import Array, noise, turned_right
from parc1vem.case import InitialSettings
from parc1vem.errors import InputError
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh, cell_areas, half_edge_cells, next_half_edges, same_geometry
from parc1vem.parallel.collective import from_root, on_all, on_root
from parc1vem.parallel.fields import project
from parc1vem.simulation.problem import Problem
from parc1vem.simulation.samples import Field, picture_field, read_array, read_earlier, result_field


def initial_state(problem: Problem, settings: InitialSettings, mesh: Mesh | None) -> tuple[Array, Array]:
    """The state, and the least and greatest value of the user's data on this rank, before projection.

    Only rank 0 has the whole `mesh`. An earlier result has no such values, as they are not the user's own.
    """
    if settings.file is not None and settings.file.is_dir():
        u, given = _from_result(problem, settings, mesh), np.zeros(0)
    elif settings.u is not None and settings.u.constant is not None:
        u, given = np.zeros(3 * problem.system.layout.n_owned), np.array([settings.u.constant])
        problem.measures.vertex_values(u)[:] = settings.u.constant
    elif (function := settings.u) is not None:
        u, given = _projected(problem, lambda x, y: function(x=x, y=y), "initial.u")
    else:
        u, given = _from_array(problem, settings, mesh)
    if settings.noise:
        values = problem.measures.vertex_values(u)
        values += settings.noise * noise(settings.seed, problem.system.layout.natural_numbers[: len(values)])
    return u, np.concatenate([given - settings.noise, given + settings.noise])


def _projected(problem: Problem, field: Field, key: str) -> tuple[Array, Array]:
    extremes: list[float] = []

    def checked(x: Array, y: Array) -> Array:
        values = field(x, y)
        if not np.isfinite(values).all():
            at = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
            raise InputError(f"{key} is {values[at]} at (x, y) = ({x[at]:.6g}, {y[at]:.6g}).")
        extremes.extend((values.min(), values.max()))
        return values

    return project(problem.system, problem.measures, checked), np.array(extremes)


def _from_array(problem: Problem, settings: InitialSettings, mesh: Mesh | None) -> tuple[Array, Array]:
    """One value for each vertex, or a picture over the bounding box."""
    comm, outline = problem.system.comm, problem.outline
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
        return _projected(problem, picture_field(values, outline.lower, outline.upper), key)
    rows = None
    if mesh is not None:
        amplitudes = np.zeros((outline.facts["singular_corners"], 3))
        rows = np.concatenate([_vertex_rows(mesh, values), amplitudes])
    return problem.transfer.from_root(rows), np.array([values.min(), values.max()])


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


def _from_result(problem: Problem, settings: InitialSettings, mesh: Mesh | None) -> Array:
    """The saved state itself on the same mesh, and its L² projection on another."""
    comm, domain, directory = problem.system.comm, problem.system.layout.domain, settings.file
    assert directory is not None

    def matching_rows() -> Array | None:
        earlier, corners, rows = read_earlier(directory, settings.time)
        assert mesh is not None
        same = same_geometry(earlier, mesh) and (earlier.periodic, earlier.corner_angle) == (
            mesh.periodic,
            mesh.corner_angle,
        )
        return rows if same and np.array_equal(corners, domain.corners.table) else None

    def field() -> Field:
        earlier, _, rows = read_earlier(directory, settings.time)
        return result_field(earlier, rows, domain.mesh.points)

    rows = on_root(comm, matching_rows)
    if comm.bcast(rows is not None):
        return problem.transfer.from_root(rows)
    return _projected(problem, on_all(comm, field), "initial.file")[0]
