"""One model with every part: on several ranks, resumed, and on each kind of mesh."""

import gc

import numpy as np
import pytest
from launching import parc1vem as command
from launching import settings
from PIL import Image

import parc1vem
from parc1vem.assembly.space import Space

CASE = """
[mesh]
size = [0.6, 0.4]
h = 0.05

[definitions]
a = "1 + 0.04 * cos(4 * angle(phi) - 1)"

[functions.g]
file = "g.csv"

[model]
free_energy = "(1 - phi**2)**2 / 4 + 0.3 * g(T) * phi + c**2 + 0.2 * c * phi"

[fields.phi]
conserved = false
kappa = "0.045**2 * a**2"
mobility = "1 / a"
initial = -1

[fields.c]
kappa = 0
mobility = 0.01
capacity = 2
external_potential = "2 * p"
source = "0.1 * (mu_phi - mean(mu_phi))"
initial = { file = "labels.png", label = 3 }

[fields.T]
diffusivity = 0.02
flux = ["-0.002 * dx(mu_c)", "-0.002 * dy(mu_c)"]
source = "0.2 * dt(phi)"
initial = -0.8

[fields.p]
diffusivity = 1
capacity = 0
source = "c - mean(c)"

[regions.heavy]
where = "y > 0.3"
capacity = { T = 3 }

[nuclei]
field = "phi"
shape = "1 - tanh((r - 0.11) / 0.064)"
limit = 1
at = [[0.02, 0.2, 0], [0.4, 0.1, 0.3]]

[time]
end = 0.6

[output]
times = [0.3]
picture = false
integrals = { heat = "T * where(y > 0.3, 3, 1) - 0.2 * phi", speed = "abs(dt(phi))" }
probes = { corner = [0.5, 0.3] }
"""
MESHES = {
    "periodic": ['mesh.periodic=["x", "y"]'],
    "adaptive": ["adapt.enabled=true", "mesh.n=5", "mesh.kind=voronoi"],
    "axisymmetric": ["mesh.axisymmetric=true", "mesh.kind=triangle"],
}


@pytest.mark.parametrize(
    "mesh",
    ["periodic", *(pytest.param(name, marks=pytest.mark.slow) for name in ("adaptive", "axisymmetric"))],
)
def test_three_ranks_and_a_resume_give_what_one_rank_does(mesh, tmp_path, figures):
    (tmp_path / "case.toml").write_text(CASE)
    T = np.linspace(-1.5, 0.5, 11)
    np.savetxt(tmp_path / "g.csv", np.column_stack([T, T + T**2 / 4]), delimiter=",")
    Image.fromarray(np.array([[1, 3, 3], [2, 2, 3]], np.uint8)).save(tmp_path / "labels.png")
    run = ["run", "case.toml", *settings(*MESHES[mesh])]
    command(*run, "--output", "one", cwd=tmp_path, timeout=300)
    command(*run, "--output", "three", "--set", "time.end=0.3", ranks=3, cwd=tmp_path, timeout=300)
    command("run", "three", "--resume", "--set", "time.end=0.6", ranks=2, cwd=tmp_path, timeout=300)
    one, three = (parc1vem.load(tmp_path / name) for name in ("one", "three"))
    points = np.random.default_rng(0).random((200, 2)) * [0.6, 0.4]
    gaps = []
    for name in one.fields:
        first, second = (result.evaluate(points, -1, name) for result in (one, three))
        gaps.append(np.abs(first - second).max() / np.ptp(first))
    figures(gaps=gaps)
    assert max(gaps) < 2e-3 and one.summary["warnings"] == three.summary["warnings"] == []
    for column in ("energy", "heat", "speed", "corner_T", "mass_phi"):
        assert three.history[column][-1] == pytest.approx(one.history[column][-1], rel=2e-3)
    # Only the nucleus changes the heat content, and the mass of c has no source but for round-off.
    history = three.history
    later = history["heat"][history["time"] >= 0.3]
    assert np.ptp(later) < 1e-3 * abs(later[0] - history["heat"][0])
    assert np.ptp(history["mass_c"]) < 1e-9 * history["mass_c"][0]


def test_changing_a_definition_or_a_table_is_a_changed_case(tmp_path):
    def run(end, width=0.1, idle=1):
        tables = {"mesh": {"n": 4}, "functions": {"g": {"file": tmp_path / "g.csv"}}, "time": {"end": end}}
        tables |= {"definitions": {"w": width, "well": "g(u) / w", "idle": idle}, "initial": {"u": "x"}}
        output = {"picture": False, "integrals": {"total": "idle * mu"} if idle == 1 else {}}
        model = {"kappa": 1, "free_energy": "well"}
        with parc1vem.Simulation(
            **tables, model=model, output=output, directory=tmp_path / "run", resume=True
        ) as simulation:
            simulation.run()

    (tmp_path / "g.csv").write_text("-1,1\n0,0\n2,4\n")
    run(1e-3)
    run(2e-3, idle=2)
    with pytest.raises(parc1vem.InputError, match="definitions.w was 0.1 and is now 0.2"):
        run(3e-3, width=0.2)
    (tmp_path / "g.csv").write_text("-1,1\n0,0\n2,5\n")
    with pytest.raises(parc1vem.InputError, match="contents of functions.g.file have changed"):
        run(3e-3)


def test_a_resumed_run_may_begin_to_record_a_potential(tmp_path):
    """The state then gains that function."""
    tables = {
        "mesh": {"n": 4},
        "model": {"kappa": 1, "free_energy": "u**2"},
        "directory": tmp_path,
        "resume": True,
    }
    tables["fields"] = {"u": {"conserved": False, "initial": 1}}
    for end, integrals in ((0.1, {}), (0.2, {"total": "mu_u"}), (0.3, {})):
        with parc1vem.Simulation(**tables, time={"end": end}, output={"integrals": integrals}) as simulation:
            simulation.run()
    history = parc1vem.load(tmp_path).history
    assert history["mass_u"][-1] == pytest.approx(np.exp(-0.6), rel=1e-3)
    assert np.interp(0.2, history["time"], history["total"]) == pytest.approx(2 * np.exp(-0.4), rel=1e-3)


@pytest.mark.slow
def test_an_adaptive_run_keeps_no_old_mesh():
    def spaces():
        return sum(isinstance(each, Space) for each in gc.get_objects())

    gc.collect()
    before = spaces()
    with parc1vem.Simulation("pfhub-3a", mesh={"size": [60, 60], "n": 3}, time={"end": 4}) as simulation:
        simulation.run()
        assert simulation.summary["counts"]["mesh_changes"] > 1 and spaces() == before + 1
