"""Parsing, evaluation and differentiation of expressions, against NumPy, SciPy and exact arithmetic."""

import pickle
import time
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from parc1vem.errors import InputError
from parc1vem.expressions import as_function
from parc1vem.expressions.operations import INTERNAL, OPERATIONS
from parc1vem.expressions.program import Program

X, Y, U = np.random.default_rng(1).uniform(0.1, 0.9, (3, 40))
quick = settings(derandomize=True, deadline=None, max_examples=80, database=None)


def function(text):
    return as_function("model.source", text, ("x", "y", "t", "u"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^-x^2 * 3", 2 ** -(X**2) * 3),
        ("x^y^2", X ** (Y**2)),
        ("1 + 2*x^2", 1 + 2 * X**2),
        ("x - y - 1", X - Y - 1),
        ("x / y / 3 * 2", X / Y / 3 * 2),
        ("x**-3 + x**7 + x**0.5 + x**0 + x**20", X**-3 + X**7 + X**0.5 + 1 + X**20),
        ("-x % 0.3", -X % 0.3),
        ("0.3 < x <= y < 0.8", (X > 0.3) & (X <= Y) & (Y < 0.8)),
        ("x < 0.5 & y > 0.5 | u > 0.8", (X < 0.5) & (Y > 0.5) | (U > 0.8)),
        ("not x < 0.5 and y < 0.5", (X >= 0.5) & (Y < 0.5)),
        ("~(x < 0.5) * y", (X >= 0.5) * Y),
        ("(x < 0.5) + (y < 0.5) - (u < 0.5)", 1.0 * (X < 0.5) + (Y < 0.5) - (U < 0.5)),
        ("where(x > 0.5, 1, -1)", np.where(X > 0.5, 1, -1)),
        ("where(x > 0.5, log(x - 0.5), 0)", np.log(np.where(X > 0.5, X - 0.5, 1))),
        ("min(x, y, u) + maximum(x, 0.5)", np.min([X, Y, U], axis=0) + np.maximum(X, 0.5)),
        ("clip(x, 0.3, 0.6)", X.clip(0.3, 0.6)),
        ("heaviside(x - 0.5) + heaviside(0)", (X > 0.5) + 0.5),
        ("erf(x) + ln(y) + arctan2(y, -x)", erf(X) + np.log(Y) + np.arctan2(Y, -X)),
        ("\n  x  # a comment\n\t+ .5e1*y + 2.\n", X + 5 * Y + 2),
        ("−π × x² · e", -np.pi * X**2 * np.e),
        ("sin(x)*sin(x) + sin(x)", np.sin(X) ** 2 + np.sin(X)),
    ],
)
def test_values(text, expected):
    assert_allclose(function(text)(x=X, y=Y, u=U), expected, rtol=1e-13)


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - INTERNAL))
def test_every_derivative_rule_against_differences(name):
    arguments = ["1 + u" if name == "acosh" else "0.9 * u", "u**2 + 0.2", "sin(u)"]
    f = function(f"{name}({', '.join(arguments[: len(OPERATIONS[name].partials)])})")
    for g in (f, f.derivative("u")):
        assert_allclose(g.derivative("u")(u=U), (g(u=U + 1e-6) - g(u=U - 1e-6)) / 2e-6, rtol=1e-6, atol=1e-7)


def trees():
    """Pairs of a text and a NumPy function of (x, u) that is analytic near the real axis."""
    numbers = st.sampled_from([0.0, 1.0, -1.0, 2.0, 0.3, -1.7]).map(lambda c: (f"({c})", lambda x, u: c))
    leaves = st.sampled_from([("x", lambda x, u: x), ("u", lambda x, u: u), ("u", lambda x, u: u)]) | numbers
    forms = [
        ("({} + {})", np.add),
        ("({} - {})", np.subtract),
        ("({} * {})", np.multiply),
        ("({} / (2 + {}^2))", lambda a, b: a / (2 + b * b)),
        ("(-{} - -{}/4)", lambda a, b: b / 4 - a),
        ("({}^3 * {})", lambda a, b: a * a * a * b),
        ("(sin({}) * {})", lambda a, b: np.sin(a) * b),
        ("where(x > 0.5, {}, {})", lambda a, b: np.where(X > 0.5, a, b)),
    ]

    def join(form, a, b):
        return form[0].format(a[0], b[0]), lambda x, u: form[1](a[1](x, u), b[1](x, u))

    return st.recursive(
        leaves, lambda tree: st.builds(join, st.sampled_from(forms), tree, tree), max_leaves=9
    )


@quick
@given(trees())
def test_random_expressions_against_numpy_and_the_complex_step(tree):
    text, reference = tree
    f, slope = function(text), np.imag(reference(X, U + 1e-30j)) * 1e30
    assert_allclose(f(x=X, u=U), reference(X, U), rtol=1e-10, atol=1e-11)
    for derivative in (f.derivative("u"), function(f.derivative("u").description)):
        assert_allclose(derivative(x=X, u=U), slope, rtol=1e-10, atol=1e-11)


@quick
@given(
    st.lists(st.sampled_from([*"xu0129.e+-*/^()<=,~& '[", "sin(", "where(", "not ", "²", "**"]), max_size=9)
)
def test_any_text_is_a_function_or_an_input_error(tokens):
    try:
        f = function("".join(tokens))
    except InputError as error:
        assert str(error).startswith("model.source ")
    else:
        assert f.derivative("u")(x=X, u=U).shape == X.shape


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.7), (-1, 1), (0, 1), (1000, 1001), (0, 1e9), (1e-9, 3e-9)])
def test_double_well_slope_loses_nothing_to_cancellation(a, b):
    slope = function(f"5 * (u - {a})**2 * ({b} - u)**2").derivative("u")
    u = np.concatenate([a + (b - a) * np.linspace(-0.21, 1.23, 9), [0.013, 1.7]])
    a, b = Fraction(a), Fraction(b)
    exact = [float(10 * (v - a) * (b - v) * (a + b - 2 * v)) for v in map(Fraction, u)]
    assert_allclose(slope(u=u), exact, rtol=1e-12)


def test_a_distant_root_does_not_move_the_centre():
    text = "u + u + 1e-12 * u**2 + 1e-12 * u**2 + 1e-24 * u**3 + 1e-24 * u**3"
    assert_allclose(function(text)(u=U), 2 * (U + 1e-12 * U**2), rtol=1e-14)


def test_factors_keep_their_sign_and_relative_accuracy():
    u = 0.7 + np.linspace(-1e-9, 1e-9, 101)
    assert (function("3 * (u - 0.3) * (u - 0.3) * (0.7 - u) * (0.7 - u) / 7")(u=u) >= 0).all()
    assert_allclose(function("log(u * (1 - u) + u * (1 - u))")(u=1e-30), np.log(2e-30))


def test_double_well_slope_needs_two_arrays_at_most():
    slope, u = function("5 * (u - 0.3)**2 * (0.7 - u)**2").derivative("u"), np.zeros(100_000)
    slope(u=u)
    tracemalloc.start()
    slope(u=u)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.1 * u.nbytes


def test_derivatives_are_simplified_and_cached():
    f = function("u * log(u) + x")
    assert f.derivative("u") is f.derivative("u")
    assert f.derivative("u").derivative("u").description == "1 / u"
    assert (f.derivative("x").constant, f.derivative("t").constant) == (1, 0)
    assert (f.variables, f.derivative("u").variables) == ({"x", "u"}, {"u"})


def test_derivative_on_a_constant_branch_is_zero():
    assert_array_equal(function("sqrt(max(u, 0))").derivative("u")(u=[-1, 4]), [0, 0.25])


@pytest.mark.parametrize("text", ["2", "x", "t", "t + 1", "t > 0", "(x + 1) * (y + 1) * (t + 1)", "erf(t)"])
@pytest.mark.parametrize("shapes", [((), ()), ((3,), (3,)), ((3, 1), (4,)), ((0,), ()), ((1,), (1,))])
def test_result_is_a_new_array_of_the_broadcast_shape(text, shapes):
    x, y = np.ones(shapes[0]), np.ones(shapes[1], dtype=int)
    x.flags.writeable = False
    values = function(text)(x=x, y=y, t=1)
    assert (type(values), values.dtype) == (np.ndarray, np.float64)
    assert values.shape == np.broadcast_shapes(*shapes)
    assert values.flags.writeable and not np.shares_memory(values, x)


@pytest.mark.filterwarnings("error")
def test_outside_the_domain_it_is_silent():
    with np.errstate(all="raise"):
        assert_array_equal(function("log(u)")(u=[-1, 0, np.nan]), [np.nan, -np.inf, np.nan])


def test_a_missing_variable_is_a_type_error():
    with pytest.raises(TypeError, match="needs y"):
        function("x + y")(x=X)


def test_a_long_series_evaluates_and_pickles():
    f = function(" + ".join(f"cos({k} * x) / {k}" for k in range(1, 1500)))
    k = np.arange(1, 1500)[:, None]
    assert_allclose(f(x=X), (np.cos(k * X) / k).sum(axis=0), atol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(f))(x=X), f(x=X))


REFUSED = {
    "empty": " ",
    "ends too early": "x +",
    "closing bracket": "sin(x",
    r"unexpected '\)'": "x)",
    r"is a \* missing": "2x",
    "did you mean tanh": "tnah(x)",
    "did you mean x": "X",
    "unknown name z": "z",
    "without an argument": "sin + 1",
    "it takes 3": "where(x, 1)",
    "decimal mark": "0,5",
    "write where": "1 if x else 0",
    "unknown function __import__": "__import__('os')",
    "not Python code": "x.real",
    r"write sin\(x\)": "np.sin(x)",
    "NaN": "x + sqrt(-1)",
    "infinite": "9**9**9",
    "by zero": "x / (1 - 1)",
    "too deeply": "(" * 5000 + "x" + ")" * 5000,
    "100 levels": "-" * 5000 + "x",
    "too long": "x + " * 10**6 + "x",
    "too large": "x+" * 40_000 + "x",
    "finite": float("nan"),
    "enormous": 10**5000,
    "not true": True,
    "not None": None,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_are_quick_and_name_the_key(message):
    start = time.process_time()
    with pytest.raises(InputError, match=f"^model.source .*{message}") as refusal:
        function(REFUSED[message])
    assert time.process_time() - start < 2 and len(str(refusal.value)) < 250


def test_a_derivative_that_grows_too_large_is_refused():
    f = function("*".join(f"sin(u + {k})" for k in range(1500)))
    with pytest.raises(InputError, match="model.source has a derivative that is too large"):
        f.derivative("u").derivative("u")


def test_expressions_that_are_evaluated_together_keep_their_own_values():
    """One is part of another, one is there twice, and two need no step at all."""
    texts = "sin(x * u)", "sin(x * u) * u + 1", "x * u", "sin(x * u)", "u", "2"
    found = Program([function(text).optimised for text in texts])({"x": X, "u": U})
    wave = np.sin(X * U)
    for values, expected in zip(found, (wave, wave * U + 1, X * U, wave, U, [2.0]), strict=True):
        assert_allclose(values, expected, rtol=1e-15)
    assert len({id(values) for values in (*found, U)}) == len(texts) + 1
