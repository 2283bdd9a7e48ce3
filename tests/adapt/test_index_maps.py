"""On any number of ranks, a forest gives the index map that rank 0 would have made of the whole mesh."""

from pathlib import Path

import pytest
from launching import python

_SCRIPT = """
    import sys
    sys.path.insert(0, sys.argv[1])
    from dataclasses import replace

    import numpy as np
    from forests import COARSE, random_forests
    from mpi4py import MPI

    from parc1vem.adapt.carrying import carry
    from parc1vem.adapt.hierarchy import Hierarchy
    from parc1vem.adapt.numbering import number_nodes
    from parc1vem.case import load_case
    from parc1vem.mesh.boundary import classify_boundary
    from parc1vem.mesh.domain import prepare_domain
    from parc1vem.mesh.polygons import Mesh

    comm, physics = MPI.COMM_WORLD, load_case(None, {}).physics

    def meshes(comm, coarse):
        boundary = classify_boundary(coarse)
        hierarchy = Hierarchy(comm, prepare_domain(coarse, boundary), boundary, physics)
        forests = [hierarchy.uniform(0), *random_forests(comm, coarse, seed=5, count=2)]
        return hierarchy, [hierarchy.mesh_of(forest) for forest in forests]

    def quadratic(points):
        x, y = points.T
        return np.column_stack([x * x - 3 * x * y + y, 2 * x - 3 * y, 1 - 3 * x])[:, None]

    for name, make in COARSE.items():
        coarse = make()
        hierarchy, spread = meshes(comm, coarse)
        serial, alone = meshes(MPI.COMM_SELF, coarse)
        for leaves, whole in zip(spread, alone):
            mesh = replace(whole.cells.mesh, periodic=coarse.periodic)
            shares = [np.concatenate(comm.allgather(share)) for share in leaves.cells.shares()]
            for share, expected in zip(shares, (mesh.points, np.diff(mesh.offsets), mesh.connectivity)):
                assert np.array_equal(share, expected), name
            assert np.ptp(comm.allgather(leaves.cells.mesh.n_cells)) <= 1

            index_map = number_nodes(hierarchy, leaves, hold_walls=True)
            own, numbers = index_map.domain, index_map.domain.point_numbers
            domain = prepare_domain(mesh, classify_boundary(mesh), hold_walls=True)
            assert np.array_equal(own.mesh.points, mesh.points[numbers])
            for part in ("nodes", "vertex_sizes", "pieces"):
                assert np.array_equal(getattr(own, part), getattr(domain, part)[numbers]), (name, part)
            np.testing.assert_allclose(own.frames, domain.frames[numbers], atol=1e-9, err_msg=name)
            assert comm.allreduce(own.walls.sum()) == domain.walls.sum()
            by_global = np.concatenate(comm.allgather(index_map.natural_numbers[: index_map.n_owned]))
            assert np.array_equal(np.sort(by_global), np.unique(domain.nodes))
            assert np.array_equal(by_global[index_map.global_numbers], index_map.natural_numbers)
            assert np.array_equal(by_global[np.concatenate(comm.allgather(index_map.slab))], domain.nodes)

        for old, new in ((0, 1), (1, 2), (2, 0)):
            rows = quadratic(alone[old].cells.mesh.points)
            if coarse.periodic:
                rows = np.cos(alone[old].cells.node_keys[:, None, None] % 1000 + np.arange(3.0))
            expected = carry(serial.vertices, alone[old], alone[new], rows)
            if not coarse.periodic:
                np.testing.assert_allclose(expected, quadratic(alone[new].cells.mesh.points), atol=1e-8)
            numbers = [alone[i].cells.point_keys.searchsorted(spread[i].cells.point_keys) for i in (old, new)]
            carried = carry(hierarchy.vertices, spread[old], spread[new], rows[numbers[0]])
            np.testing.assert_allclose(carried, expected[numbers[1]], atol=1e-10, err_msg=name)
"""


@pytest.mark.parametrize("ranks", [3, pytest.param(7, marks=pytest.mark.slow)])
def test_index_maps_and_carried_functions(ranks):
    """Some of the coarse meshes have fewer cells than there are ranks."""
    python(_SCRIPT, Path(__file__).parents[1], ranks=ranks, timeout=300)
