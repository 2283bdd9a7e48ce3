"""The meshes of a run that refines its own: they arrive in blocks, and are named by their contents."""

import hashlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from parc1vem.arrays import Array
from parc1vem.storage import filenames, hdf5, meshfile, xdmf
from parc1vem.storage.atomic import Fence, reporting
from parc1vem.storage.jsontext import exact_json


class MeshStream(NamedTuple):
    """A mesh that no process holds whole. Its streams are consumed in order, and may be cut anywhere.

    Attributes:
        points: coordinates, (n_points, 2).
        vertex_counts: for each cell, (n_cells,).
        connectivity: vertex numbers, counter-clockwise, cell after cell.
    """

    points: hdf5.Stream
    vertex_counts: hdf5.Stream
    connectivity: hdf5.Stream


def store_mesh(directory: Path, mesh: MeshStream, fence: Fence) -> tuple[str, xdmf.Sizes]:
    """Write a refinement of mesh.h5 beside the snapshots, and return its relative path and its sizes.

    Equal meshes get the same path, so that each is kept once, and a path never comes to mean another mesh.
    """
    digest = hashlib.sha256()

    def hashed(stream: hdf5.Stream, dtype: str) -> Iterator[Array]:
        for block in stream:
            stored = np.ascontiguousarray(block, dtype)
            digest.update(stored.data)
            yield stored

    def name() -> str:
        return filenames.mesh_name(digest.hexdigest())

    with hdf5.creating(
        directory / filenames.SNAPSHOTS / filenames.MESH, fence, lambda: directory / name()
    ) as file:
        with hdf5.copying(directory / filenames.MESH) as coarse:
            properties = meshfile.read_properties(coarse) | dict.fromkeys(meshfile.GROUPS, ())
        hdf5.write_text(file, "properties", exact_json(properties))
        hdf5.write_unsized(file, "points", hashed(mesh.points, "<f8"))
        hdf5.write_unsized(file, "offsets", hashed(_offsets(mesh.vertex_counts), "<i8"))
        length = int(file["offsets"][-1])
        hdf5.write_stream(file, "connectivity", (length,), hashed(mesh.connectivity, "<i8"), "<i8")
        hdf5.write_unsized(file, "topology", _topology(file))
        sizes = xdmf.Sizes.of(file)
    return name(), sizes


def remove_meshes(directory: Path, kept: Collection[str], fence: Fence) -> None:
    """Remove all but the `kept` meshes: a kill, or a snapshot that is replaced, can leave one unused."""
    with reporting(directory / filenames.SNAPSHOTS):
        for name in filenames.mesh_names(directory):
            if name not in kept:
                fence()
                (directory / name).unlink(missing_ok=True)


def _offsets(vertex_counts: hdf5.Stream) -> Iterator[Array]:
    total = 0
    yield np.zeros(1, dtype=np.int64)
    for counts in vertex_counts:
        yield total + np.cumsum(counts, dtype=np.int64)
        total += int(counts.sum())


def _topology(file: h5py.File) -> Iterator[Array]:
    for first in range(0, len(file["offsets"]) - 1, hdf5.BLOCK_ROWS):
        offsets = file["offsets"][first : first + hdf5.BLOCK_ROWS + 1]
        yield xdmf.polygon_topology(np.diff(offsets), file["connectivity"][offsets[0] : offsets[-1]])
