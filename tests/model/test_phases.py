"""The phases of a free energy, and its continuation past its domain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit

from parc1vem.case import load_case
from parc1vem.expressions import as_function
from parc1vem.model.continuation import continued_energy

ENTROPY = "u*log(u) + (1-u)*log(1-u)"
SPLINE = CubicSpline(knots := np.linspace(-1.5, 1.5, 301), (1 - knots**2) ** 2)


def physics(**model):
    return load_case(None, {"model": model}).physics


def binodal(chi):
    """Of the symmetric blend: logit(u) = chi (2u − 1)."""
    dilute = expit(brentq(lambda s: s - chi * (2 * expit(s) - 1), -100, -1e-3, xtol=1e-14))
    return np.array([dilute, 1 - dilute])


def clipped_blend(u):
    c = np.clip(u, 1e-12, 1 - 1e-12)
    return c * np.log(c) + (1 - c) * np.log(1 - c) + 4 * u * (1 - u)


@pytest.mark.parametrize(
    ("energy", "phases"),
    [
        ("(1 - u^2)^2 / 4", (-1, 1)),
        ("5 * (u - 0.3)^2 * (0.7 - u)^2 + 3*u - 7", (0.3, 0.7)),
        ("(u - 300)^2 * (u - 301)^2", (300, 301)),
        ("1e-90 * (u - 1e27)^2 * (u - 4e27)^2", (1e27, 4e27)),
        ("(u - 1e-9)^2 * (u - 3e-9)^2", (1e-9, 3e-9)),
        ("(1 - u^2)^2 * (2 + tanh(u))", (-1, 1)),
        ("(1 - u^2)^2 * (0.1 + u^2)", (-1, 1)),
        ("(1 - u^2)^2 / 4 + 0.3 * y * u", (-1, 1)),
        *((f"{ENTROPY} + {chi}*u*(1-u)", binodal(chi)) for chi in (2.001, 3, 10, 14, 25)),
        (f"5.7e7 * ({ENTROPY} + 4.5*u*(1-u))".replace("u", "(u/22900)"), 22900 * binodal(4.5)),
        (lambda u: u * np.log(u) + (1 - u) * np.log1p(-u) + 6 * u * (1 - u), binodal(6)),
        (clipped_blend, binodal(4)),
        ((SPLINE, SPLINE.derivative(), SPLINE.derivative(2)), (-1, 1)),
    ],
)
def test_phases(energy, phases):
    assert_allclose(physics(free_energy=energy).materials[0].phases, phases, rtol=1e-6)


@pytest.mark.parametrize("n", [3, 100, 1000])
def test_an_asymmetric_blend_has_a_common_tangent(n):
    chi = 0.6 * (1 + n**-0.5) ** 2
    (material,) = physics(free_energy=f"u*log(u)/{n} + (1-u)*log(1-u) + {chi}*u*(1-u)").materials
    u, f = np.array(material.phases), material.free_energy
    assert u[0] < 1 / (1 + n**0.5) < u[1]
    assert_allclose(f.derivative("u")(u=u), np.diff(f(u=u))[0] / np.diff(u)[0], rtol=1e-9)


@pytest.mark.parametrize(
    "energy", ["u^2", "0", "-u^2", "u^3", "exp(u)", f"{ENTROPY} + 1.9*u*(1-u)", "(1 - u^2)^2 * (u^2 - 0.1)"]
)
def test_energies_without_just_two_phases(energy):
    assert physics(free_energy=energy).materials[0].phases is None


@pytest.mark.parametrize("energy", ["(1 - u^2)^2", "u^12 - u^2", "cosh(u) - u^2"])
def test_an_energy_without_ends_is_left_alone(energy):
    given = physics(free_energy=energy)
    (material,) = given.continued({"u": (-1, 1)}).materials
    assert material.free_energy is given.materials[0].free_energy and material.outside is None


@pytest.mark.parametrize(
    ("energy", "start", "bound"),
    [
        (f"{ENTROPY} + 6*u*(1-u)", (0.3, 0.4), binodal(6)[0] / 10),
        (f"{ENTROPY} + 6*u*(1-u) + u*y", (0, 1), binodal(6)[0] / 10),
        (f"{ENTROPY} + 3*u*(1-u)", (1e-3, 0.4), 1e-4),
        (ENTROPY, (0.3, 0.4), 1e-6),
        ("sqrt(u) + sqrt(1 - u)", (0.3, 0.4), 1e-6),
        ((ENTROPY, "log(u / (1-u))", "1 / u / (1-u)"), (0.3, 0.4), 1e-6),
    ],
)
def test_the_continuation_is_smooth_and_convex(energy, start, bound):
    given = physics(free_energy=energy)
    (material,) = given.continued({"u": start}).materials
    f, inside = material.free_energy, np.linspace(1.01 * bound, 0.9, 9)
    assert_array_equal(f(u=inside, y=1), given.materials[0].free_energy(u=inside, y=1))
    assert list(material.outside(u=[0.99 * bound, 1.01 * bound, 0.9, 1]) > 0) == [True, False, False, True]
    u, step = np.array([-2, -bound, bound, 0.5, 1, 3]), 1e-4 * np.array([1, bound, bound, 1, bound, 1])
    slope = f.derivative("u")
    assert_allclose((f(u=u + step, y=1) - f(u=u - step, y=1)) / (2 * step), slope(u=u, y=1), 1e-4, 1e-6)
    assert (slope.derivative("u")(u=[-2, 0, 1, 3]) > 0).all()
    assert slope.derivative("u").derivative("u")(u=-1) == 0


def test_the_logarithms_of_several_fields_go_on_by_their_tangents():
    given = as_function("f", "a*log(a) + b*log2(b) + (1-a-b)*log1p(-a-b) + a*b*log(2 + t)", ("a", "b", "t"))
    f, outside = continued_energy(given, None, {"a": (0.2, 0.3), "b": (0.3, 0.4)})
    assert f(a=1e-5, b=0.5, t=1) == pytest.approx(given(a=1e-5, b=0.5, t=1), rel=1e-14)
    a, b = np.array([[1e-5, -0.1, 0.5, 0.6], [0.5, 0.5, -0.1, 0.6]])
    assert list(outside(a=a, b=b, t=0) > 0) == [False, True, True, True]
    slope = (f(a=a + 1e-8, b=b, t=0) - f(a=a - 1e-8, b=b, t=0)) / 2e-8
    assert_allclose(f.derivative("a")(a=a, b=b, t=0), slope, rtol=1e-6, atol=1e-3)
    assert (f.derivative("a").derivative("a")(a=a, b=b, t=0) > 0).all()


def test_a_mobility_is_clipped_at_zero():
    mobility = physics(mobility="sqrt(u * (1-u))").continued({"u": (0, 1)}).materials[0].mobility[0, 0]
    assert_allclose(mobility(u=[-1, 0, 0.1, 2]), [0, 0, 0.3, 0])
    assert_allclose(mobility.derivative("u")(u=[-1, 0, 0.1, 2]), [0, 0, 4 / 3, 0])
    assert mobility.derivative("x").constant == 0


def test_a_ternary_mobility_stays_positive_outside_its_range():
    model = {"free_energy": "a^2 + b^2", "mobility": [["a * (1-a)", "-a * b"], ["-a * b", "b * (1-b)"]]}
    given = load_case(None, {"fields": {"a": {}, "b": {}}, "model": model}).physics
    mobility = given.continued({"a": (0.2, 0.3), "b": (0.2, 0.3)}).materials[0].mobility
    a, b = np.random.default_rng(0).uniform(-0.3, 1.3, (2, 500))
    matrices = np.array([[mobility[i, j](a=a, b=b) for j in (0, 1)] for i in (0, 1)]).T
    inside = (a > 0) & (b > 0) & (a + b < 1)
    assert np.linalg.eigvalsh(matrices).min() > -1e-9
    assert_array_equal(matrices[inside, 0, 1], (-a * b)[inside])
    assert_array_equal(mobility[0, 1].derivative("a")(a=a, b=b), -b * inside)
