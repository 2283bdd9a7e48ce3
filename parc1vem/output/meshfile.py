"""The mesh and its singular corners in an HDF5 group: the root of mesh.h5, or part of a checkpoint."""

import json

import h5py

from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh
from parc1vem.output import hdf5
from parc1vem.output.jsontext import exact_json

DATASETS = ("points", "offsets", "connectivity", "corners", "properties")


def write_mesh(group: h5py.Group, mesh: Mesh, corners: Array) -> None:
    """Store a mesh and its corners, (k, 5)."""
    hdf5.write_array(group, "points", mesh.points)
    hdf5.write_array(group, "offsets", mesh.offsets, "<i8")
    hdf5.write_array(group, "connectivity", mesh.connectivity, "<i8")
    hdf5.write_array(group, "corners", corners.reshape(-1, 5))
    properties = {"periodic": mesh.periodic, "corner_angle": mesh.corner_angle, "repairs": mesh.repairs}
    hdf5.write_text(group, "properties", exact_json(properties))


def read_mesh(group: h5py.Group) -> Mesh:
    """The stored mesh."""
    properties = json.loads(hdf5.read_text(group["properties"]))
    return Mesh(
        hdf5.read_array(group["points"]),
        hdf5.read_array(group["offsets"]),
        hdf5.read_array(group["connectivity"]),
        periodic=tuple(properties["periodic"]),
        corner_angle=properties["corner_angle"],
        repairs=tuple(properties["repairs"]),
    )


def read_corners(group: h5py.Group) -> Array:
    """The stored corners, (k, 5)."""
    return hdf5.read_array(group["corners"])


def copy_mesh(source: h5py.Group, target: h5py.Group) -> None:
    """Copy a stored mesh in bounded memory."""
    for name in DATASETS:
        dataset = source[name]
        hdf5.write_stream(target, name, dataset.shape, hdf5.read_stream(dataset), dataset.dtype.str)
