"""Holds the cells against the fields themselves, where there is no interface to set a length."""

import numpy as np

from parc1vem.assembly.transfer import at_local_points
from parc1vem.element.cubics import third_differences
from parc1vem.mesh.polygons import cell_areas
from parc1vem.simulation.diagnostics.diagnostic import Observation, Reading
from parc1vem.simulation.diagnostics.resolution import how_to_refine, interfaces

ROUGH = 0.1
"""With this `roughness`, diffusion layers, carried fronts and reaction fronts were 2% to 3% wrong."""
# A field counts only if a cubic term is this share of its range, and the range is this share of its size.
_STEEP, _UNIFORM = 0.15, 1e-6


def roughness(run: Observation) -> Reading:
    """At the end of a run, the mean of a field's cubic terms along the edges, over its mean deviation.

    Earlier states are left alone, since a start may jump and still lead to the right result.
    """
    system, case = run.stepper.system, run.case
    if not run.is_last or any(start.noise for start in case.starts):
        return Reading()
    diffuses = [field.diffuses for field in case.physics.fields]
    has_interfaces = run.once(interfaces).wave_number > 0
    if has_interfaces and not any(diffuses):
        return Reading()
    space, mesh, worst = system.space, system.space.index_map.domain.mesh, Reading()
    areas, starts = cell_areas(mesh), mesh.offsets[:-1]
    rows = [at_local_points(space, u) for u in system.functions(run.stepper.u)[: system.n_fields]]
    spans = np.maximum(system.scheme.scales.spans, _UNIFORM * system.scheme.scales.least_sizes)
    for name, own, observed, span, is_free in zip(
        system.scheme.fields, rows, run.fields, spans, diffuses, strict=True
    ):
        if has_interfaces and not is_free:
            continue
        terms = np.abs(third_differences(mesh, own[:, None]))[:, 0]
        if space.free_ends is not None:  # there the field may bend
            terms[space.free_ends.any(axis=1)] = 0.0
        terms, values = np.maximum.reduceat(terms, starts), own[mesh.connectivity, 0]
        deviations = np.add.reduceat(np.abs(values - observed["mass"] / space.area), starts)
        rough, varied = space.total(areas @ terms, areas @ (deviations / np.diff(mesh.offsets)))
        span = max(span, observed["max"] - observed["min"], _UNIFORM * abs(observed["max"]))
        if space.largest(terms.max(initial=0.0))[0] > _STEEP * span and rough > worst.value * varied:
            factor = max(2.0, np.cbrt(4 * rough / varied / ROUGH))
            worst = Reading(rough / varied, {"name": name, "factor": factor, "how": how_to_refine(case)})
    return worst
