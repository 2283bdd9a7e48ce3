"""Holds the cells against the lengths that the free energy sets."""

import math

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.element.element import Element
from parc1vem.expressions.formula import Formula
from parc1vem.parallel.collective import on_all
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.terms import Term
from parc1vem.simulation.diagnostics.diagnostic import Observation, Reading

MOST_WEAR = 400.0
"""A droplet that is carried with this much `wear` ends about 1% RMS from its shape."""
# The cell size to aim for, in interface lengths √(κ / −f″).
_AIM = 1.3
# Next to the end of f's domain, the cell size in decay lengths √(κ / f″) of a phase that gives its value.
_AIM_TAIL = 8.0
# A value is near a phase if it is within this fraction of the distance between the two.
_NEAR = 0.01
# A cell that reaches this fraction of the way to the other phase holds a part of the interface.
_INTERFACE = 0.2


def cell_over_interface(run: Observation) -> Reading:
    """The largest cell in an interface, in interface lengths √(κ / −f″)."""
    ratio, _, _ = run.once(_interfaces)
    return Reading(ratio, {"factor": ratio / _AIM, "how": _how_to_refine(run.case)})


def interface_over_domain(run: Observation) -> Reading:
    """The shortest interface length, over the diagonal of the domain."""
    _, wave_number, _ = run.once(_interfaces)
    if not wave_number:
        return Reading()
    extent = math.hypot(*np.ptp(run.stepper.system.scheme.scales.box, axis=1))
    return Reading(1 / wave_number / extent, {"length": 1 / wave_number, "extent": extent})


def wear(run: Observation) -> Reading:
    """What a flow does to the interfaces that it carries; see `_wear`."""
    _, _, worst = run.once(_interfaces)
    return Reading(worst, {"factor": (2 * worst / MOST_WEAR) ** (1 / 6), "how": _how_to_refine(run.case)})


def cell_over_tail(run: Observation) -> Reading:
    """The largest cell in which an interface runs out into a phase, in that phase's decay lengths.

    It is measured only for a free energy whose domain has ends, as a logarithm's has.
    """
    _, ratio, steepest = run.once(_ends_of_the_range)
    return (
        Reading(ratio, {"aim": _AIM_TAIL / steepest, "how": _how_to_refine(run.case)}) if ratio else Reading()
    )


def beyond_the_range(run: Observation) -> Reading:
    """Positive if the state is anywhere so near the end of f's domain that f has been continued there."""
    outside, _, _ = run.once(_ends_of_the_range)
    return Reading(outside, {"how": _how_to_refine(run.case)})


def _interfaces(run: Observation) -> Array:
    system, case, t = run.stepper.system, run.case, run.stepper.time
    space, samples = system.space, system.samples(t, run.stepper.u)

    def concavities() -> Array:
        """The greatest √(−f″ / κ), times the cell's size and by itself, and the greatest wear."""
        worst = np.zeros(3)
        for cells, (_, sample) in zip(space.batches, samples, strict=False):
            material = system.scheme.physics.materials[cells.region]
            for i, name in enumerate(system.scheme.fields):
                f, kappa = material.free_energy, material.kappa[i, i]
                ratio = Formula(f.key, "-d2f / kappa", d2f=f.derivative(name).derivative(name), kappa=kappa)
                values = np.nan_to_num(ratio(**Term(cells.element.inside, ratio).arguments(sample)))
                steepness, sizes = (
                    np.maximum(values.max(axis=0), 0.0),
                    cells.element.placing.sizes / math.sqrt(2),
                )
                worn = _wear(system.scheme, i, cells.element, t, case.time.end, steepness, sizes)
                worst = np.maximum(
                    worst, [np.max(np.sqrt(steepness) * sizes), np.sqrt(steepness.max()), worn]
                )
        return worst

    return space.largest(*on_all(space.comm, concavities))


def _ends_of_the_range(run: Observation) -> Array:
    """The greatest `Material.outside`, cell size over decay length, and reciprocal of a decay length."""
    system, case, t, state = run.stepper.system, run.case, run.stepper.time, run.stepper.u
    space, materials = system.space, system.scheme.physics.materials
    if not any(material.outside for material in materials):
        return np.zeros(3)
    domain = space.index_map.domain
    local = system.assembler.with_ghosts(state, system.column_factors)
    values = system.unknowns(local)[:, :, 0]
    outside = ratio = steepest = 0.0
    # An adaptive mesh has large cells in the phases, across which diffusion alone can pass `_NEAR`.
    rise = _INTERFACE if case.adapt.enabled else _NEAR
    for cells in space.batches:
        material, corners = materials[cells.region], domain.mesh.connectivity[cells.half_edges]
        given = dict(zip(system.scheme.names, values[cells.placement.nodes].transpose(2, 0, 1), strict=True))
        given |= {"x": domain.mesh.points[corners, 0], "y": domain.mesh.points[corners, 1]}
        if material.outside:
            outside = max(outside, float(material.outside(t=t, **given).max()))
        if (landscape := material.landscape) and landscape.phases and material.kappa[0, 0].constant:
            u, phases = given[system.scheme.fields[0]], np.array(landscape.phases)
            tails = np.sqrt(material.kappa[0, 0].constant / landscape(phases, 2))
            sizes = np.broadcast_to(cells.element.placing.sizes / math.sqrt(2), len(u))
            for phase, tail in zip(phases, tails, strict=True):
                # The cells in which an interface runs out into the phase.
                distances = np.abs(u - phase) / np.ptp(phases)
                near = (distances.min(axis=1) < _NEAR) & (distances.max(axis=1) > rise)
                if near.any():
                    ratio, steepest = max(ratio, sizes[near].max() / tail), max(steepest, 1 / tail)
    return space.largest(outside, ratio, steepest)


def _wear(
    scheme: Scheme, i: int, element: Element, t: float, end: float, steepness: Array, sizes: Array
) -> float:
    """The cells that field i's interfaces cross unrestored, times the fifth power of their relative size.

    `steepness` is each cell's greatest −f″ / κ.
    """
    if scheme.physics.velocity is None:
        return 0.0
    speeds = np.hypot(*(w(t=t, **element.centre.places) for w in scheme.physics.velocity))[0]
    power = 2 if scheme.physics.fields[i].conserved else 1
    restoring = scheme.scales.mobility[i] * scheme.scales.kappa[i] * steepness**power
    return float(np.max(speeds / sizes / np.maximum(restoring, 1 / end) * (np.sqrt(steepness) * sizes) ** 5))


def _how_to_refine(case: Case) -> str:
    if case.adapt.enabled:
        return "adapt.h"
    if case.mesh.file is not None:
        return "mesh.refine, adapt.enabled or a finer mesh file"
    return "mesh.n" if case.mesh.h is None else "mesh.h"
