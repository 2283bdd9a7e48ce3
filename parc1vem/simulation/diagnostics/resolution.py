"""Holds the cells against the lengths that the free energy sets."""

import math
from collections.abc import Iterator

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.case import Case
from parc1vem.element.element import Element
from parc1vem.expressions.formula import Formula
from parc1vem.parallel.collective import on_all
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.terms import Term

# Cell sizes in interface lengths √(κ / −f″): the largest at which an interface moves well, and that to aim
# for.
_COARSEST, _AIM = 2.0, 1.3
# Next to the end of f's domain, the cell size in decay lengths √(κ / f″) of a phase that gives its value.
_COARSEST_TAIL, _AIM_TAIL = 12.0, 8.0
# A value is near a phase if it is within this fraction of the distance between the two.
_NEAR = 0.01
# A droplet that is carried with this much wear, as `_wear` has it, ends about 1% RMS from its shape.
_MOST_WEAR = 400.0
# A cell that reaches this fraction of the way to the other phase holds a part of the interface.
_INTERFACE = 0.2


def resolution_warnings(
    system: Discretisation, case: Case, t: float, state: Array
) -> Iterator[tuple[str, str]]:
    """Collective. The kind and the text of each warning that the state calls for."""
    space = system.space
    samples = system.samples(t, state)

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
                wear = _wear(system.scheme, i, cells.element, t, case.time.end, steepness, sizes)
                worst = np.maximum(
                    worst, [np.max(np.sqrt(steepness) * sizes), np.sqrt(steepness.max()), wear]
                )
        return worst

    ratio, wave_number, wear = space.largest(*on_all(space.comm, concavities))
    if wear > _MOST_WEAR:
        yield (
            "flow",
            "The flow carries interfaces across so many cells, before the mobility can restore their "
            "profile, that they may change their shape by 1% or more. Make the cells "
            f"{(2 * wear / _MOST_WEAR) ** (1 / 6):.2g} times smaller ({_how_to_refine(case)}), or raise the "
            "mobility.",
        )
    if ratio > _COARSEST:
        yield (
            "resolution",
            f"The mesh is too coarse for the interface: cells are up to {ratio:.3g} times its length "
            f"scale, and above {_COARSEST:g} interfaces move wrongly or stick. Make the cells "
            f"{ratio / _AIM:.2g} times smaller ({_how_to_refine(case)}), or widen the interface (model.gamma "
            "or kappa).",
        )
    points = space.index_map.domain.mesh.points
    extent = math.hypot(*(np.ptp(space.extremes(points[:, axis])) for axis in range(2)))
    if 0 < wave_number * extent < 0.1:
        yield (
            "width",
            f"The interface's length scale (gamma) is {1 / wave_number:.3g}, which exceeds the domain's "
            f"size, {extent:.3g}. No phases can form in it. Check that the mesh and the model have the same "
            "unit of length (mesh.scale).",
        )


def range_warnings(system: Discretisation, case: Case, t: float, state: Array) -> Iterator[tuple[str, str]]:
    """Collective. The same for a free energy whose domain has ends, as a logarithm's has."""
    space, materials = system.space, system.scheme.physics.materials
    if not any(material.outside for material in materials):
        return
    domain = space.index_map.domain
    local = system.assembler.with_ghosts(state, system.column_factors)
    values = system.unknowns(local)[:, :, 0]
    outside, aims = -math.inf, [math.inf]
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
                aims += [_AIM_TAIL * tail] * bool((sizes[near] > _COARSEST_TAIL * tail).any())
    outside, aim = space.largest(outside, -min(aims)) * [1, -1]
    if math.isfinite(aim):
        yield (
            "dilute",
            "The mesh is too coarse for a phase that lies so close to the end of the free energy's range. "
            "The pattern may be right, but that phase's value is not, nor is the diffusion through it. Cells "
            f"of h = {aim:.2g} would do ({_how_to_refine(case)}).",
        )
    if outside > 0:
        yield (
            "continued",
            f"At t = {t:g} the solution came so close to the end of model.free_energy's range, or passed it, "
            "that a smooth continuation stood in for it. Unless a source drives it there, make the cells "
            f"smaller ({_how_to_refine(case)}), or the steps shorter.",
        )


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
