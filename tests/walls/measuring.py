"""Runs small cases, and measures the angle at which an interface meets a wall."""

import numpy as np

from parc1vem import Simulation

KINDS = ("quad", "triangle", "voronoi")


def finished(**tables):
    """A simulation at its end, which has given no warning."""
    simulation = Simulation(**tables)
    simulation.run()
    assert simulation.summary["warnings"] == []
    return simulation


def interface(simulation, places, level):
    """Points of a level set, found from those of `places` that are near it."""
    miss = np.abs(simulation.evaluate(places) - level)
    points = places[miss < 0.3 * np.nanmax(miss)]
    for _ in range(4):
        slopes = simulation.gradient(points)
        points = points - slopes * ((simulation.evaluate(points) - level) / (slopes**2).sum(axis=1))[:, None]
    return points[np.isfinite(points).all(axis=1)]


def fitted_circle(simulation, points):
    """(a, b, c, d) of the circle or line a (x² + y²) + b x + c y + d = 0, with a unit normal along ∇u."""
    terms = np.column_stack([(points**2).sum(axis=1), points, np.ones(len(points))])
    circle = np.linalg.svd(terms, full_matrices=False)[2][-1]
    circle /= np.sqrt(_product(circle, circle))
    normals = 2 * circle[0] * points + circle[1:3]
    return circle * np.sign((normals * simulation.gradient(points)).sum())


def contact_angle(simulation, places, wall, level=0.0):
    """In degrees, inside the higher phase. `wall` is a circle as above, with its normal into the domain."""
    circle = fitted_circle(simulation, interface(simulation, places, level))
    return np.degrees(np.arccos(np.clip(-_product(circle, wall), -1, 1)))


def _product(p, q):
    """The cosine between the normals of two circles, where they meet."""
    return p[1] * q[1] + p[2] * q[2] - 2 * (p[0] * q[3] + q[0] * p[3])


def grid(x, y, n=60):
    """Points (n², 2) over the rectangle with these ranges."""
    return np.stack(np.meshgrid(np.linspace(*x, n), np.linspace(*y, n)), axis=-1).reshape(-1, 2)
