"""The tables that NIST's PFHub takes for its benchmarks 3 to 8, from a built-in case's results."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from parc1vem.analysis.result import Result, load
from parc1vem.arrays import Array
from parc1vem.storage.tables import Table

_CUT_POINTS = 401


def pfhub_tables(directory: Path, benchmark: str) -> dict[str, Table]:
    """By their names. There are none for another benchmark, or if the run lacks a field or an integral."""
    if benchmark[0] not in _BENCHMARKS:
        return {}
    (make, needed), result = _BENCHMARKS[benchmark[0]], load(directory)
    return make(result) if {*needed} <= {*result.fields, *result.mechanical, *result.history} else {}


def _dendrite(result: Result) -> dict[str, Table]:
    history, outlines = (
        result.history,
        [result.interfaces(i, "phi", level=0) for i in range(len(result.times))],
    )
    tips = [max((curve[:, 0].max() for curve in each.curves), default=np.nan) for each in outlines]
    x, y = np.concatenate([np.zeros((0, 2)), *outlines[-1].curves]).T
    return {
        "solid_fraction": {name: history[name] for name in ("time", "solid_fraction")},
        "tip_position": {"time": result.times, "tip_position": np.array(tips)},
        "phase_field": {"x": x, "y": y},
    }


def _precipitate(result: Result) -> dict[str, Table]:
    """For the whole square, of which the case has a quarter."""
    history, times = result.history, result.times
    outlines = [_quarter(result, i) for i in range(len(times))]
    lengths = np.array([_radii(*outline.T) for outline in outlines]).T
    columns = {"elastic_free_energy": "elastic_energy", "gradient_free_energy": "gradient_energy"}
    columns |= {"precipitate_area": "mass_eta", "total_free_energy": "energy"}
    totals = {name: 4 * np.interp(times, history["time"], history[own]) for name, own in columns.items()}
    half = np.concatenate([outlines[-1], outlines[-1][-2::-1] * (-1, 1)])
    x, y = np.concatenate([half, -half[1:]]).T
    return {
        "all_data": {"time": times, **dict(zip(("a_10", "a_01", "a_d"), lengths, strict=True)), **totals},
        "contour": {"x": x, "y": y},
    }


def _quarter(result: Result, i: int) -> Array:
    """The outline of the precipitate, from the x axis to the y axis."""
    points = max(result.interfaces(i, "eta", level=0.5).curves, key=len, default=np.full((2, 2), np.nan))
    return points if points[0, 0] > points[-1, 0] else points[::-1]


def _radii(x: Array, y: Array) -> tuple[float, float, float]:
    """Along x, along y, and along the diagonal of the rectangle that those two span."""
    return x[0], y[-1], float(np.interp(np.arctan2(y[-1], x[0]), np.arctan2(y, x), np.hypot(x, y)))


def _stokes(result: Result) -> dict[str, Table]:
    return _cuts(result, (7, 5), (30, 6), {name: name for name in ("velocity_x", "velocity_y", "pressure")})


def _electrostatics(result: Result) -> dict[str, Table]:
    return _cuts(result, (50, 50), (100, 100), {"concentration": "c", "potential": "Phi"})


def _cuts(
    result: Result, through: tuple[float, float], size: tuple[float, float], columns: dict[str, str]
) -> dict[str, Table]:
    """Some fields on the two lines `through` a point, across a box of this `size`."""
    tables = {}
    for axis, fixed, varied in ((1, "x", "y"), (0, "y", "x")):
        points = np.full((_CUT_POINTS, 2), through, dtype=float)
        points[:, axis] = np.linspace(0, size[axis], _CUT_POINTS)
        values = {name: result.evaluate(points, -1, field) for name, field in columns.items()}
        tables[f"{fixed}_cut_plane"] = {varied: points[:, axis], **values}
    return tables


def _manufactured(result: Result) -> dict[str, Table]:
    """One row of each of the benchmark's studies."""
    summary, history, mesh = result.summary, result.history, result.mesh_at(-1)
    row = {
        "mesh_size": summary["mesh"].get("smallest_cell", np.sqrt(mesh.area / mesh.n_cells)),
        "time_step": history["dt"].max(),
        "L2_error": np.sqrt(history["squared_error"][-1]),
        "cores": summary["ranks"],
        "wall_time": summary["total_wall_seconds"],
        "memory": summary["peak_memory_bytes"]["total"] // 1024,
    }
    return {"error": {name: np.array([value]) for name, value in row.items()}}


def _nucleation(result: Result) -> dict[str, Table]:
    history, times, points = result.history, result.times, result.mesh_at(-1).points
    data = {name: np.interp(times, history["time"], history[name]) for name in ("time", "fraction", "energy")}
    counts = [len(result.droplets(i, "phi", level=0.5)["area"]) for i in range(len(times))]
    return {
        "data": data | {"particle_count": np.array(counts)},
        "phase_field": {"x": points[:, 0], "y": points[:, 1], "phi": result.field("phi")},
    }


_BENCHMARKS: dict[str, tuple[Callable[[Result], dict[str, Table]], tuple[str, ...]]] = {
    "3": (_dendrite, ("phi", "solid_fraction")),
    "4": (_precipitate, ("eta", "elastic_energy", "gradient_energy")),
    "5": (_stokes, ("velocity_x",)),
    "6": (_electrostatics, ("c", "Phi")),
    "7": (_manufactured, ("squared_error",)),
    "8": (_nucleation, ("phi", "fraction")),
}
