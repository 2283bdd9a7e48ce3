"""solution.xdmf: the index that presents the meshes and the snapshots to ParaView as a time series."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import h5py
import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.polygons import Mesh, corner_counts
from parc1vem.storage.celltypes import cell_types
from parc1vem.storage.snapshots import Snapshot, dataset_names

_TRIANGLE, _QUADRILATERAL, _POLYGON = 4, 5, 3


class Sizes(NamedTuple):
    """The lengths of the arrays in a mesh's file."""

    points: int
    cells: int
    topology: int

    @classmethod
    def of(cls, file: h5py.File) -> "Sizes":
        """Read them from the open file."""
        return cls(len(file["points"]), len(file["offsets"]) - 1, len(file["topology"]))


def mixed_topology(mesh: Mesh) -> Array:
    """XDMF's Mixed list: for each cell its type, its vertex count if it is a polygon, and its vertices."""
    types = cell_types(mesh, triangle=_TRIANGLE, quadrilateral=_QUADRILATERAL, polygon=_POLYGON)
    return _mixed(types, corner_counts(mesh), mesh.connectivity)


def polygon_topology(sizes: Array, connectivity: Array) -> Array:
    """The Mixed list of cells whose points are not at hand: no quadrilateral is known to be convex."""
    return _mixed(np.where(sizes == 3, _TRIANGLE, _POLYGON), sizes, connectivity)


def _mixed(types: Array, sizes: Array, connectivity: Array) -> Array:
    headers = 1 + (types == _POLYGON)
    offsets = offsets_from(headers + sizes)
    starts = offsets[:-1]
    topology = np.empty(offsets[-1], dtype=np.int64)
    topology[starts] = types
    topology[starts + 1] = sizes
    topology[ranges(starts + headers, sizes)] = connectivity
    return topology


def gradient_name(field: str, fields: Container[str]) -> str:
    """What viewers call the gradient of one of the `fields`, none of which may have that name."""
    name = "gradient" if field == "u" else f"gradient_{field}"
    return f"gradient({field})" if name in fields else name


def index_text(sizes: Mapping[str, Sizes], snapshots: Sequence[Snapshot]) -> str:
    """The index, with relative paths, of the snapshots whose meshes are among the `sizes`."""
    grids = "".join(_grid(sizes[snapshot.mesh], snapshot) for snapshot in snapshots if snapshot.mesh in sizes)
    return f"""\
<?xml version="1.0" encoding="utf-8"?>
<Xdmf Version="2.0">
 <Domain>
  <Grid Name="solution" GridType="Collection" CollectionType="Temporal">
{grids}  </Grid>
 </Domain>
</Xdmf>
"""


def _grid(sizes: Sizes, snapshot: Snapshot) -> str:
    attributes = "".join(_attributes(sizes, snapshot, field) for field in snapshot.scalars)
    attributes += "".join(_whole(sizes, snapshot, name) for name in snapshot.wholes)
    return f"""\
   <Grid Name="solution" GridType="Uniform">
    <Time Value="{snapshot.time!r}"/>
    <Topology TopologyType="Mixed" NumberOfElements="{sizes.cells}">
     {_item(snapshot.mesh, "topology", f"{sizes.topology}", "Int")}
    </Topology>
    <Geometry GeometryType="XY">
     {_item(snapshot.mesh, "points", f"{sizes.points} 2")}
    </Geometry>
{attributes}   </Grid>
"""


def _attributes(sizes: Sizes, snapshot: Snapshot, field: str) -> str:
    values, gradients = dataset_names(field)
    return f"""\
    <Attribute Name="{field}" AttributeType="Scalar" Center="Node">
     {_item(snapshot.name, values, f"{sizes.points}")}
    </Attribute>
    <Attribute Name="{gradient_name(field, snapshot.fields)}" AttributeType="Vector" Center="Node">
     {_item(snapshot.name, gradients, f"{sizes.points} 2")}
    </Attribute>
"""


def _whole(sizes: Sizes, snapshot: Snapshot, name: str) -> str:
    count = len(snapshot.wholes[name])
    return f"""\
    <Attribute Name="{name}" AttributeType="{"Vector" if count == 3 else "Tensor"}" Center="Node">
     {_item(snapshot.name, name, f"{sizes.points} {count}")}
    </Attribute>
"""


def _item(file: str, dataset: str, dimensions: str, kind: str = "Float") -> str:
    attributes = f'Format="HDF" NumberType="{kind}" Precision="8" Dimensions="{dimensions}"'
    return f"<DataItem {attributes}>{file}:/{dataset}</DataItem>"
