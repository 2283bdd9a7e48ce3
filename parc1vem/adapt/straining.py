"""Measures where the displacement of an elastic body, or a flow, needs small cells."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from parc1vem.adapt.concavity import arguments
from parc1vem.adapt.hierarchy import LeafMesh
from parc1vem.adapt.indicator import Survey
from parc1vem.arrays import Array
from parc1vem.element.cubics import third_differences
from parc1vem.model.physics import Physics
from parc1vem.parallel.collective import on_all

# A displacement or a stream function may be this many times as rough as a field, since it is measured by its
# gradient.
_ALLOWANCE = 3.0
# A strain below this fraction of the displacement over the size of the domain may be the solver's error.
_LEAST_STRAIN = 1e-5


def with_strain(survey: Survey, leaves: LeafMesh, physics: Physics, t: float, rows: Array) -> Survey:
    """Collective. `rows` (n_points, n_fields + 2, 3) are those of the fields and then of the displacement.

    Its roughness is h² |d‴| / 12, over the largest strain or misfit so far.
    """
    forest, mesh, displacement = leaves.forest, leaves.cells.mesh, rows[:, -2:]
    (_, xx, xy), (_, yx, yy) = displacement.transpose(1, 2, 0)
    at = arguments(physics, t, mesh.points, rows[:, :-2, 0])
    solids = (material.laws.elasticity for material in physics.materials)
    given = [
        *physics.mean_strain.values(),
        *(own for solid in solids if solid for own in solid.misfit.values()),
    ]
    strains = [xx, yy, (xy + yx) / 2, *on_all(forest.comm, lambda: [own(**at) for own in given])]
    strains.append(_LEAST_STRAIN * displacement[..., 0] / np.sqrt(forest.trees.patches.coarse.area))
    return _with_slopes(survey, leaves, displacement, strains)


def with_flow(survey: Survey, leaves: LeafMesh, rows: Array) -> Survey:
    """Collective. The last of the `rows` are a stream function's. Its gradient stands for the strain."""
    return _with_slopes(survey, leaves, rows[:, -1:], [np.hypot(*rows[:, -1, 1:].T)])


def _with_slopes(survey: Survey, leaves: LeafMesh, rows: Array, slopes: list[Array]) -> Survey:
    forest, mesh = leaves.forest, leaves.cells.mesh
    own = max(float(np.nanmax(np.abs(each), initial=survey.seen.strain)) for each in slopes)
    if not (strain := forest.comm.allreduce(own, op=MPI.MAX)):
        return survey
    differences = np.maximum.reduceat(np.abs(third_differences(mesh, rows)).max(axis=1), mesh.offsets[:-1])
    roughness = differences / (_ALLOWANCE * strain * forest.trees.sizes(forest.leaves))
    return replace(
        survey, seen=replace(survey.seen, strain=strain), roughness=np.maximum(survey.roughness, roughness)
    )
