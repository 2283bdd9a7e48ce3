"""A mesh in an HDF5 group: the root of a mesh's file, or part of a checkpoint."""

import json
from typing import Any

import h5py

from parc1vem.mesh.polygons import Mesh
from parc1vem.storage import hdf5
from parc1vem.storage.jsontext import exact_json

# The groups' datasets are numbered, since a name may hold any character. The names are properties.
GROUPS = ("cell_groups", "edge_groups")


def write_mesh(group: h5py.Group, mesh: Mesh, axisymmetric: bool) -> None:
    """Store a mesh."""
    hdf5.write_array(group, "points", mesh.points)
    hdf5.write_array(group, "offsets", mesh.offsets, "<i8")
    hdf5.write_array(group, "connectivity", mesh.connectivity, "<i8")
    properties = {
        "periodic": mesh.periodic,
        "corner_angle": mesh.corner_angle,
        "repairs": mesh.repairs,
        "axisymmetric": bool(axisymmetric),
    }
    for kind in GROUPS:
        properties[kind] = list(getattr(mesh, kind))
        for number, members in enumerate(getattr(mesh, kind).values()):
            hdf5.write_array(group, f"{kind}/{number}", members, "<i8")
    hdf5.write_text(group, "properties", exact_json(properties))


def read_mesh(group: h5py.Group) -> Mesh:
    """The stored mesh."""
    properties = read_properties(group)
    cell_groups, edge_groups = (
        {name: hdf5.read_array(group[f"{kind}/{n}"]) for n, name in enumerate(properties.get(kind, ()))}
        for kind in GROUPS
    )
    return Mesh(
        hdf5.read_array(group["points"]),
        hdf5.read_array(group["offsets"]),
        hdf5.read_array(group["connectivity"]),
        periodic=tuple(properties["periodic"]),
        corner_angle=properties["corner_angle"],
        repairs=tuple(properties["repairs"]),
        cell_groups=cell_groups,
        edge_groups=edge_groups,
    )


def read_properties(group: h5py.Group) -> dict[str, Any]:
    """What is stored of a mesh beside its arrays."""
    return json.loads(hdf5.read_text(group["properties"]))


def is_axisymmetric(group: h5py.Group) -> bool:
    """Whether the stored mesh's x is a radius."""
    return read_properties(group).get("axisymmetric", False)


def copy_mesh(source: h5py.Group, target: h5py.Group) -> None:
    """Copy what `read_mesh` reads, in bounded memory. Formats 1 and 2 also had `corners`."""
    for name, dataset in hdf5.datasets(source).items():
        if name not in ("topology", "corners"):
            hdf5.write_stream(target, name, dataset.shape, hdf5.read_stream(dataset), dataset.dtype.str)
