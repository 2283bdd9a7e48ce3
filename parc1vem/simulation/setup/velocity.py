"""Checks that a velocity is one that the scheme covers."""

import numpy as np

from parc1vem.arrays import Array, turned_right
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import next_half_edges
from parc1vem.model.physics import Physics
from parc1vem.parallel.collective import on_all
from parc1vem.simulation.setup.problem import Problem

# As fractions of the velocity's largest derivative and speed. A polygon only approximates a curved wall.
_DIVERGENCE, _LEAK = 1e-3, 0.03


def check_velocity(problem: Problem, times: tuple[float, ...], *, from_file: bool) -> None:
    """Collective. Refuse one that has a divergence, crosses a closed wall, or is not periodic."""
    physics = problem.scheme.physics
    if physics.velocity:
        steady = all("t" not in component.variables for component in physics.velocity)
        for t in times[:1] if steady else times:
            _check_velocity(problem, physics, t, from_file=from_file)


def _check_velocity(problem: Problem, physics: Physics, t: float, *, from_file: bool) -> None:
    velocity = physics.velocity or ()
    domain, outline = problem.space.index_map.domain, problem.outline
    tails = domain.mesh.points[domain.mesh.connectivity]
    heads = tails[next_half_edges(domain.mesh)]
    middles, edges = (tails + heads) / 2, heads - tails
    normals = turned_right(edges) / np.linalg.norm(edges, axis=1, keepdims=True)

    def at(points: Array) -> Array:
        return np.column_stack([component(x=points[:, 0], y=points[:, 1], t=t) for component in velocity])

    def defects() -> list[Array]:
        w, steps = at(middles), 1e-4 * outline.cell_size * np.eye(2)
        slopes = np.stack([at(middles + step) - at(middles - step) for step in steps], axis=1) / (
            2 * steps[0, 0]
        )
        jump = np.zeros(len(w))
        for axis in map("xy".index, outline.periodic):
            period = (outline.upper - outline.lower) * np.eye(2)[axis]
            on_side = np.abs(middles[:, axis] - outline.lower[axis]) < 1e-6 * period[axis]
            jump[on_side] = (at(middles[on_side] + period) - w[on_side])[:, axis]
        is_open = np.array([wall.inflow is not None for wall in physics.walls] + [False])
        leak = np.sum(w * normals, axis=1) * (domain.walls & ~is_open[domain.wall_labels])
        divergence = slopes[:, 0, 0] + slopes[:, 1, 1]
        if physics.axisymmetric:
            radii = middles[:, 0]
            divergence += np.divide(w[:, 0], radii, out=slopes[:, 0, 0].copy(), where=radii > steps[0, 0])
        return [w, slopes, divergence, leak, jump]

    speed, slope, divergence, leak, jump = (
        problem.space.extremes(np.abs(np.nan_to_num(defect)))[1]
        for defect in on_all(problem.space.comm, defects)
    )
    size = float(np.max(outline.upper - outline.lower))
    if from_file:
        # Between its points a file's flow is only interpolated. Its reader has checked these in the mean.
        divergence = jump = 0.0
    for defect, allowed, fault in (
        (divergence, _DIVERGENCE * (slope + speed / size), "must be divergence-free, but its divergence"),
        (leak, _LEAK * speed, "must be tangent to the walls, but its component across them"),
        (jump, 1e-3 * speed, "must be periodic, but the difference of its flow through opposite sides"),
    ):
        if defect > allowed:
            hint = " To let it through a wall, give that wall an `inflow`." * ("walls" in fault)
            raise InputError(f"model.velocity {fault} reaches {defect:.3g} at t = {t:g}.{hint}")
