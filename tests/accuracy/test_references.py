"""Whole runs against the spectral solver and against PFHub's benchmark."""

import numpy as np
import pytest
import spectral

import parc1vem


def energies(result, times):
    return np.array([result.history["energy"][result.history["time"] == t][0] for t in times])


def finished(case, directory, **tables):
    with parc1vem.Simulation(case, directory=directory, **tables) as simulation:
        simulation.run()
    return parc1vem.load(directory)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.fixture(scope="module")
def droplet():
    return spectral.droplet([0.01])[0]


@pytest.mark.parametrize(
    ("form", "mesh", "allowed"),
    [
        ("primal", {"kind": "quad", "n": 128}, 1.15e-4),
        ("primal", {"kind": "voronoi", "h": 8000**-0.5}, 2.1e-4),
        ("mixed", {"kind": "quad", "n": 64}, 9.4e-4),
        ("mixed", {"kind": "triangle", "n": 64}, 5e-4),
        ("mixed", {"kind": "quad", "n": 48}, 4e-3),
        ("mixed", {"kind": "voronoi", "n": 48}, 3.1e-3),
    ],
)
def test_droplet(droplet, form, mesh, allowed, figures):
    tables = {"initial": {"u": spectral.DROPLET}, "method": {"form": form}, "time": {"end": 0.01}}
    with parc1vem.Simulation(mesh=mesh, **tables) as simulation:
        simulation.run()
        error = rms(simulation.u() - droplet.at(simulation.points()))
    figures(error=error)
    assert error < allowed


def test_pfhub_1b(tmp_path, figures):
    times = [5, 10, 20, 100]
    result, reference = finished("pfhub-1b", tmp_path, time={"end": 100}), spectral.pfhub("1b", times)
    np.testing.assert_allclose(energies(result, times), [field.energy for field in reference], rtol=0.001)
    error = rms(result.u(-1) - reference[-1].at(result.points))
    figures(energies=energies(result, times), spectral=[field.energy for field in reference], error=error)
    assert error < 2e-3
    assert not result.summary["warnings"]
    submitted = np.genfromtxt(tmp_path / "free_energy_1b.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(submitted["free_energy"], result.history["energy"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "n", "allowed"), [("quad", 76, 8.5e-4), ("quad", 64, 2.5e-3), ("triangle", 64, 1.75e-3)]
)
def test_pfhub_1b_in_the_mixed_form(tmp_path, kind, n, allowed, figures):
    tables = {"mesh": {"kind": kind, "n": n}, "method": {"form": "mixed"}, "time": {"end": 100}}
    result = finished("pfhub-1b", tmp_path, **tables)
    error = rms(result.u(-1) - spectral.pfhub("1b", [100])[0].at(result.points))
    figures(error=error)
    assert error < allowed


def test_pfhub_1a(tmp_path, figures):
    result = finished("pfhub-1a", tmp_path, time={"end": 100})
    reference = [field.energy for field in spectral.pfhub("1a", [5, 10, 20])]
    figures(energies=energies(result, [5, 10, 20, 100]), spectral=reference)
    np.testing.assert_allclose(energies(result, [5, 10, 20]), reference, rtol=2e-4)
    assert 135.2 < energies(result, [100])[0] < 140.6  # the range of three public uploads to PFHub


@pytest.mark.slow
def test_pfhub_1c(tmp_path, figures):
    """Against mixed quadratic elements in DOLFINx, with h = 4/3.

    Near t = 130 a droplet only just stays on the wall, so the later energies show an error of one sign.
    """
    result = finished("pfhub-1c", tmp_path, time={"end": 1000})
    np.testing.assert_allclose(energies(result, [5, 10, 20, 100]), [31.611, 29.28, 21.30, 14.23], rtol=0.0012)
    figures(energies=energies(result, [5, 10, 20, 100, 500, 1000]))
    np.testing.assert_allclose(energies(result, [500, 1000]), [9.45, 8.63], rtol=0.002)


@pytest.mark.slow
def test_pfhub_1b_to_equilibrium(tmp_path, figures):
    history = finished("pfhub-1b", tmp_path, time={"end": 1e6}).history
    flat = 200 * 20**0.5 * 0.4**3 / 6
    figures(mass=np.ptp(history["mass"]) / history["mass"][0], correction=history["mass_correction"].max())
    figures(
        rise=np.max(history["energy"] / np.minimum.accumulate(history["energy"]) - 1),
        error=history["energy"][-1] / flat - 1,
    )
    assert np.ptp(history["mass"]) < 1e-13 * history["mass"][0] and history["mass_correction"].max() < 2e-6
    assert np.all(history["energy"] < np.minimum.accumulate(history["energy"]) * (1 + 1e-6))
    # One flat interface across the square, with the surface tension √(2κ · 5) · 0.4³ / 6.
    assert history["energy"][-1] == pytest.approx(flat, rel=7e-4)


@pytest.mark.slow
def test_coarsening_from_noise(figures):
    """The paper's Test 4. The spectral solver takes over once the noise has become a smooth pattern."""
    with parc1vem.Simulation(
        "spinodal", method={"scheme": "improved"}, time={"tolerance": 1e-3}
    ) as simulation:
        simulation.run(until=0.05)
        (reference,) = spectral.solve(
            lambda x, y: simulation.evaluate(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape),
            size=(1.0, 1.0),
            n=144,
            potential=lambda u: (1 - u * u) ** 2 / 4,
            derivative=lambda u: u * (u * u - 1),
            kappa=0.01**2,
            times=[5 - 0.05],
            step=4e-5,
        )
        simulation.run()
        error, energy = rms(simulation.u() - reference.at(simulation.points())), simulation.state["energy"]
    figures(error=error, energy=energy, spectral=reference.energy)
    assert error < 3e-3 and energy == pytest.approx(reference.energy, rel=2e-4)


def test_the_energy_of_a_flat_interface_is_exact_wherever_it_lies_in_its_cell(figures):
    gamma, errors = 0.03, []
    for place in (0.5, 0.5125, 0.525):
        tables = {"model": {"gamma": gamma}, "initial": {"u": f"tanh((x - {place}) / 0.04)"}}
        with parc1vem.Simulation(
            mesh={"h": 0.05, "size": [1, 0.1]}, time={"end": 10}, **tables
        ) as simulation:
            simulation.run()
            errors.append(simulation.state["energy"] / (0.1 * gamma * 8**0.5 / 3) - 1)
    figures(errors=errors)
    assert np.abs(errors).max() < 1e-3 and np.ptp(errors) < 1e-4
