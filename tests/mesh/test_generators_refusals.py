"""Domains that cannot be meshed are refused, naming the key."""

import pytest

from parc1vem.case.settings import Circle, MeshSettings
from parc1vem.errors import InputError
from parc1vem.mesh.generators import generate


def square(x, y, side):
    return ((x, y), (x + side, y), (x + side, y + side), (x, y + side))


def refusal(**settings):
    with pytest.raises(InputError) as caught:
        generate(MeshSettings(**{"n": 4, **settings}))
    return str(caught.value)


@pytest.mark.parametrize("kind", ["quad", "triangle", "voronoi"])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outline": ((0, 0), (3, 0), (3, 2), (1, 2), (1, -1), (0, -1))}, "crosses itself at (1, 0)"),
        ({"outline": ((0, 0), (2, 0), (1, 0), (1, 1), (0, 1))}, "mesh.outline: it touches or crosses itself"),
        ({"holes": (square(2, 2, 0.5),)}, "mesh.holes[0]"),
        ({"holes": (square(-1, -1, 3),)}, "mesh.holes[0]"),
        ({"holes": (square(0.8, 0.2, 0.5),)}, "mesh.holes[0]: it touches or crosses mesh.size"),
        ({"holes": (square(0, 0.2, 0.5),)}, "mesh.holes[0]: it touches or crosses mesh.size"),
        ({"holes": (square(0.2, 0.2, 0.2), square(0.4, 0.4, 0.2))}, "crosses mesh.holes[0] at (0.4, 0.4)"),
        ({"holes": (square(0.2, 0.2, 0.6), square(0.4, 0.4, 0.2))}, "mesh.holes[1]"),
        ({"holes": (square(0.2, 0.2, 1e-10),)}, "mesh.holes[0]"),
        ({"n": 8000}, "mesh.n: this asks for about"),
        ({"n": None, "h": 1e-300}, "mesh.h: this asks for about"),
        ({"size": (1e9, 1)}, "mesh.size: it is 1e+09 by 1; the aspect ratio must be below 1e+09"),
        ({"origin": (1e12, 0)}, "mesh.size: it is lost in round-off"),
        ({"outline": ((0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)), "periodic": ("x",)}, "mesh.periodic"),
    ],
)
def test_every_kind_refuses(kind, settings, message):
    assert message in refusal(kind=kind, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"holes": (Circle((0.5, 0.5), 0.5),)}, "mesh.holes[0]: it touches"),
        ({"holes": (Circle((0.5, 0.5), 2),)}, "mesh.holes[0]: it is not inside"),
        ({"holes": (Circle((0.4, 0.5), 0.2), Circle((0.6, 0.5), 0.1))}, "mesh.holes[1]: it touches"),
        ({"holes": (Circle((0.5, 0.5), 0.1), Circle((0.5, 0.5), 0.3))}, "it is inside mesh.holes[1]"),
        ({"outline": Circle((0, 0), 1), "holes": (Circle((0.5, 0), 0.5),)}, "crosses mesh.outline"),
        ({"outline": Circle((0, 0), 1), "holes": (square(0, 0, 0.8),)}, "crosses mesh.outline"),
        ({"outline": Circle((0, 0), 1), "corner_angle": 1e-4}, "mesh.corner_angle"),
        ({"n": 5100}, "mesh.n"),
    ],
)
def test_triangles_refuse(settings, message):
    assert message in refusal(kind="triangle", **settings)


@pytest.mark.parametrize(
    "settings", [{"outline": ((0, 0), (1, 0), (0, 1))}, {"holes": (Circle((0.5, 0.5), 0.1),)}]
)
def test_squares_point_to_the_other_kinds(settings):
    assert '"triangle" or "voronoi"' in refusal(kind="quad", **settings)
