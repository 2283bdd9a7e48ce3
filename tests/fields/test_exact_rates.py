"""Coupled and non-conserved fields against exact rates."""

import numpy as np
import pytest
from scipy.linalg import expm

KINDS = ["quad", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("triangle", "voronoi"))]


@pytest.mark.parametrize("kind", KINDS)
def test_small_modes_follow_the_matrix_exponential(kind, solve, figures):
    """The field that is not conserved stands between the two that are, and one mode grows."""
    names, means, amplitudes = ("a", "eta", "b"), [0.3, 0.5, -0.2], 1e-4 * np.array([1.0, -0.5, 0.7])
    a, eta, b = "(a - 0.3)", "(eta - 0.5)", "(b + 0.2)"
    energy = f"-{a}**2 / 2 + {eta}**2 + {b}**2 / 4 + 0.4 * {a} * {eta} + 0.3 * {a} * {b} - 0.2 * {eta} * {b}"
    hessian = np.array([[-1, 0.4, 0.3], [0.4, 2, -0.2], [0.3, -0.2, 0.5]])
    kappa = 0.01 * np.array([[1, 0.3, -0.4], [0.3, 2, 0.5], [-0.4, 0.5, 1.5]])
    fields = {
        name: {"initial": f"{mean} + {amplitude} * cos(pi * x) * cos(2 * pi * y)"}
        for name, mean, amplitude in zip(names, means, amplitudes, strict=True)
    }
    fields["eta"] |= {"conserved": False, "mobility": 8}
    result = solve(
        mesh={"kind": kind, "h": 1 / 16, "size": [1, 0.5]},
        model={
            "free_energy": f"{energy} + {a}**4",
            "kappa": kappa.tolist(),
            "mobility": [[1, 0.3], [0.3, 0.5]],
        },
        fields=fields,
        time={"end": 0.04},
    )
    k2 = 5 * np.pi**2
    rates = np.array([[k2, 0, 0.3 * k2], [0, 8, 0], [0.3 * k2, 0, 0.5 * k2]]) @ (hessian + k2 * kappa)
    exact = expm(-0.04 * rates) @ amplitudes
    mode = np.cos(np.pi * result.points[:, 0]) * np.cos(2 * np.pi * result.points[:, 1])
    errors = [
        np.linalg.norm(result.field(name, -1) - mean - amplitude * mode) / np.linalg.norm(amplitude * mode)
        for name, mean, amplitude in zip(names, means, exact, strict=True)
    ]
    figures(errors=errors, growth=exact / amplitudes)
    assert max(errors) < 0.005
    assert result.potentials == ("mu_a", "mu_b")
    assert result.summary["unknowns"] == 3 * 5 * len(result.points)


def shrinking(solve, mesh, end, mobility=2.0):
    """The squared radius's rate over the later three quarters of the run, for a quarter of a disc."""
    result = solve(
        mesh={"h": 0.026, "size": [0.52, 0.52], **mesh},
        model={"gamma": 0.02},
        fields={
            "eta": {
                "conserved": False,
                "mobility": mobility,
                "initial": "tanh((0.4 - hypot(x, y)) / (sqrt(2) * gamma))",
            }
        },
        time={"end": end, "tolerance": 1e-4},
        output={"times": [end / 4]},
    )
    assert np.all(np.diff(result.history["energy"]) < 0)
    before, after = (4 / np.pi * result.droplets(i, level=0)["area"].item() for i in (1, 2))
    return (after - before) / (0.75 * end)


@pytest.mark.parametrize("kind", KINDS)
def test_an_allen_cahn_circle_shrinks_by_its_curvature(kind, solve, figures):
    error = shrinking(solve, {"kind": kind}, 60) / (-2 * 2.0 * 0.02**2) - 1
    figures(error=error)
    assert abs(error) < 0.01


@pytest.mark.slow
def test_a_sphere_shrinks_twice_as_fast(solve):
    assert shrinking(solve, {"axisymmetric": True}, 30) == pytest.approx(-4 * 2.0 * 0.02**2, rel=0.01)


@pytest.mark.slow
def test_a_mobility_in_the_field_is_averaged_over_the_interface(solve):
    """The drag is ∫ η′² / M over ∫ η′², which for this M and a tanh profile is (1 + 1/5) / 2."""
    assert shrinking(solve, {}, 60, "2 / (1 + eta**2)") == pytest.approx(-2 * 0.02**2 / 0.6, rel=0.01)
