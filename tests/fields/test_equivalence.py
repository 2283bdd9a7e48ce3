"""Problems that are the same in other words give the same results."""

import numpy as np
import pytest

MESH = {"n": 8}
TIGHT = {"time": {"end": 0.02, "step": 0.005, "integrator": "bdf2"}, "solver": {"tolerance": 1e-10}}
A, B = "0.4 * cos(pi * x) * cos(pi * y) + 0.1", "0.5 * cos(2 * pi * y) + 0.2 * x"


def well(name):
    return f"(1 - {name}**2)**2 / 4"


@pytest.mark.parametrize("mobility", ["1", "1 - 0.5 * {0}**2"])
def test_a_renamed_field_is_u(mobility, solve):
    def run(name, **tables):
        model = {"gamma": 0.1, "free_energy": well(name), "mobility": mobility.format(name)}
        return solve(mesh=MESH, model=model, time={"end": 0.05}, **tables)

    plain = run("u", initial={"u": A, "noise": 0.01})
    renamed = run("phi", fields={"phi": {"initial": A, "noise": 0.01}})
    assert renamed.summary["form"] == plain.summary["form"]
    assert renamed.summary["counts"] == plain.summary["counts"]
    np.testing.assert_allclose(renamed.field("phi", -1), plain.u(-1), atol=1e-12)
    np.testing.assert_allclose(renamed.field("mu_phi", -1), plain.field("mu", -1), atol=1e-12)


@pytest.mark.parametrize("sizes", [(1e4, 1e-6), pytest.param((1e-9, 1e3), marks=pytest.mark.slow)])
def test_the_sizes_of_the_fields_do_not_matter(sizes, solve):
    """η changes fastest, so it must set the steps however small it is."""

    def run(c_size, eta_size, tolerance=1e-3):
        c, eta = f"(c / {c_size})", f"(eta / {eta_size})"
        c_keys = {"kappa": 0.01 / c_size**2, "mobility": 0.1 * c_size**2, "initial": f"{c_size} * ({A})"}
        eta_keys = {"kappa": 0.01 / eta_size**2, "mobility": 60 * eta_size**2, "conserved": False}
        result = solve(
            mesh=MESH,
            model={"free_energy": f"{well(c)} + {well(eta)} + 0.2 * {c} * {eta}"},
            fields={"c": c_keys, "eta": eta_keys | {"initial": f"{eta_size} * 0.1 * ({B})"}},
            time={"end": 0.08, "tolerance": tolerance},
        )
        return result.summary["steps"], [result.field("c", -1) / c_size, result.field("eta", -1) / eta_size]

    (steps, values), (plain_steps, plain) = run(*sizes), run(1, 1)
    assert abs(steps - plain_steps) <= 1
    np.testing.assert_allclose(values, plain, atol=2e-3)


def test_a_callable_energy_is_its_expression(solve):
    def run(energy):
        fields = {"a": {"initial": A}, "b": {"initial": B, "conserved": False}}
        return solve(mesh={"n": 5}, model={"gamma": 0.15, "free_energy": energy}, fields=fields, **TIGHT)

    ours, theirs = run(lambda b, a: a**4 + np.exp(a * b) - b**3), run("a**4 + exp(a * b) - b**3")
    for name in ("a", "b", "mu_a"):
        np.testing.assert_allclose(ours.field(name, -1), theirs.field(name, -1), atol=1e-9)


@pytest.mark.parametrize("kind", ["quad", pytest.param("voronoi", marks=pytest.mark.slow)])
def test_uncoupled_fields_with_walls_regions_flow_and_sources_are_their_own_runs(kind, solve):
    fields = {
        "eta": {"conserved": False, "kappa": 0.02, "mobility": 9, "initial": B, "source": "-3 * x * eta"},
        "a": {"kappa": 0.01, "mobility": "1 + a**2", "initial": A, "source": "y - a"},
        "b": {"kappa": 0.03, "mobility": 0.5, "initial": B},
    }
    wall_energies = {"eta": "0.02 * eta**2", "a": "-0.03 * a", "b": "0.01 * b**3"}
    walls = {
        "left": {"flux": {"a": "0.3 * y", "b": "-mu_b"}, "value": {"eta": f"{B} + 5 * t"}},
        "right": {"potential": {"b": 0.1}, "value": {"a": A}},
    }
    region = {"mobility": {"eta": 2, "b": 0.1}, "kappa": {"a": 0.02}, "source": {"b": "t"}}

    def run(*names):
        def chosen(table):
            kept = {key: {n: value for n, value in by.items() if n in names} for key, by in table.items()}
            return {key: by for key, by in kept.items() if by}

        return solve(
            mesh={"kind": kind, "n": 6},
            model={
                "free_energy": " + ".join(map(well, names)),
                "velocity": ["3 * sin(pi * x) * cos(pi * y)", "-3 * cos(pi * x) * sin(pi * y)"],
            },
            fields={name: fields[name] for name in names},
            walls={side: chosen(wall) for side, wall in walls.items() if chosen(wall)}
            | {"top": {"energy": " + ".join(wall_energies[name] for name in names)}},
            regions={"lower": {"where": "y < 0.5", **chosen(region)}},
            method={"form": "mixed"},
            **TIGHT,
        )

    together, alone = run(*fields), {name: run(name) for name in fields}
    for name, result in alone.items():
        np.testing.assert_allclose(together.field(name, -1), result.field(name, -1), atol=1e-6, err_msg=name)
    energies = sum(result.history["energy"] for result in alone.values())
    np.testing.assert_allclose(together.history["energy"], energies, rtol=1e-6)
    for name in "ab":
        assert np.ptp(together.history[f"mass_{name}"] - together.history[f"inflow_{name}"]) < 1e-10


def test_a_reaction_moves_mass_from_one_field_to_the_other(solve):
    """The second field starts from nothing, so it has no size of its own."""
    result = solve(
        mesh={"n": 6},
        model={"gamma": 0.15, "free_energy": "a**2 + b**2 + a * b"},
        fields={"a": {"initial": f"1 + {A}", "source": "-2 * a"}, "b": {"initial": 0, "source": "2 * a"}},
        time={"end": 1},
    )
    history = result.history
    np.testing.assert_allclose(history["mass_a"], 1.1 * np.exp(-2 * history["time"]), rtol=1e-3)
    np.testing.assert_allclose(history["mass_a"] + history["mass_b"], 1.1, rtol=1e-8)
