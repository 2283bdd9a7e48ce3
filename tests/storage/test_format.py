"""Format version 3, as other programs and later releases rely on it."""

import json
import zlib

import h5py

MESH = {
    "points": ((11, 2), "<f8"),
    "offsets": ((7,), "<i8"),
    "connectivity": ((24,), "<i8"),
    "cell_groups/0": ((2,), "<i8"),
    "cell_groups/1": ((6,), "<i8"),
    "edge_groups/0": ((2,), "<i8"),
}


def describe(path):
    """The attributes of a file, its arrays' shapes and types, and its JSON texts."""
    arrays, texts = {}, {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset):
            data = item[...].tobytes()
            assert dict(item.attrs) == {"crc32": zlib.crc32(data)}
            if item.dtype == "u1":
                texts[name] = json.loads(data)
            else:
                arrays[name] = (item.shape, item.dtype.str)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        return dict(file.attrs), arrays, texts


def test_file_names(finished, contents):
    assert set(contents(finished)) == {
        "checkpoint.h5",
        "final.png",
        "free_energy_1b.csv",
        "history.csv",
        "mesh.h5",
        "solution.xdmf",
        "summary.json",
        *(f"snapshots/snapshot_00000{number}.h5" for number in range(3)),
    }


def test_hdf5_files(finished):
    properties = {"periodic": ["x"], "corner_angle": 25.0, "repairs": ["Réparé."], "axisymmetric": False}
    properties |= {"cell_groups": ["steel/2", "all"], "edge_groups": ["entrée"]}
    assert describe(finished / "mesh.h5") == (
        {"format_version": 4, "pfhub": "1b"},
        MESH | {"topology": ((32,), "<i8")},
        {"properties": properties},
    )
    assert describe(finished / "snapshots/snapshot_000001.h5") == (
        {"format_version": 4, "time": 2 / 3, "step": 2},
        {"u": ((11,), "<f8"), "gradient": ((11, 2), "<f8")}
        | {"values/mu": ((11,), "<f8"), "gradients/mu": ((11, 2), "<f8")},
        {"contents": {"fields": ["u", "mu"], "mesh": "mesh.h5"}},
    )
    assert describe(finished / "checkpoint.h5") == (
        {"format_version": 4, "history_rows": 5, "n_points": 11},
        {f"mesh/{name}": kind for name, kind in MESH.items()}
        | {"states/0": ((11, 3), "<f8"), "states/1": ((11, 3), "<f8")},
        {"meta": {"step": 4}, "mesh/properties": properties},
    )


def test_tables(finished):
    history = (finished / "history.csv").read_text()
    assert history.startswith("step,time,dt,mass,energy\n0,0.0,0.3333333333333333,0.1,1.0\n")
    curve = (finished / "free_energy_1b.csv").read_text()
    assert curve.startswith("time,free_energy\n0.0,1.0\n0.3333333333333333,0.75\n")
