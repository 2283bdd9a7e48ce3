"""The names of a mesh's walls and regions."""

from dataclasses import replace

import numpy as np
import pytest

from parc1vem import InputError, generate_mesh, make_mesh
from parc1vem.mesh.groups import boundary_groups, find_group
from parc1vem.mesh.polygons import next_half_edges


def ends(mesh, half_edges):
    return mesh.points[mesh.connectivity[[half_edges, next_half_edges(mesh)[half_edges]]]]


def length(mesh, half_edges):
    tails, heads = ends(mesh, half_edges)
    return np.hypot(*(heads - tails).T).sum()


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
def test_sides_and_holes_of_a_generated_mesh(kind):
    holes = [square(2, 0.5, 0.5), square(0.25, 0.25, 0.25), square(1, 1, 0.75)]
    mesh = generate_mesh(kind, size=[3, 2], holes=holes, h=0.25)
    groups = boundary_groups(mesh)
    lengths = {name: length(mesh, edges) for name, edges in groups.items()}
    sides = {"left": 2, "right": 2, "bottom": 3, "top": 3, "outline": 10}
    assert lengths == pytest.approx(sides | {"hole1": 2, "hole2": 1, "hole3": 3})
    assert np.allclose(ends(mesh, groups["right"])[..., 0], 3)
    assert np.allclose(ends(mesh, groups["bottom"])[..., 1], 0)

    unnamed = boundary_groups(replace(mesh, edge_groups={}))
    assert [length(mesh, unnamed[f"hole{i}"]) for i in (1, 2, 3)] == pytest.approx([1, 3, 2])


def test_periodic_sides_are_no_walls():
    groups = boundary_groups(generate_mesh(n=3, periodic=["x"]))
    assert [len(groups[name]) for name in ("left", "right", "bottom", "top", "outline")] == [0, 0, 3, 3, 6]
    with pytest.raises(
        InputError, match='periodic sides .* no walls. Its .* are "bottom", "top", "outline".'
    ):
        find_group(groups, "left", "boundary", "walls.left")


def test_only_sides_that_exist_are_named():
    groups = boundary_groups(make_mesh([[0, 0], [1e-9, 0], [0, 1e-9]], [[0, 1, 2]]))
    assert set(groups) == {"left", "bottom", "outline"}


def test_a_group_of_the_mesh_wins_over_an_automatic_name():
    mesh = replace(generate_mesh(n=2), edge_groups={"top": np.array([0])})
    assert boundary_groups(mesh)["top"].tolist() == [0]


def test_an_unknown_or_empty_name_is_refused_with_the_others():
    groups = {"a": np.array([1]), "b": np.array([], dtype=int)}
    for name in "bc":
        with pytest.raises(InputError, match=f'regions.{name}: .* group "{name}". Its cell groups are "a".$'):
            find_group(groups, name, "cell", f"regions.{name}")
