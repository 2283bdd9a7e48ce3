"""Elastic problems with known answers, at the default settings."""

import numpy as np
import pytest

import parc1vem

slow = pytest.mark.slow
KINDS = ["quad", *(pytest.param(kind, marks=slow) for kind in ("triangle", "voronoi"))]
PERIODIC = {"periodic": ["x", "y"]}
# For a body that only bears loads.
INERT = {"model": {"kappa": 0, "free_energy": "u**2"}, "time": {"end": 1}}


def mapped_squares(across, around, place):
    """Quadrilaterals, from those of the unit square."""
    s, t = np.meshgrid(np.linspace(0, 1, across + 1), np.linspace(0, 1, around + 1))
    first = (np.arange(around)[:, None] * (across + 1) + np.arange(across)).reshape(-1, 1)
    return parc1vem.make_mesh(
        np.column_stack(place(s.ravel(), t.ravel())), first + [0, 1, across + 2, across + 1]
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("poisson", "bound"), [(0.3, 1e-4), (0.499, 3e-3)])
def test_the_energy_of_an_inclusion(kind, poisson, bound, figures):
    """Without a mean stress, any dilatation a in the plane stores B ∫ (a − mean a)²."""
    start = "-tanh((hypot(x - 0.5, y - 0.5) - 0.25) / (sqrt(2) * 0.02))"
    solid = {"young": 100, "poisson": poisson, "misfit": {"xx": "0.01 * u", "yy": "0.01 * u"}}
    tables = {
        "mesh": {"kind": kind, "h": 0.026, **PERIODIC},
        "model": {"gamma": 0.02},
        "initial": {"u": start},
    }
    with parc1vem.Simulation(**tables, elasticity=solid) as simulation:
        state = simulation.state
    x = (np.arange(500) + 0.5) / 500 - 0.5
    a = -0.01 * np.tanh((np.hypot(x, x[:, None]) - 0.25) / (np.sqrt(2) * 0.02))
    error = state["elastic_energy"] / (100 / (2 * (1 - poisson**2)) * a.var()) - 1
    figures(error=error)
    assert abs(error) < bound
    assert [state[f"strain_{k}"] for k in ("xx", "yy", "xy")] == pytest.approx([a.mean()] * 2 + [0], abs=1e-8)


# Each solid has the misfit u / 2. With it are the direction of a wave and what that adds to f″, after Cahn.
IN_PLANE = {"xx": "u / 2", "yy": "u / 2"}
CUBIC = {"c11": 2.5, "c12": 1.5, "c44": 1, "misfit": IN_PLANE}
WAVES = {
    "plane strain": ({"young": 1, "poisson": 0.3, "misfit": IN_PLANE}, (1, 0), 1 / 0.91 / 4),
    "dilatation": ({"young": 0.7, "poisson": 0.3, "misfit": "u / 2"}, (1, 1), 2 / 4),
    "plane stress": ({"young": 1, "poisson": 0.3, "misfit": "u / 2", "plane": "stress"}, (0, 1), 1 / 4),
    "soft axis": (CUBIC, (1, 0), (8 - 16 / 2.5) / 4),
    "hard diagonal": (CUBIC, (1, 1), (8 - 16 / 3) / 4),
    "turned crystal": (CUBIC | {"rotation": np.degrees(np.arctan2(1, 2))}, (2, 1), (8 - 16 / 2.5) / 4),
    "shear": ({"young": 1, "poisson": 0.3, "misfit": {"xy": "u / 2"}}, (1, 1), 1 / 0.91 / 4),
}


def wave_error(solve, name, kind, amplitude, conserved=True):
    """That of the amplitude, after it has grown by e³. With this γ no faster wave has time to overtake it."""
    (solid, (m, n), added), gamma = WAVES[name], 0.05
    k2, phase = 4 * np.pi**2 * (m**2 + n**2), f"2 * pi * ({m} * x + {n} * y)"
    rate = k2**conserved * (1 - added - gamma**2 * k2)
    result = solve(
        mesh={"kind": kind, "n": 10 * max(m, n) + 10, **PERIODIC},
        model={"gamma": gamma},
        fields={"u": {"conserved": conserved, "initial": f"{amplitude} * cos({phase})"}},
        elasticity=solid,
        time={"end": 3 / rate},
        output={"integrals": {"wave": f"2 * u * cos({phase})"}},
    )
    assert not result.summary["warnings"]
    assert result.field("u", -1).max() == pytest.approx(amplitude * np.exp(3), rel=0.01)
    return result.history["wave"][-1] / (amplitude * np.exp(3)) - 1


@pytest.mark.parametrize("kind", KINDS)
def test_coherency_slows_a_wave(kind, solve, figures):
    error = wave_error(solve, "plane strain", kind, 1e-4)
    figures(error=error)
    assert abs(error) < 3e-3


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (name != "turned crystal")) for name in [*WAVES][1:]]
)
def test_waves_in_other_solids(name, solve, figures):
    error = wave_error(solve, name, "quad", 1e-9)
    figures(error=error)
    assert abs(error) < 3e-3


def test_a_wave_that_is_not_conserved(solve):
    assert abs(wave_error(solve, "soft axis", "quad", 1e-9, conserved=False)) < 3e-3


def test_coherency_can_make_a_spinodal_state_stable(solve):
    """The steps are then not held to a growth that does not happen."""
    solid = {"young": 1, "poisson": 0.3, "misfit": "u"}
    result = solve(
        mesh={"n": 12, **PERIODIC},
        model={"gamma": 0.05},
        initial={"noise": 1e-3},
        elasticity=solid,
        time={"end": 100},
    )
    assert np.ptp(result.u(-1)) < 1e-12 and not result.summary["warnings"]
    assert result.history["dt"].max() > 10


def kirsch(x, y):
    """σxx, σyy and σxy around a hole of radius 1, under a unit tension along x."""
    r2, turn = x**2 + y**2, 2 * np.arctan2(y, x)
    far = 1.5 / r2**2 - 1 / r2
    return (
        1 - 1.5 / r2 * np.cos(turn) + far * np.cos(2 * turn),
        -0.5 / r2 * np.cos(turn) - far * np.cos(2 * turn),
        -0.5 / r2 * np.sin(turn) + far * np.sin(2 * turn),
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_stress_at_a_hole(kind, solve, figures):
    """Nothing holds the plate."""
    circles = {"outline": {"centre": [0, 0], "radius": 2.5}, "holes": [{"centre": [0, 0], "radius": 1}]}
    mesh = {"kind": kind, "h": 0.1, **circles}
    if kind == "quad":
        mesh = mapped_squares(
            10, 64, lambda s, t: 2.5**s * np.array([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])
        )
    traction = {
        "x": lambda x, y: (kirsch(x, y)[0] * x + kirsch(x, y)[2] * y) / 2.5,
        "y": lambda x, y: (kirsch(x, y)[2] * x + kirsch(x, y)[1] * y) / 2.5,
    }
    walls = {"rim": {"where": "hypot(x, y) > 2", "traction": traction}}
    result = solve(mesh=mesh, **INERT, elasticity={"young": 1e3, "poisson": 0.3}, walls=walls)
    exact, near = kirsch(*result.points.T), np.hypot(*result.points.T) < 1.001
    errors = np.abs(
        [result.field(f"stress_{k}") - own for k, own in zip(("xx", "yy", "xy"), exact, strict=True)]
    )
    figures(
        peak=result.field("stress_xx").max(), at_hole=errors[:, near].max() / 3, anywhere=errors.max() / 3
    )
    assert errors.max() < 0.02 * 3
    assert result.field("stress_zz") == pytest.approx(
        0.3 * (result.field("stress_xx") + result.field("stress_yy")), abs=1e-4
    )
    assert not result.summary["warnings"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_sphere_that_swells(kind, solve, figures):
    """In SI units. Under a steady flux the profile becomes a parabola, which the stress flattens."""
    R, E, poisson, swelling, D, chi, flux = 5e-6, 1e10, 0.3, 0.03, 1e-14, 4e7, 2e-10
    turns = np.linspace(0, np.pi / 2, 49)
    mesh = {
        "kind": kind,
        "h": R / 14,
        "outline": [[0, 0], *(R * np.array([np.cos(turns), np.sin(turns)]).T).tolist()],
    }
    if kind == "quad":
        squares = mapped_squares(
            14, 14, lambda s, t: (R * s * np.sqrt(1 - t**2 / 2), R * t * np.sqrt(1 - s**2 / 2))
        )
        mesh = {"object": squares}
    result = solve(
        mesh=mesh | {"axisymmetric": True},
        model={"kappa": 0, "free_energy": f"{chi} / 2 * u**2", "mobility": D / chi},
        elasticity={"young": E, "poisson": poisson, "misfit": f"{swelling} * u"},
        walls={
            "surface": {"where": f"hypot(x, y) > {0.99 * R}", "flux": flux},
            "equator": {"where": f"y < {1e-6 * R}", "displacement": {"y": 0}},
        },
        time={"end": 3000},
    )
    height = flux * R / (D * (1 + 2 * E * swelling**2 / (1 - poisson) / chi))
    (x, y), mean = result.points.T / R, 3 * flux * 3000 / R
    peak, r2 = E * swelling * height / (5 * (1 - poisson)), x**2 + y**2
    exact = {"xx": 1 - 2 * r2 + x**2, "yy": 1 - 2 * r2 + y**2, "xy": x * y, "zz": 1 - 2 * r2}
    stress = max(np.abs(result.field(f"stress_{k}") / peak - own).max() for k, own in exact.items())
    profile = np.ptp(result.u(-1) - height * r2 / 2) / (height / 2)
    growth = result.field("displacement_y").max() / (swelling * mean * R) - 1
    figures(stress=stress, profile=profile, growth=growth)
    assert max(stress, profile, abs(growth)) < 0.01 and not result.summary["warnings"]


@pytest.mark.parametrize("given", [{}, {"xx": "0.002 * t", "xy": 0.001}])
def test_a_laminate_of_two_regions(given, solve):
    """Each layer has a uniform stress, and the displacement has a kink between them."""
    regions = {"layer": {"where": "y < 0.25", "young": 30, "poisson": 0.2, "misfit": {"xx": 0.01}}}
    solid = {"young": 10, "poisson": 0.3, "plane": "stress"} | ({"strain": given} if given else {})
    result = solve(mesh={"n": 8, **PERIODIC}, **INERT, elasticity=solid, regions=regions)
    shares, young, poisson, misfit = np.array([[0.25, 0.75], [30, 10], [0.2, 0.3], [0.01, 0]])
    xx = 0.002 if given else shares @ (young * misfit) / (shares @ young)
    shear = 0.001 * bool(given) / (shares @ ((1 + poisson) / young))
    energy = shares @ (young * (xx - misfit) ** 2 / 2 + shear**2 * (1 + poisson) / young)
    found = [result.history[name][-1] for name in ("strain_xx", "strain_yy", "elastic_energy")]
    assert found == pytest.approx([xx, -shares @ (poisson * (xx - misfit)), energy], rel=1e-5)
    assert result.field("stress_xy") == pytest.approx(shear, abs=1e-6)


def test_a_film_on_a_substrate(solve):
    """The wall that holds it leaves it no mean strain."""
    result = solve(
        mesh={"n": 6, "periodic": ["x"], "kind": "triangle"},
        **INERT,
        elasticity={"young": 7, "poisson": 0.3, "misfit": "0.01 * t"},
        walls={"bottom": {"displacement": {"x": 0, "y": 0}}},
    )
    assert result.field("stress_xx") == pytest.approx(-0.1, rel=1e-4)
    assert result.field("displacement_y") == pytest.approx(0.013 / 0.7 * result.points[:, 1], abs=1e-6)


def test_pressure_in_the_pores_of_a_periodic_body(solve):
    """With the same pressure outside, the stress would be uniform. The rest is a tension's strain."""
    hole = [[0.25, 0.25], [0.75, 0.25], [0.75, 0.75], [0.25, 0.75]]
    tables = {"mesh": {"n": 8, "holes": [hole], "kind": "triangle", **PERIODIC}, **INERT}
    solid = {"young": 1, "poisson": 0.3, "plane": "stress"}
    traction = {a: f"where(abs({a} - 0.5) > 0.2499, sign({a} - 0.5), 0)" for a in "xy"}
    pressed = solve(
        **tables, elasticity=solid, walls={"pore": {"where": "x > 0", "traction": traction}}
    ).history
    mean = [pressed[f"strain_{k}"][-1] for k in ("xx", "yy", "xy")] + np.array([0.7, 0.7, 0])
    pulled = solve(**tables, elasticity=solid | {"strain": dict(zip(("xx", "yy", "xy"), mean, strict=True))})
    assert pulled.history["elastic_energy"][-1] == pytest.approx(mean[:2].sum() / 2, rel=1e-5)


@pytest.mark.parametrize("linear", ["auto", "multigrid"])
def test_a_slender_beam_follows_a_changing_load(linear, solve):
    """Timoshenko's deflection, which a residual that is small beside the stress would not ensure."""
    result = solve(
        mesh={"size": [50, 1], "h": 0.5},
        **INERT,
        elasticity={"young": 1e9, "poisson": 0, "plane": "stress"},
        walls={"left": {"displacement": {"x": 0, "y": 0}}, "right": {"traction": {"y": "sin(8 * t)"}}},
        solver={"linear": linear},
    )
    exact = np.sin(8) * (4 * 50**3 + 2.4 * 50) / 1e9
    assert result.evaluate([50, 0.5], -1, "displacement_y") == pytest.approx(exact, rel=1e-3)


def test_each_piece_moves_freely_where_no_wall_holds_it(solve):
    """One of two squares slides on a wall. Both swell with the heat, about their middles."""
    one = parc1vem.generate_mesh("quad", n=4)
    cells = one.connectivity.reshape(-1, 4)
    result = solve(
        mesh=parc1vem.make_mesh([*one.points, *(one.points + [3, 0])], [*cells, *(cells + one.n_points)]),
        fields={"T": {"diffusivity": 1, "source": "1 + (x > 2)"}},
        model={"free_energy": 0},
        elasticity={"young": 1, "poisson": 0.3, "misfit": "0.01 * T", "plane": "stress"},
        walls={"floor": {"where": "y < 0.01 and x > 2", "displacement": {"y": 0}}},
    )
    x, y = result.points.T
    assert result.field("displacement_x") == pytest.approx(
        0.01 * np.where(x > 2, 2 * (x - 3.5), x - 0.5), abs=1e-7
    )
    assert result.field("displacement_y") == pytest.approx(0.01 * np.where(x > 2, 2 * y, y - 0.5), abs=1e-7)
    assert np.abs(result.field("stress_xx")).max() < 1e-4 * 0.02


def test_a_load_that_grows_makes_a_stable_phase_unstable(solve, figures):
    """With the misfit u², a tension σ takes 2σ from f″. The other field hides so small a seed."""
    result = solve(
        mesh={"n": 8, **PERIODIC},
        model={"kappa": 0.01, "free_energy": "u**2 / 2 + c**2"},
        fields={"u": {"conserved": False, "initial": "1e-9 * cos(2 * pi * x)"}, "c": {"initial": 1}},
        elasticity={"young": 1, "poisson": 0, "misfit": {"xx": "u**2"}, "strain": {"xx": "t / 2"}},
        time={"end": 6},
        output={"integrals": {"wave": "2 * u * cos(2 * pi * x)"}},
    )
    error = result.history["wave"][-1] / (1e-9 * np.exp(18 - 6 * (1 + 0.04 * np.pi**2))) - 1
    figures(error=error)
    assert abs(error) < 6e-3
