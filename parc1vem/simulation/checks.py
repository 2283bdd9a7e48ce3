"""Holds the model against the state: is it defined there, and is the velocity one that the scheme covers?"""

import numpy as np

from parc1vem.arrays import Array, turned_right
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import next_half_edges
from parc1vem.model import Function, Model
from parc1vem.parallel.collective import on_all
from parc1vem.simulation.problem import Problem

_SAMPLES = 65
# As fractions of the velocity's largest derivative and speed. A polygon only approximates a curved wall.
_DIVERGENCE, _LEAK = 1e-3, 0.03


def undefined_term(problem: Problem, t: float, u: Array) -> str | None:
    """Names the first of the model's functions that is NaN or infinite at this time and state, if any."""
    system, model = problem.system, problem.system.model
    slope = model.free_energy.derivative("u")
    functions = [model.free_energy, slope, slope.derivative("u"), model.mobility]
    placed = [model.source] * model.has_source + [*model.velocity] * model.has_velocity
    batches = system.on_batches(u)

    def search() -> str | None:
        for batch, unknowns in batches:
            given = {
                "u": batch.sampler.values(unknowns),
                "t": np.array(t),
                **(batch.sampler.points if placed else {}),
            }
            for function in functions + placed:
                values = function(**given)
                if not np.isfinite(values).all():
                    at = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
                    names = sorted(function.variables, key="xytu".index)
                    where = ", ".join(
                        f"{n} = {np.broadcast_to(given[n], values.shape)[at]:.6g}" for n in names
                    )
                    return f"{function.key} is not finite at {where}"
        return None

    return next(filter(None, system.comm.allgather(on_all(system.comm, search))), None)


def mobility_range(model: Model, least: float, greatest: float) -> tuple[float, float, float]:
    """Between two values of u: the least mobility, the u at which it is, and the greatest mobility."""
    values = np.linspace(least, greatest, _SAMPLES)
    mobility = np.nan_to_num(model.mobility(u=values))
    return float(mobility.min()), float(values[mobility.argmin()]), float(mobility.max())


def check_start(problem: Problem, u: Array, given: Array, end: float) -> None:
    """Refuse a model that cannot be solved from u, where the user's data took the values `given`."""
    model = problem.system.model
    least, greatest = problem.measures.extremes(given)
    if undefined := undefined_term(problem, 0.0, u):
        hint = ""
        if undefined.startswith("model.free_energy") and least <= greatest:
            energies = on_all(problem.system.comm, lambda: model.free_energy(u=np.array([least, greatest])))
            if np.isfinite(energies).all():
                hint = (
                    " If the start is in range, its jumps or noise overshoot between vertices: smooth them."
                )
        raise InputError(f"{undefined}, which the initial state reaches.{hint}")
    if least <= greatest:
        lowest, at, highest = on_all(problem.system.comm, lambda: mobility_range(model, least, greatest))
        if lowest < -1e-9 * abs(highest):
            raise InputError(
                f"model.mobility is negative, {lowest:.6g}, at u = {at:.6g}, which the initial state reaches."
            )
    if model.has_velocity:
        steady = all("t" not in component.variables for component in model.velocity)
        for t in (0.0,) if steady else (0.0, 0.382 * end, end):
            _check_velocity(problem, model.velocity, t)


def _check_velocity(problem: Problem, velocity: tuple[Function, Function], t: float) -> None:
    domain, outline = problem.system.layout.domain, problem.outline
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
        leak = np.sum(w * normals, axis=1) * domain.walls
        return [w, slopes, slopes[:, 0, 0] + slopes[:, 1, 1], leak, jump]

    speed, slope, divergence, leak, jump = (
        problem.measures.extremes(np.abs(np.nan_to_num(defect)))[1]
        for defect in on_all(problem.system.comm, defects)
    )
    size = float(np.max(outline.upper - outline.lower))
    for defect, allowed, fault in (
        (divergence, _DIVERGENCE * (slope + speed / size), "must be divergence-free, but its divergence"),
        (leak, _LEAK * speed, "must be tangent to the walls, but its component across them"),
        (jump, 1e-3 * speed, "must be periodic, but the difference of its flow through opposite sides"),
    ):
        if defect > allowed:
            raise InputError(f"model.velocity {fault} reaches {defect:.3g} at t = {t:g}.")
