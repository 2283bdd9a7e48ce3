"""solution.xdmf: the index that presents the mesh and the snapshots to ParaView as a time series."""

from collections.abc import Sequence
from typing import NamedTuple

import h5py
import numpy as np

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.polygons import Mesh, cell_sizes
from parc1vem.output import layout
from parc1vem.output.celltypes import cell_types
from parc1vem.output.snapshots import Snapshot

_POLYGON = 3


class Sizes(NamedTuple):
    """The lengths of the arrays in mesh.h5."""

    points: int
    cells: int
    corners: int
    topology: int

    @classmethod
    def of(cls, file: h5py.File) -> "Sizes":
        """Read them from an open mesh.h5."""
        return cls(len(file["points"]), len(file["offsets"]) - 1, len(file["corners"]), len(file["topology"]))


def mixed_topology(mesh: Mesh) -> Array:
    """XDMF's Mixed list: for each cell its type, its vertex count if it is a polygon, and its vertices."""
    sizes = cell_sizes(mesh)
    types = cell_types(mesh, triangle=4, quadrilateral=5, polygon=_POLYGON)
    headers = 1 + (types == _POLYGON)
    offsets = offsets_from(headers + sizes)
    starts = offsets[:-1]
    topology = np.empty(offsets[-1], dtype=np.int64)
    topology[starts] = types
    topology[starts + 1] = sizes
    topology[ranges(starts + headers, sizes)] = mesh.connectivity
    return topology


def index_text(sizes: Sizes, snapshots: Sequence[Snapshot]) -> str:
    """The index of the snapshots, with relative paths."""
    grids = "".join(_grid(sizes, snapshot) for snapshot in snapshots)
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
    return f"""\
   <Grid Name="solution" GridType="Uniform">
    <Time Value="{snapshot.time!r}"/>
    <Topology TopologyType="Mixed" NumberOfElements="{sizes.cells}">
     {_item(layout.MESH, "topology", f"{sizes.topology}", "Int")}
    </Topology>
    <Geometry GeometryType="XY">
     {_item(layout.MESH, "points", f"{sizes.points} 2")}
    </Geometry>
    <Attribute Name="u" AttributeType="Scalar" Center="Node">
     {_item(snapshot.name, "u", f"{sizes.points}")}
    </Attribute>
    <Attribute Name="gradient" AttributeType="Vector" Center="Node">
     {_item(snapshot.name, "gradient", f"{sizes.points} 2")}
    </Attribute>
   </Grid>
"""


def _item(file: str, dataset: str, dimensions: str, kind: str = "Float") -> str:
    attributes = f'Format="HDF" NumberType="{kind}" Precision="8" Dimensions="{dimensions}"'
    return f"<DataItem {attributes}>{file}:/{dataset}</DataItem>"
