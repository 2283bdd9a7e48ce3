"""Looks for signs that the model is not the one that was meant."""

from collections.abc import Iterator

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.polygons import cell_areas, half_edge_cells, next_half_edges
from parc1vem.model.free_energy import is_double_well
from parc1vem.model.phases import Interval, Landscape
from parc1vem.model.physics import Physics
from parc1vem.parallel.collective import on_all
from parc1vem.scheme.scales import scattered
from parc1vem.scheme.terms import Term
from parc1vem.simulation.diagnostics.diagnostic import Observation, Reading
from parc1vem.simulation.diagnostics.resolution import how_to_refine

FAR = 0.4
"""A field is far out of its range if it is beyond it by this share of the range's width."""
# The model is tried at so many states, and at each for so many values of the field in question.
_SAMPLES, _ACROSS = 1024, 9
# A wall's energy makes a layer if it would change the field there by this share of the field's range.
_LAYER = 0.05
# f holds a field at one end of its range if it pushes outwards there by less than this share of its most.
_HOLDING = 0.01


def kappa_left_out(run: Observation) -> Reading:
    """Whether a field has the default κ, beside a free energy of the user's own."""
    case = run.case
    if run.stepper.steps or any(case.model.table[name] is not None for name in ("gamma", "kappa")):
        return Reading()
    keys = [f"fields.{name}.kappa" for name, own in case.fields.items() if not (own.kappa or own.diffusivity)]
    first = min(case.physics.fields, key=lambda field: field.diffuses).name
    if (case.fields and not keys) or is_double_well(case.physics.materials[0].free_energy, first):
        return Reading()
    return Reading(1, {"keys": " and ".join(keys) or "model.kappa"})


def concavity_without_kappa(run: Observation) -> Reading:
    """The greatest −f″ of a conserved field that has no κ, over the typical size of f″."""
    system, worst = run.stepper.system, Reading()
    space, scheme = system.space, system.scheme
    for i in _conserved_without_kappa(scheme.physics):
        name, samples = scheme.fields[i], system.samples(run.stepper.time, run.stepper.u)

        def on_batches(name: str = name, samples: Iterator = samples) -> list[float]:
            found = []
            for cells, (_, sample) in zip(space.batches, samples, strict=False):
                second = scheme.physics.materials[cells.region].free_energy.derivative(name).derivative(name)
                values = second(**Term(cells.element.inside, second).arguments(sample))
                found.append(float(-np.nan_to_num(values).min()))
            return found

        concavity = space.largest(max(on_all(space.comm, on_batches), default=0.0))[0]
        if (value := concavity / scheme.scales.stiffness[i]) > worst.value:
            worst = Reading(value, {"name": name})
    return worst


def jump_without_kappa(run: Observation) -> Reading:
    """Whether a conserved field without κ has another f′ or stress in a region, and jumps at its border."""
    scheme = run.stepper.system.scheme
    base, *regions = scheme.physics.materials
    for i in _conserved_without_kappa(scheme.physics) if regions and not run.stepper.steps else ():
        name, at = scheme.fields[i], scattered(_widened(run), _SAMPLES)
        for region in regions:
            here, there = (each.free_energy.derivative(name)(**at) for each in (region, base))
            solids = {each.laws.elasticity for each in (region, base)}
            is_strained = len(solids) > 1 and any(own and name in own.density.variables for own in solids)
            if is_strained or not np.allclose(here, there, atol=0, equal_nan=True):
                return Reading(1, {"name": name, "region": region.name})
    return Reading()


def cell_over_layer(run: Observation) -> Reading:
    """The thickest cell on a wall that holds a field or has an energy, over the layer's depth √(κ / f″)."""
    system, worst = run.stepper.system, Reading()
    scheme, space, domain = system.scheme, system.space, system.space.index_map.domain
    acting = [
        (label, wall, i)
        for label, wall in enumerate(scheme.physics.walls)
        for i, name in enumerate(scheme.fields)
        if (i in wall.values or (wall.energy and name in wall.energy.variables))
        and run.case.walls[wall.name].contact_angle is None
        and not scheme.physics.materials[0].lacks_kappa(i)
    ]
    if not acting:
        return worst
    mesh, nodes = domain.mesh, space.index_map.local_nodes
    values = system.unknowns(system.assembler.with_ghosts(run.stepper.u, system.column_factors))[:, :, 0]
    for label, wall, i in acting:
        edges, name = np.flatnonzero(domain.wall_labels == label), scheme.fields[i]
        cells, (tails, heads) = (
            half_edge_cells(mesh)[edges],
            mesh.connectivity[[edges, next_half_edges(mesh)[edges]]],
        )
        at = dict(zip(scheme.names, values[nodes[tails]].T, strict=True)) | {"t": run.stepper.time}
        at |= dict(zip("xy", mesh.points[tails].T, strict=True))
        regions = domain.regions[cells]
        curvatures = np.array([own[i].typical for own in scheme.scales.curvatures])[regions]
        kappas = np.array([material.kappa[i, i](**at) for material in scheme.physics.materials])
        kappas = kappas[regions, np.arange(len(edges))]
        inverse_depths = np.sqrt(curvatures / kappas)
        if wall.energy and i not in wall.values:
            slopes = np.abs(wall.energy.derivative(name)(**at)) / kappas
            inverse_depths *= slopes > _LAYER * (run.fields[i]["max"] - run.fields[i]["min"]) * inverse_depths
        thicknesses = cell_areas(mesh)[cells] / np.hypot(*(mesh.points[heads] - mesh.points[tails]).T)
        ratio, steepest = space.largest(
            np.max(thicknesses * inverse_depths, initial=0.0), inverse_depths.max(initial=0.0)
        )
        if ratio > worst.value:
            key = f"walls.{wall.name}.{'value' if i in wall.values else 'energy'}"
            details = {"key": key, "name": name, "depth": 1 / steepest, "how": how_to_refine(run.case)}
            kappa = f"fields.{name}.kappa" if run.case.fields else "model.kappa"
            remedy = f"If {name} is to diffuse through that wall, set {kappa} = 0. Otherwise use"
            passes = i in wall.values and scheme.physics.fields[i].conserved
            worst = Reading(ratio, details | {"remedy": remedy if passes else "Use"})
    return worst


def missed_value(run: Observation) -> Reading:
    """At the end, the most by which a diffusing field misses a wall's value, over the field's range."""
    system, worst = run.stepper.system, Reading()
    for wall in run.case.physics.walls if run.is_last else ():
        for i in (i for i in wall.values if run.case.physics.fields[i].diffuses):
            key, misses = f"walls.{wall.name}.value", [0.0]
            for batch, sample in system.samples(run.stepper.time, run.stepper.u):
                terms = (term for term in batch.equation.terms if isinstance(term, Term) and term.row == i)
                own = (term for term in terms if term.function.key == key)
                misses += [float(np.median(np.abs(term.function(**term.arguments(sample))))) for term in own]
            # A value that jumps along the wall, or at its end, is missed only there.
            typical = system.space.largest(max(misses))[0]
            low, high = run.fields[i]["min"], run.fields[i]["max"]
            size = max(high - low, system.scheme.scales.spans[i], _LAYER * max(-low, high))
            if size and typical / size > worst.value:
                worst = Reading(typical / size, {"key": key, "name": system.scheme.fields[i]})
    return worst


def out_of_range(run: Observation) -> Reading:
    """How far a field is beyond the values that its start and its free energy mark out, in their widths."""
    scheme, worst = run.stepper.system.scheme, Reading()
    for i, (name, own) in enumerate(zip(scheme.fields, run.fields, strict=True)):
        start = tuple(scheme.scales.ranges[i].tolist())
        given = any(i in (*w.values, *w.potentials, *(w.inflow or ())) for w in scheme.physics.walls)
        if given or scheme.physics.fields[i].diffuses or _excess(own, start)[0] <= FAR:
            continue
        if ends := _between_phases(run, i, start) or (_is_confined(run, i, start) and start):
            excess, reached = _excess(own, ends)
            if excess > worst.value:
                worst = Reading(excess, {"name": name, "reached": reached, "low": ends[0], "high": ends[1]})
    return worst


def _excess(field: dict[str, float], ends: Interval) -> tuple[float, float]:
    """By how many of their distances the field passes the `ends`, and its value there."""
    beyond, reached = max((ends[0] - field["min"], field["min"]), (field["max"] - ends[1], field["max"]))
    return (beyond / (ends[1] - ends[0]) if ends[1] > ends[0] else np.inf), reached


def _between_phases(run: Observation, i: int, start: Interval) -> Interval | None:
    """The range of the start and of the field's two phases, if it has such in every material."""
    name, seen = run.case.physics.fields[i].name, run.seen
    if f"lowest phase of {name}" not in seen:
        pairs = [(m.landscape or Landscape(m.free_energy, name)).phases for m in run.case.physics.materials]
        known = [value for pair in pairs if pair for value in pair] if all(pairs) else [0.0]
        seen[f"lowest phase of {name}"], seen[f"highest phase of {name}"] = min(known), max(known)
    low, high = seen[f"lowest phase of {name}"], seen[f"highest phase of {name}"]
    return (min(low, start[0]), max(high, start[1])) if low < high else None


def _is_confined(run: Observation, i: int, start: Interval) -> bool:
    """Whether a maximum principle keeps the exact field within its start's range, whatever the others do."""
    physics = run.stepper.system.scheme.physics
    name = physics.fields[i].name
    if physics.fields[i].conserved or start[0] == start[1]:
        return False
    if any(wall.energy and name in wall.energy.variables for wall in physics.walls):
        return False
    at, scheme = scattered(_widened(run), _SAMPLES), run.stepper.system.scheme
    for other, (low, high) in zip(scheme.fields, scheme.scales.ranges, strict=True):
        # Fields mostly sit at the ends of their ranges, often all at the same one.
        corners = np.where(at[other] < np.median(at[other]), low, high)
        at[other] = np.concatenate([at[other], corners, [low, high]])
    at = {key: np.resize(values, len(at[name])) for key, values in at.items()}
    at[name] = np.linspace(*start, _ACROSS)[:, None]
    for material in physics.materials:
        laws = material.laws
        is_driven = i in (*laws.sources, *laws.fluxes, *laws.external_potentials)
        if is_driven or any(row == i != column for row, column in material.kappa):
            return False
        slopes = np.nan_to_num(material.free_energy.derivative(name)(**at))
        if (np.maximum(slopes[0], -slopes[-1]) > _HOLDING * np.abs(slopes).max(axis=0)).any():
            return False
    return True


def _widened(run: Observation) -> dict[str, Interval]:
    """The ranges of x, y and t so far, and three times those of the fields."""
    scheme = run.stepper.system.scheme
    ranges: dict[str, Array] = {"t": np.array([0.0, run.stepper.time])}
    ranges |= dict(zip("xy", scheme.scales.box, strict=True))
    for name, start, own in zip(scheme.fields, scheme.scales.ranges, run.fields, strict=True):
        low, high = min(start[0], own["min"]), max(start[1], own["max"])
        ranges[name] = np.array([low, high]) + np.array([-1, 1]) * (high - low or 1.0)
    return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}


def _conserved_without_kappa(physics: Physics) -> list[int]:
    return [
        i
        for i, field in enumerate(physics.fields)
        if field.conserved and not field.diffuses and physics.materials[0].lacks_kappa(i)
    ]
