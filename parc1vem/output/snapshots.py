"""Snapshots: the solution at one time, in an HDF5 file of its own."""

from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from parc1vem.arrays import Array
from parc1vem.output import hdf5, layout

_ADVICE = "Move it out of the directory to use the other snapshots."


class Snapshot(NamedTuple):
    """A saved time, and the number in its file's name."""

    time: float
    number: int

    @property
    def name(self) -> str:
        """The file's path, relative to the results directory."""
        return layout.snapshot_name(self.number)


def write_snapshot(
    file: h5py.File, time: float, step: int, state: hdf5.Stream, n_points: int, n_corners: int
) -> None:
    """Fill a new snapshot from a state, (n_points + n_corners, 3)."""
    file.attrs["time"] = float(time)
    file.attrs["step"] = int(step)
    u = hdf5.RowWriter(file, "u", (n_points,))
    gradient = hdf5.RowWriter(file, "gradient", (n_points, 2))
    amplitudes = hdf5.RowWriter(file, "corner_amplitudes", (n_corners, 3))
    remaining = n_points
    for block in state:
        vertices = block[:remaining]
        u.append(vertices[:, 0])
        gradient.append(vertices[:, 1:])
        amplitudes.append(block[remaining:])
        remaining -= len(vertices)
    for writer in (u, gradient, amplitudes):
        writer.finish()


def find_snapshots(directory: Path) -> list[Snapshot]:
    """The snapshots in a results directory, in order of time."""
    snapshots = []
    for number in layout.snapshot_numbers(directory):
        with hdf5.reading(directory / layout.snapshot_name(number), _ADVICE) as file:
            snapshots.append(Snapshot(float(file.attrs["time"]), number))
    return sorted(snapshots)


def read_field(path: Path, name: str) -> Array:
    """One dataset of a snapshot."""
    with hdf5.reading(path, _ADVICE) as file:
        return hdf5.read_array(file[name])


def read_rows(path: Path) -> Array:
    """The state that a snapshot was written from, (n_points + n_corners, 3)."""
    u, gradient, amplitudes = (read_field(path, name) for name in ("u", "gradient", "corner_amplitudes"))
    return np.concatenate([np.column_stack([u, gradient]), amplitudes])
