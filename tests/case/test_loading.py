"""Case files, overrides and their refusals."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parc1vem.case import Case, load_case, mesh_settings, parse_overrides
from parc1vem.case.settings import DEFAULT_INTEGRATOR, TABLES
from parc1vem.case.shapes import Circle
from parc1vem.errors import InputError
from parc1vem.model import Model


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads a text as the file `études 1/my.toml`, beside a few others, with overrides."""
    monkeypatch.chdir(tmp_path)
    folder = Path("études 1")
    (folder / "earlier").mkdir(parents=True)
    for path in (folder / "a.msh", folder / "a.png", folder / "earlier/b.msh", "c.msh", "c.npy", "c.png"):
        Path(path).touch()

    def load(text, *overrides):
        (folder / "my.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_case(folder / "my.toml", parse_overrides(overrides))

    return load


def test_defaults():
    case = load_case(None)
    assert (case.name, case.mesh.kind, case.mesh.n, case.initial.u.constant) == ("case", "quad", 64, 0)
    assert (case.time.tolerance, case.time.step, case.time.integrator) == (1e-3, None, DEFAULT_INTEGRATOR)
    assert case.describe() == Case().describe()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(load, encoding):
    text = '# été\r\n[mesh]\r\n\tn = 32.0\r\nkind = "Voronoi"\r\nsize = ["2*pi", 1]\r\n[time]\r\nend = 2\r\n'
    case = load(text.encode(encoding))
    assert (case.name, case.mesh.kind, case.mesh.size) == ("my", "voronoi", (2 * np.pi, 1))
    assert (repr(case.mesh.n), repr(case.time.end)) == ("32", "2.0")


def test_other_spellings(load):
    case = load(
        'method = { scheme = "paper", stabilization = [1, 2, 3] }\n'
        "mesh.outline\u00a0= { center = [0, 1], radius = 2 }\n"
        "mesh.holes = [[[0, 0], [1, 0], [0, 1], [0, 0]]]\n"
        "output.checkpoint_interval = 01:30:00"
    )
    assert (case.method.stabilisation, case.output.checkpoint_interval) == ((1, 2, 3), 5400)
    assert (case.mesh.outline, case.mesh.holes) == (Circle((0, 1), 2), (((0, 0), (1, 0), (0, 1)),))


def test_paths(load):
    assert load('mesh.file = "a.msh"').mesh.file == Path("études 1/a.msh").resolve()
    assert load(r"mesh.file = 'earlier\b.msh'").mesh.file == Path("études 1/earlier/b.msh").resolve()
    assert load('mesh.file = "gone.msh"', "mesh.file=c.msh").mesh.file == Path("c.msh").resolve()


def test_a_results_directory_does_not_hide_a_builtin(load):
    Path("demo").mkdir()
    assert load_case("demo").mesh.kind == "voronoi"


@pytest.mark.parametrize(
    ("base", "override", "expected"),
    [
        ('mesh = {kind = "voronoi", n = 3, seed = 1}', "mesh.file=c.msh", {"kind": None, "n": None}),
        ('mesh = {file = "a.msh", periodic = ["x"]}', "mesh.kind=quad", {"file": None, "periodic": ("x",)}),
        ("mesh.n = 3", "mesh.h=0.1", {"n": None, "h": 0.1}),
        ("mesh.h = 0.1", "mesh.n=3", {"n": 3, "h": None}),
        ("mesh.outline = [[0, 0], [1, 0], [0, 1]]", "mesh.size=2,1", {"outline": None, "size": (2, 1)}),
        ("mesh.size = [2, 1]", "mesh.outline={centre=[0,0],radius=1}", {"outline": Circle((0, 0), 1)}),
        ("model.kappa = 2", "model.gamma=.5", {"kappa": 0.25}),
        ("model.gamma = 2", "model.kappa=3", {"kappa": 3}),
        ("time.step = 0.1", "time.tolerance=1e-4", {"step": None, "tolerance": 1e-4}),
        ("time = {tolerance = 0.1, max_step = 1}", "time.step=0.5", {"tolerance": None, "max_step": None}),
        ('initial = {file = "a.png", range = [0, 1]}', "initial.u=x", {"file": None, "range": None}),
        ('initial = {file = "a.png", range = [0, 1]}', "initial.file=c.png", {"range": (0, 1)}),
        ('initial = {file = "a.png", range = [0, 1]}', "initial.file=c.npy", {"range": None}),
        ('initial = {file = "earlier", time = 1}', "initial.file=c.png", {"time": None}),
        ("initial.u = 1", "initial.file=c.npy", {"u": None}),
        ("output.times = [0.5]", "output.every=0.1", {"times": (), "every": 0.1}),
        ("output = {per_decade = 2, first = 0.1}", "output.times=0.5", {"times": (0.5,), "first": None}),
        ("output = {per_decade = 2, first = 0.1}", "output.per_decade=3", {"first": 0.1}),
        ('method = {scheme = "paper", stabilisation = [1, 2, 3]}', "method.scheme=improved", {}),
    ],
)
def test_an_override_displaces_what_it_excludes(load, base, override, expected):
    case = load(base, override)
    table = getattr(case, override.partition(".")[0])
    assert {name: getattr(table, name) for name in expected} == expected
    assert load_case(None, json.loads(json.dumps(case.describe()))).describe() == case.describe()


def test_the_text_of_overrides():
    texts = ["time.end=1", "time.end = 100", "initial.u=x == 1", "mesh.size=[2,1]", "mesh.file=007"]
    assert parse_overrides(texts) == {
        "time": {"end": 100},
        "initial": {"u": "x == 1"},
        "mesh": {"size": [2, 1], "file": "007"},
    }
    case = load_case(None, parse_overrides(["mesh.periodic=y,x", "model.velocity=[max(x,y),-1]"]))
    assert case.mesh.periodic == ("x", "y")
    assert case.model.describe()["velocity"] == ["max(x,y)", -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [("time.end", "TABLE.KEY"), ("time.end=", "TABLE.KEY"), ("end=1", "time.end"), ("mesh=a", "mesh.KEY")],
)
def test_malformed_overrides(text, message):
    with pytest.raises(InputError, match=message):
        parse_overrides([text])


def test_overrides_from_python():
    model, values = Model(kappa=3), np.eye(3, dtype=int)
    case = load_case("demo", {"model": model, "initial": {"u": values}, "mesh": {"n": None}})
    assert (case.model, case.initial.u, case.mesh.n) == (model, None, 64)
    before = case.describe()["initial"]["u"]
    values[0, 0] = 5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(case)).initial.values, np.eye(3))
    after = load_case(None, {"initial": {"u": values}}).describe()["initial"]["u"]
    assert before["shape"] == [3, 3] and before != after
    with pytest.raises(InputError, match="initial.u holds values that are NaN"):
        load_case(None, {"initial": {"u": np.array([np.nan])}})


def test_mesh_settings_from_numpy():
    mesh = mesh_settings({"n": np.int64(5), "outline": np.eye(3)[:, :2], "holes": Circle((0.2, 0.2), 0.1)})
    assert (mesh.n, mesh.outline, len(mesh.holes)) == (5, ((1, 0), (0, 1), (0, 0)), 1)


def test_the_paper_scheme_steps_as_the_paper_does():
    paper = {"method": {"scheme": "paper"}, "model": {"free_energy": "u^4/4 - u^2/2 + 1/4", "source": "t"}}
    assert load_case(None, paper).time.integrator == DEFAULT_INTEGRATOR
    assert load_case(None, paper | {"time": {"step": 0.1}}).time.integrator == "euler"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[meshh]\nn = 1", r"\[meshh\].*did you mean mesh"),
        ("[[mesh]]\nn = 1", "mesh must be a table"),
        ("gamma = 1", "outside any table; did you mean model.gamma"),
        ("model.gama = 1", "model.gama.*did you mean model.gamma"),
        ("mesh.gamma = 1", "did you mean model.gamma"),
        ("time.dt = 1", "did you mean time.step"),
        ("walls.left.c.flux = 1", "did you mean walls.left.flux.c"),
        ("regions.core.T.diffusivity = 1", "did you mean regions.core.diffusivity.T"),
        ("initial.values = [1]", "initial.values is not a key"),
        ('mesh.kind = "vornoi"', "mesh.kind.*did you mean voronoi"),
        ("mesh.n = 1.5", "mesh.n must be a whole number"),
        ("mesh.n = true", "mesh.n must be a number, not true"),
        ("mesh.n = 10000", "mesh.n.*50,000,000"),
        ("mesh.h = 1e-300", "mesh.h.*50,000,000"),
        ("mesh = {n = 1, h = 1}", "mesh.n and mesh.h exclude"),
        ("mesh.size = 2", "mesh.size must be a list of 2"),
        ("mesh.outline = [[0, 0], [1, 1], [2, 2]]", "mesh.outline must enclose an area"),
        ("mesh.holes = [{radius = 1}]", r"mesh.holes\[0\]"),
        ('mesh.periodic = ["z"]', "mesh.periodic"),
        ("mesh.weld = 1", "mesh.weld must be true or false"),
        ('mesh.file = "gone.msh"', "mesh.file.*gone.msh, which does not exist"),
        ('mesh.file = "earlier"', "mesh.file.*directory"),
        (r'mesh.file = "meshes\new.msh"', "mesh.file.*backslash"),
        (r'mesh.file = "C:\Users\a.msh"', "line 1.*single quotes"),
        ("initial.range = [0, 1]", "initial.range has no meaning without initial.file"),
        ('initial = {file = "a.png", time = 1}', "initial.time is for"),
        ('initial.u = "t"', "initial.u uses the unknown name t"),
        ("time.end = nan", "time.end must be a finite number"),
        ("time.end = 0", "time.end must be positive"),
        ('time.end = "0,5"', "time.end must be a number.*decimal mark"),
        ("time.step = 1e-300", "time.step.*too small"),
        ("time.tolerance = 1", "time.tolerance must be from 1e-10 to 0.1"),
        ("time = {step = 1, tolerance = 0.1}", "exclude"),
        ("output.every = 1e-300", "output.every.*100,000"),
        ('output.pfhub = "1/b"', "output.pfhub"),
        ("method.stabilisation = [1, 1, 1]", "method.stabilisation"),
        ('method.scheme = "paper"\nmodel.free_energy = "(1 - u^2)^2"', "model.free_energy"),
        ('method.scheme = "paper"\nmodel.mobility = "1 + u^2"', "model.mobility"),
        ('method.scheme = "paper"\nmodel.source = "u"', "model.source"),
        ('method.scheme = "paper"\nmodel.velocity = [1, 0]', "model.velocity"),
        ("[mesh]\nkind = “quad”", "line 2.*straight quotes"),
        ("[mesh]\nkind = quad", "line 2.*need quotes"),
        ("[time]\nend = 0,5", "line 2.*decimal mark"),
        ("[model]\nmobility = 1/3", "line 2.*needs quotes"),
        ("[Mesh]\nN = 1\nn = 2", "mesh.n is given twice"),
        ("[time]\nend = 1\nend = 2", "line 3.*twice"),
        ("[time];;\nend = 1;;", "line 1.*spreadsheet"),
        ('[mesh]\n"kind = ""quad"""', "line 2.*spreadsheet"),
        ("", "no settings"),
        (b"\x89HDF\0\0\0\1", "binary"),
        pytest.param("#" * 5_000_000, "too large", id="huge"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_refusals_name_the_file_and_the_key(load, text, message):
    with pytest.raises(InputError, match=f"my.toml: .*{message}"):
        load(text)


def test_a_bad_override_is_not_blamed_on_the_file(load):
    with pytest.raises(InputError, match="as overridden: time.end"):
        load("time.end = 1", "time.end=-1")


@pytest.mark.parametrize(("source", "message"), [("elipse", "did you mean ellipse"), (".", "directory")])
def test_sources_that_are_no_case(source, message):
    with pytest.raises(InputError, match=message):
        load_case(source)


VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.dates() | st.text("xu1.,[(- ", max_size=4),
    lambda value: st.lists(value, max_size=3) | st.dictionaries(st.sampled_from(["centre", "radius"]), value),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(VALUES)
def test_any_value_of_any_key_is_taken_or_refused_by_name(value):
    for table, keys in TABLES.items():
        for name in keys:
            try:
                case = load_case(None, {table: {name: value}})
            except InputError as error:
                assert f"{table}.{name}" in str(error)
            else:
                json.dumps(case.describe(), allow_nan=False)
