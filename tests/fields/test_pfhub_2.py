"""PFHub's benchmark 2 against the spectral solver and the public uploads."""

import numpy as np
import pytest
import spectral
import spectral_ripening

from parc1vem.case import load_case

# From `python scripts/spectral_ripening.py 2b 1 10 100`, which takes five minutes.
SPECTRAL_2B = {1: 3498.83, 10: 2151.38, 100: 831.95}
NAMES = ("c", "eta1", "eta2", "eta3", "eta4")


def energies(result, times):
    return np.interp(times, result.history["time"], result.history["energy"])


def assert_a_gradient_flow(history):
    assert np.ptp(history["mass_c"]) < 1e-12 * history["mass_c"][0]
    assert np.all(np.diff(history["energy"]) < 1e-9 * history["energy"][1:])


@pytest.mark.parametrize("variant", ["2a", "2b", "2c"])
def test_the_cases_have_the_benchmarks_energy(variant):
    values = np.random.default_rng(0).uniform(-0.2, 1.2, (5, 50))
    (material,) = load_case(f"pfhub-{variant}").physics.materials
    ours = material.free_energy(**dict(zip(NAMES, values, strict=True)))
    np.testing.assert_allclose(ours, spectral_ripening.potential(values), rtol=1e-12)


def test_the_references_slopes_are_those_of_its_energy():
    values = np.random.default_rng(0).uniform(-0.2, 1.2, (5, 50))
    slopes = [spectral_ripening.potential(values + 1e-30j * unit[:, None]).imag * 1e30 for unit in np.eye(5)]
    np.testing.assert_allclose(spectral_ripening.slopes(values), slopes, atol=1e-12)


def test_a_corner_of_2b_follows_the_spectral_solver(solve, tmp_path, figures):
    result = solve("pfhub-2b", mesh={"n": 10, "size": [16, 16]}, time={"end": 1})
    basis = spectral.Basis((16, 16), 24, periodic=False)
    reference = spectral_ripening.solve(basis, spectral_ripening.initial, [0, 1], 0.025)
    figures(errors=energies(result, [0, 1]) / reference - 1)
    np.testing.assert_allclose(energies(result, [0, 1]), reference, rtol=4e-4)
    assert_a_gradient_flow(result.history)
    submitted = np.genfromtxt(next(tmp_path.glob("*/free_energy_2b.csv")), delimiter=",", names=True)
    np.testing.assert_array_equal(submitted["free_energy"], result.history["energy"])


@pytest.mark.slow
def test_2b_has_the_spectral_energies(solve, figures):
    result = solve("pfhub-2b", time={"end": 100})
    errors = energies(result, list(SPECTRAL_2B)) / list(SPECTRAL_2B.values()) - 1
    figures(errors=errors, steps=result.summary["steps"])
    assert np.all(np.abs(errors) < [1.5e-4, 4e-4, 1.2e-3])
    assert_a_gradient_flow(result.history)
    assert not result.summary["warnings"]


@pytest.mark.slow
def test_2c_follows_the_uploads_and_ends_with_five_flat_interfaces(solve, figures):
    """Each is 20 long. The uploads end 1% above that energy, so they say no more than 3% on the way."""
    result = solve("pfhub-2c")
    figures(energies=energies(result, [1, 10, 100, 1000, 1e4]))
    np.testing.assert_allclose(energies(result, [1, 10, 100]), [351, 219, 74], rtol=0.03)
    assert result.history["energy"][-1] == pytest.approx(5 * 20 * 0.632549, rel=1e-4)
    assert_a_gradient_flow(result.history)
