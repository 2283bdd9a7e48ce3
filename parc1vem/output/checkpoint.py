"""checkpoint.h5: all that is needed to continue a run, in the mesh's own vertex order."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.polygons import Mesh
from parc1vem.output import hdf5, meshfile
from parc1vem.output.jsontext import exact_json

_ADVICE = "Restore it from a copy, or start again with --overwrite or another --output."


class Checkpoint:
    """A checkpoint on disk, all of whose checksums were right when it was opened.

    Attributes:
        format_version: that of the file.
        meta: what the run stored beside the arrays.
        corners: the singular corners, (k, 5).
        n_states: the number of stored states.
        history_rows: the number of rows that history.csv had.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with hdf5.reading(path, _ADVICE) as file:
            self.format_version = int(file.attrs["format_version"])
            self.meta: dict[str, Any] = json.loads(hdf5.read_text(file["meta"]))
            self.corners = meshfile.read_corners(file["mesh"])
            self.n_states = len(file["states"])
            self.history_rows = int(file.attrs["history_rows"])
            self._n_rows = len(file["mesh/points"]) + len(self.corners)
            self._checksums = [file[f"states/{number}"].attrs["crc32"] for number in range(self.n_states)]
            for dataset in (*file["mesh"].values(), *file["states"].values()):
                hdf5.verify(dataset)

    def mesh(self) -> Mesh:
        """Read the mesh."""
        with hdf5.reading(self._path, _ADVICE) as file:
            return meshfile.read_mesh(file["mesh"])

    def state(self, index: int) -> Iterator[Array]:
        """A state, (n_points + k, 3), in blocks of rows. Read it before the next checkpoint is saved."""
        number = range(self.n_states)[index]
        for start in range(0, self._n_rows, hdf5.BLOCK_ROWS):
            # Closed between blocks: HDF5 crashes at exit if an abandoned stream still has its file open.
            with hdf5.reading(self._path, _ADVICE) as file:
                dataset = file[f"states/{number}"]
                if dataset.attrs["crc32"] != self._checksums[number]:
                    raise InputError(f"{self._path} was replaced while it was being read.")
                block = dataset[start : start + hdf5.BLOCK_ROWS]
            yield block


def write_checkpoint(
    file: h5py.File, mesh_path: Path, meta: dict[str, Any], states: Sequence[hdf5.Stream], history_rows: int
) -> None:
    """Fill a new checkpoint, with the mesh copied from `mesh_path`. The states are consumed in order."""
    file.attrs["history_rows"] = history_rows
    hdf5.write_text(file, "meta", exact_json(meta))
    mesh = file.create_group("mesh")
    try:
        with hdf5.reading(mesh_path) as source:
            meshfile.copy_mesh(source, mesh)
    except hdf5.UnreadableFile as error:
        raise OSError(str(error).rstrip(".")) from error
    shape = (len(mesh["points"]) + len(mesh["corners"]), 3)
    group = file.create_group("states")
    for index, state in enumerate(states):
        hdf5.write_stream(group, str(index), shape, state)
