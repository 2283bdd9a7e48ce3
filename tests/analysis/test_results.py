"""The analyses of saved results, from Python and from the command line, on fields that are known exactly."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from parc1vem import InputError, generate_mesh, load
from parc1vem.cli import main
from parc1vem.storage.writer import RunWriter

close = pytest.approx
TAU = 2 * np.pi


def stored(directory, mesh, *functions, name="u", axisymmetric=False, **summary):
    """A result with each function of x and y as a snapshot, at the times 0, 1, ..."""
    x, y = mesh.points.T
    step = 1e-30
    writer = RunWriter(directory, "new")
    writer.start(mesh, axisymmetric=axisymmetric)
    suffix = "" if name == "u" else f"_{name}"
    for time, f in enumerate(functions):
        u = f(x, y)
        rows = np.column_stack([u, f(x + 1j * step, y).imag / step, f(x, y + 1j * step).imag / step])
        writer.record({"step": time, "time": float(time), f"min{suffix}": u.min(), f"max{suffix}": u.max()})
        writer.save_snapshot(float(time), time, {name: [rows]})
    writer.write_summary(summary)
    writer.close()
    return load(directory)


def disc(radius):
    return lambda x, y: np.tanh((radius**2 - (x - 0.52) ** 2 - (y - 0.47) ** 2) / 0.04)


def test_the_structure_factor_of_a_wave(square, tmp_path):
    wave = stored(tmp_path, square(24, ("x", "y")), lambda x, y: 5 + 0.3 * np.sin(TAU * (3 * x - y) + 1))
    found = wave.structure_factor()
    assert found.length == close(1 / np.sqrt(10), rel=2e-3)
    assert found.k[found.s.argmax()] == close(TAU * np.sqrt(10), abs=TAU / 2)
    # Its ring has 16 modes, and two of them share the variance.
    assert found.s.max() == close(0.3**2 / 2 / 16, rel=0.02)


@pytest.mark.parametrize("periodic", [[], ["y"]])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_two_waves_between_walls(tmp_path, periodic, unit):
    def waves(x, y):
        return 1 + 1e-7 * (np.cos(2.5 * np.pi * x / unit) + 2 * np.cos(4 * np.pi * y / unit))

    mesh = generate_mesh("quad", n=40, size=[2 * unit, unit], periodic=periodic)
    result = stored(tmp_path, mesh, waves, lambda x, y: 0 * x + 0 * y + 0.1)
    assert result.structure_factor(0).length / unit == close((0.8 + 4 * 0.5) / 5, rel=1e-3)
    assert np.isnan(result.structure_factor(1).length)


def test_the_difference_between_meshes(square, tmp_path):
    def first(x, y):
        return np.sin(3 * x + y)

    one = stored(tmp_path / "one", square(24), lambda x, y: first(x, y) + 0.01 * x * y)
    other = stored(tmp_path / "other", generate_mesh("quad", n=31, size=[1.25, 1]), first)
    found = one.difference(other)
    assert [found.rms, found.largest, found.overlap] == close([0.01 / 3, 0.01, 0.8], rel=0.01)
    mean_square = 0.5 - (np.cos(2) + np.cos(6) - np.cos(8) - 1) / 24
    assert found.relative == close(found.rms / np.sqrt(mean_square), rel=0.01)
    assert one.difference(one).largest == 0


def test_an_axisymmetric_run(tmp_path):
    mesh = generate_mesh("quad", n=8)
    rod = stored(tmp_path / "rod", mesh, lambda x, y: 0.5 - x + 0 * y, axisymmetric=True)
    flat = stored(tmp_path / "flat", mesh, lambda x, y: 0.5 + 0 * x + 0 * y, axisymmetric=True)
    assert [*rod.droplets()["volume"], *rod.droplets()["surface"]] == close([np.pi / 4, np.pi])
    assert rod.difference(flat).rms == close(np.sqrt(0.5), rel=1e-4)
    with pytest.raises(InputError, match="no structure factor"):
        rod.structure_factor()


def test_the_default_level(tmp_path):
    mesh, states = generate_mesh("quad", n=24), (disc(0.3), lambda x, y: 0.01 * np.sin(9 * x) + 0 * y - 0.9)
    known = stored(tmp_path / "known", mesh, *states, phases=[-1, 1])
    assert known.droplets(0)["area"] == close([np.pi * 0.09], rel=2e-4)
    assert known.droplets(0, lower=True)["area"] == close([1 - np.pi * 0.09], rel=2e-4)
    unknown = stored(tmp_path / "unknown", mesh, *states, name="c")
    assert unknown.interfaces(0).level == (unknown.field("c", 0).min() + unknown.field("c", 0).max()) / 2
    assert len(known.droplets(1)["area"]) == len(unknown.droplets(1)["area"]) == 0


@pytest.fixture
def analyse(tmp_path, monkeypatch, capsys):
    """Analyses a growing disc. Gives the columns of each table that it writes, or else the refusal."""
    monkeypatch.chdir(tmp_path)
    stored("disc", generate_mesh("quad", n=32), disc(0.2), disc(0.3), phases=[-1, 1])
    stored("other", generate_mesh("triangle", n=20), disc(0.2))

    def run(kind, *options, status=0):
        assert main(["analyse", kind, "disc", *options]) == status
        printed = capsys.readouterr()
        if status:
            return printed.err
        assert Path(f"disc/analysis/{kind}.png").stat().st_size > 5000
        tables = (
            csv.reader(Path(name).read_text().split())
            for name in printed.out.split()
            if name.endswith(".csv")
        )
        return [dict(zip(names, np.array(rows, dtype=float).T, strict=True)) for names, *rows in tables]

    return run


def test_the_commands(analyse):
    (table,) = analyse("values", "--at", "0.52", "0.47", "--at", "0.82", "0.47")
    assert table["u"] == close(np.tanh([1, -1.25, 2.25, 0]), abs=5e-3)
    (table,) = analyse("profile", "--from", "0", "0.2", "--to", "0.8", "0.8", "--times", "0.1")
    assert table["u"] == close(disc(0.2)(table["x"], table["y"]), abs=0.01)
    assert table["distance"][-1] == close(1)
    table, totals = analyse("interfaces", "--times", "all")
    assert np.hypot(table["x"] - 0.52, table["y"] - 0.47) == close(0.2 + 0.1 * table["time"], abs=1e-4)
    assert totals["length"] == close([0.2 * TAU, 0.3 * TAU], rel=1e-4)
    table, totals = analyse("droplets", "--format", "png", "svg")
    assert [*table["area"], *table["x"], *totals["droplets"]] == close([np.pi * 0.09, 0.52, 1], rel=1e-4)
    table, totals = analyse("structure")
    assert totals["length"] == [load("disc").structure_factor().length]
    (table,) = analyse("difference", "other", "--times", "all")
    assert table["time"] == [0] and 0 < table["relative"] < 3e-3


def test_no_droplets_is_an_empty_table(analyse):
    assert main(["analyse", "droplets", "disc", "--level", "2"]) == 0
    assert (
        Path("disc/analysis/droplets.csv").read_text()
        == "time,droplet,area,x,y,perimeter,contact,endless,circularity\n"
    )


def test_refusals(analyse):
    for words, cause in [
        ("values --at 2 0", "(2, 0) is outside"),
        ("profile --from 2 0 --to 3 0", "outside the domain"),
        ("profile --from 0 0 --to 1 0 --count 1", "at least 2"),
        ("droplets --field c", "no field 'c'"),
        ("droplets --level nan", "finite"),
        ("structure --times last", "or the word all"),
        ("difference other", "no snapshot at t = 1"),
        ("difference nowhere", "not a directory"),
    ]:
        assert cause in analyse(*words.split(), status=2)
    with pytest.raises(InputError, match="x and y"):
        load("disc").evaluate([1, 2, 3])


def test_it_needs_no_mpi_or_petsc(analyse):
    script = (
        "import sys, parc1vem; sys.modules.update(mpi4py=None, petsc4py=None); r = parc1vem.load('disc');"
        "r.droplets(), r.interfaces(), r.structure_factor(), r.difference(r); print(r.evaluate([0.52, 0.47]))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, timeout=60)
    assert float(printed.stdout) == close(np.tanh(2.25), abs=5e-3)
