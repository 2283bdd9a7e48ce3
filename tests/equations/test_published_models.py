"""Published models, written plainly. The values are those of spectral and finite-difference solutions."""

import pytest

import parc1vem


def final(**tables):
    with parc1vem.Simulation(**tables) as simulation:
        assert simulation.run() == "end" and not simulation.summary["warnings"]
        return simulation.state


def test_a_reaction_between_two_potentials():
    model = {
        "free_energy": "a * log(a) + b * log(b) + (1 - a - b) * log(1 - a - b) + 4 * b * (1 - b) - 0.8 * b",
        "kappa": 1,
        "mobility": [["a * (1 - a)", "-a * b"], ["-a * b", "b * (1 - b)"]],
    }
    fields = {
        "a": {"initial": 0.4, "source": "reaction"},
        "b": {"initial": "0.4 + 1e-4 * cos(pi * x / 4)", "source": "-reaction"},
    }
    state = final(
        mesh={"size": [4, 1], "h": 0.5},
        definitions={"reaction": "0.2 * (mu_b - mu_a)"},
        model=model,
        fields=fields,
        time={"end": 2},
    )
    assert (state["max_b"] - state["min_b"]) / 2e-4 == pytest.approx(8.395, rel=2e-3)


@pytest.mark.slow
def test_a_copolymer_has_the_long_range_part_of_its_energy(figures):
    waves = "cos(8*pi*x) + cos(4*pi*x + 8*pi*y + 1) + cos(4*pi*x - 8*pi*y) + cos(12*pi*y)"
    fields = {"u": {"initial": f"0.3 + 0.001 * ({waves})", "noise": 0}}
    tables = {"mesh": {"size": [0.5, 0.5], "n": 24}, "time": {"end": 0.15}}
    state = final(case="copolymer", fields=fields, **tables)
    figures(energy=state["energy"])
    assert state["energy"] == pytest.approx(0.04333, rel=1e-3)


@pytest.mark.slow
def test_a_tumour_takes_up_a_nutrient_from_a_wall(figures):
    fields = {
        "p": {
            "kappa": 2e-3,
            "mobility": "(1 + p)**2 / 2 + 5e-6",
            "source": "0.1 * s * (1 + p) / 2",
            "initial": "-tanh((x - 0.3) / (sqrt(2) * 0.02))",
        },
        "s": {
            "capacity": 1e-4,
            "diffusivity": 1,
            "flux": ["0.02 * dx(p)", "0.02 * dy(p)"],
            "source": "-s * (1 + p) / 2",
            "initial": 1,
        },
    }
    state = final(
        mesh={"size": [1, 0.04], "h": 0.02},
        model={"free_energy": "5 * (1 - p**2)**2 / 4 - 5 * s * p"},
        fields=fields,
        walls={"right": {"value": {"s": 1}}},
        time={"end": 2},
    )
    figures(mass=state["mass_p"], least=state["min_s"], steps=state["step"])
    assert (state["mass_p"], state["min_s"]) == pytest.approx((-0.013916, 0.8146), rel=1e-3)
