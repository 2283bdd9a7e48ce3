"""checkpoint.h5: all that is needed to continue a run, in the mesh's own vertex order."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.storage import hdf5, meshfile
from parc1vem.storage.jsontext import exact_json
from parc1vem.storage.record import RunRecord

_ADVICE = "Restore it from a copy, or start again with --overwrite or another --output."


class Checkpoint:
    """A checkpoint on disk, all of whose checksums were right when it was opened.

    Read its states and arrays before the next checkpoint is saved.

    Attributes:
        format_version: that of the file.
        meta: what the run stored beside the arrays, as JSON. `record` reads it.
        axisymmetric: whether x is a radius.
        n_states: the number of stored states.
        n_points: the rows of each. They are those of `mesh()`, unless the run refined it.
        array_lengths: the rows of each named array.
        history_rows: the number of rows that history.csv had.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with hdf5.reading(path, _ADVICE) as file:
            hdf5.verify(file)
            self.format_version = int(file.attrs["format_version"])
            self.meta: dict[str, Any] = json.loads(hdf5.read_text(file["meta"]))
            self.axisymmetric = meshfile.is_axisymmetric(file["mesh"])
            self.n_states = len(file["states"])
            # Up to format 2, a state goes on below the points with the amplitudes of singular functions.
            self.n_points = int(file.attrs.get("n_points", len(file["mesh/points"])))
            self.array_lengths = {name: len(array) for name, array in file.get("arrays", {}).items()}
            self.history_rows = int(file.attrs["history_rows"])
            self._checksums = {name: item.attrs["crc32"] for name, item in hdf5.datasets(file).items()}

    @property
    def record(self) -> RunRecord:
        """The `meta` of a run, whatever its format."""
        return RunRecord.from_meta(self.meta)

    def mesh(self) -> Mesh:
        """Read the mesh that the run was given."""
        with hdf5.reading(self._path, _ADVICE) as file:
            return meshfile.read_mesh(file["mesh"])

    def state(self, index: int, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        """A state, (n_points, 3), or its rows from `start` to `stop`, in at least one block."""
        rows = range(self.n_points)[start:stop]
        return self._blocks(f"states/{range(self.n_states)[index]}", rows)

    def array(self, name: str, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        """A named array, or its rows from `start` to `stop`, in at least one block."""
        return self._blocks(f"arrays/{name}", range(self.array_lengths[name])[start:stop])

    def _blocks(self, name: str, rows: range) -> Iterator[Array]:
        for start in rows[:: hdf5.BLOCK_ROWS] or [rows.stop]:
            # Closed between blocks: HDF5 crashes at exit if an abandoned stream still has its file open.
            with hdf5.reading(self._path, _ADVICE) as file:
                if name not in file or file[name].attrs["crc32"] != self._checksums[name]:
                    raise InputError(f"{self._path} was replaced while it was being read.")
                block = file[name][start : min(start + hdf5.BLOCK_ROWS, rows.stop)]
            yield block


def write_checkpoint(
    file: h5py.File,
    mesh_path: Path,
    meta: dict[str, Any],
    states: Sequence[hdf5.Stream],
    arrays: Mapping[str, hdf5.Stream],
    *,
    n_points: int,
    history_rows: int,
) -> None:
    """Fill a new checkpoint, with the mesh copied from `mesh_path`. The streams are consumed in order."""
    file.attrs["history_rows"] = history_rows
    file.attrs["n_points"] = n_points
    hdf5.write_text(file, "meta", exact_json(meta))
    mesh = file.create_group("mesh")
    with hdf5.copying(mesh_path) as source:
        meshfile.copy_mesh(source, mesh)
    group = file.create_group("states")
    for index, state in enumerate(states):
        hdf5.write_stream(group, str(index), (n_points, 3), state)
    for name, array in arrays.items():
        hdf5.write_unsized(file, f"arrays/{name}", array)
