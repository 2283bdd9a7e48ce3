"""The new tables and names as a script meets them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from parc1vem import InputError, Model, Simulation, generate_mesh

PLACES = np.array([[0.13, 0.4], [0.71, 0.9]])
SMALL = {"mesh": {"n": 4}, "initial": {"u": "0.3 * cos(pi * x)"}, "time": {"end": 0.01}}


@pytest.mark.parametrize("method", [{"form": "mixed"}, {"form": "primal"}, {"scheme": "paper"}])
def test_the_potential_anywhere(method):
    with Simulation(**SMALL | {"mesh": {"n": 20}}, model={"kappa": 0.2}, method=method) as simulation:
        x, factor = PLACES[:, 0], 0.2 * np.pi**2 - 1
        u = 0.3 * np.cos(np.pi * x)
        assert_allclose(simulation.evaluate(PLACES, "mu"), u**3 + factor * u, atol=3e-3)
        slope = -0.3 * np.pi * np.sin(np.pi * x) * (3 * u**2 + factor)
        assert_allclose(simulation.gradient(PLACES, field="mu")[:, 0], slope, rtol=0.05)
        with pytest.raises(InputError, match="no field 'c'.*u, mu"):
            simulation.u("c")


def test_each_field_by_its_name():
    fields = {"a": {"initial": lambda x: x}, "b": {"initial": "y * k", "conserved": False}}
    model = {"gamma": 0.3, "free_energy": lambda b, a, k: k * (a - b) ** 2}
    with Simulation(mesh={"n": 3}, parameters={"k": 2}, fields=fields, model=model) as simulation:
        assert_allclose([simulation.u(), simulation.u("b") / 2], simulation.points().T, atol=1e-10)
        assert_allclose(simulation.gradient(PLACES, "b"), [[0, 2], [0, 2]], atol=1e-9)


def test_a_mesh_object_as_a_body_of_revolution():
    with Simulation(
        mesh={"object": generate_mesh(n=2), "axisymmetric": True}, initial={"u": 1}
    ) as simulation:
        assert simulation.state["mass"] == pytest.approx(np.pi)


@pytest.mark.parametrize("key", ["free_energy", "source"])
def test_a_change_that_the_run_cannot_follow_is_refused(key):
    knob = {"a": 1.0}
    functions = {"free_energy": lambda u: u**4 - knob["a"] * u**2, "source": lambda x: knob["a"] * x}
    model = Model(gamma=0.3, **{key: functions[key]})
    with Simulation(**SMALL, model=model) as simulation:
        with pytest.raises(InputError, match=f"model.{key} gives other values"):
            simulation.run(callback=lambda _: knob.update(a=-1.0))
        with pytest.raises(InputError, match=f"model.{key} gives other values"):
            simulation.step()
        assert simulation.state["step"] == 1
    fresh = {"free_energy": "u^4 + u^2", "source": "-x"}
    with (
        Simulation(**SMALL, model=model) as again,
        Simulation(**SMALL, model={"gamma": 0.3, key: fresh[key]}) as plain,
    ):
        again.run(), plain.run()
        assert_allclose(again.u(), plain.u(), atol=1e-10)


def test_a_source_in_t_follows_the_script():
    knob = {"rate": 1.0}
    steps = {"end": 0.02, "step": 0.01, "integrator": "euler"}
    with Simulation(
        mesh={"n": 2}, model={"gamma": 0.5, "source": lambda t: knob["rate"]}, time=steps
    ) as simulation:
        simulation.run(callback=lambda _: knob.update(rate=3.0))
        assert simulation.state["mass"] == pytest.approx(0.04)


def test_a_random_coefficient_is_no_change():
    random = np.random.default_rng(0)
    model = {"gamma": 0.3, "source": lambda x: random.uniform(1, 2, x.shape)}
    with Simulation(**SMALL, model=model) as simulation:
        assert simulation.run() == "end" and 0.01 < simulation.state["mass"] < 0.02
