"""The reading side of a results directory."""

import json
import operator
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.output import hdf5, layout, meshfile, snapshots
from parc1vem.output.history import read_table


class Result:
    """The results of a run, as far as they were saved when `load` was called.

    Attributes:
        directory: where they are.
        mesh: the mesh, in an order that does not depend on the number of ranks.
        times: the times of the snapshots, ascending, (n_times,).
        summary: the contents of summary.json; empty if the run has not written it.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory).expanduser().absolute()
        if not os.path.isdir(self.directory):
            raise InputError(f"{directory} is not a directory of results.")
        if not (self.directory / layout.MESH).exists() or (self.directory / layout.DISCARDED).exists():
            raise InputError(f"{directory} holds no results: no run has written its {layout.MESH}.")
        with hdf5.reading(self.directory / layout.MESH) as file:
            self.mesh: Mesh = meshfile.read_mesh(file)
        self._snapshots = snapshots.find_snapshots(self.directory)
        self.times: Array = np.array([snapshot.time for snapshot in self._snapshots], dtype=float)
        self.summary: dict[str, Any] = _read_summary(self.directory / layout.SUMMARY)

    def __repr__(self) -> str:
        return f"Result({str(self.directory)!r}, {self.mesh.n_points} vertices, {len(self.times)} snapshots)"

    @property
    def points(self) -> Array:
        """The vertices' coordinates, (n_points, 2)."""
        return self.mesh.points

    @cached_property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv by name, each (n_rows,). The file is read on first use."""
        return read_table(self.directory / layout.HISTORY)

    def u(self, index: int) -> Array:
        """The vertex values at `times[index]`, (n_points,)."""
        return snapshots.read_field(self._path(index), "u")

    def gradient(self, index: int) -> Array:
        """The gradient at the vertices at `times[index]`, (n_points, 2)."""
        return snapshots.read_field(self._path(index), "gradient")

    def _path(self, index: int) -> Path:
        count = len(self._snapshots)
        if not -count <= operator.index(index) < count:
            raise IndexError(f"There is no snapshot {index}: {self.directory} holds {count}.")
        return self.directory / self._snapshots[index].name


def load(directory: str | os.PathLike[str]) -> Result:
    """Read the results of a run that has finished, was killed or is still going. Needs no MPI.

    Raises:
        InputError: the directory holds no results, or they are damaged or of a newer format.
    """
    return Result(directory)


def read_state(directory: str | os.PathLike[str], index: int) -> tuple[Mesh, Array, Array]:
    """A run's mesh, its singular corners (k, 5), and the state in one snapshot, (n_points + k, 3)."""
    result = load(directory)
    try:
        path = result._path(index)
    except IndexError as error:
        raise InputError(str(error)) from None
    with hdf5.reading(result.directory / layout.MESH) as file:
        corners = meshfile.read_corners(file)
    return result.mesh, corners, snapshots.read_rows(path)


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
        version = int(summary["format_version"])
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or parc1vem did not write it ({error}).") from error
    layout.check_version(path, version)
    return summary
