"""The built-in lens against Neumann's triangle, and the ternary mixture."""

import numpy as np
import pytest

HALF = {"origin": [0, -0.4], "size": [0.6, 0.8]}
UNEQUAL = {"upper_tension": 0.8, "lower_tension": 1.4}


def circle(points):
    """The height of the centre and the radius of the best circle about a point on x = 0."""
    terms = np.column_stack([2 * points[:, 1], np.ones(len(points))])
    (height, rest), *_ = np.linalg.lstsq(terms, np.sum(points**2, axis=1), rcond=None)
    return height, np.sqrt(rest + height**2)


def lens_angles(result):
    """In degrees, between the horizontal and the drop's upper and lower arcs, where those would meet."""
    outline = np.vstack(result.interfaces(field="drop", level=0.5).curves)
    upper = result.evaluate(outline, field="upper")
    (y1, r1), (y2, r2) = circle(outline[upper > 0.495]), circle(outline[upper < 0.005])
    junction = (r1**2 - r2**2 + y2**2 - y1**2) / (2 * (y2 - y1))
    return np.degrees(np.arccos([(junction - y1) / r1, (y2 - junction) / r2]))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "tensions"), [("quad", {}), ("quad", UNEQUAL), ("triangle", UNEQUAL)])
def test_a_lens_has_the_angles_of_its_tensions(kind, tensions, solve, figures):
    result = solve("lens", mesh={"kind": kind, **HALF}, parameters=tensions)
    sides = np.array([tensions.get("upper_tension", 1.0), tensions.get("lower_tension", 1.0)])
    exact = np.degrees(np.arccos((1 + sides**2 - sides[::-1] ** 2) / (2 * sides)))
    figures(angles=lens_angles(result), exact=exact, steps=result.summary["steps"])
    assert lens_angles(result) == pytest.approx(exact, abs=2)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("absent", ["drop", "lower"])
def test_an_absent_phase_stays_absent(absent, solve, figures):
    """One is a field of its own, and the other is what the two fields leave."""
    upper = "(1 + tanh(2 * (y - 0.04 * cos(pi * x / 0.15)) / width)) / 2"
    result = solve(
        "lens",
        mesh={"origin": [0, -0.15], "size": [0.15, 0.3]},
        parameters=UNEQUAL,
        fields={"upper": {"initial": upper}, "drop": {"initial": 0 if absent == "drop" else f"1 - {upper}"}},
    )
    drop = result.field("drop", -1)
    trace = np.abs(drop if absent == "drop" else 1 - drop - result.field("upper", -1)).max()
    figures(trace=trace, steps=result.summary["steps"])
    assert trace < 1e-5
    assert result.history["energy"][-1] == pytest.approx(0.15 * (1 if absent == "drop" else 0.8), rel=0.005)


@pytest.mark.slow
def test_the_ternary_mixture_parts_into_three_phases(solve):
    result = solve("ternary", mesh={"n": 24, "size": [0.5, 0.5]})
    a, b, history = result.field("a", -1), result.field("b", -1), result.history
    for fraction in (a, b, 1 - a - b):
        assert 0.25 < np.mean(fraction > 0.5) < 0.4 and fraction.max() > 0.9
    assert np.all(np.diff(history["energy"]) < 0)
    assert max(np.ptp(history["mass_a"]), np.ptp(history["mass_b"])) < 1e-11
    assert not result.summary["warnings"]
