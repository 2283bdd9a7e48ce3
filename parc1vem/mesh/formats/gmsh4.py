"""The nodes, elements and entities of Gmsh's versions 4.0 and 4.1, which have one block per entity."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import Cells
from parc1vem.mesh.formats.cursors import BinaryCursor, Cursor
from parc1vem.mesh.formats.gmsh_types import check_types, sizes_and_corners

Entity = tuple[int, int]
"""A point, curve or surface of the geometry: its dimension and its number."""


def nodes(cursor: Cursor, version: float, size_type: str) -> Array:
    """Each node's number and coordinates, (n, 4). Binary counts have the type `size_type`."""
    n_blocks, total = _header(cursor, version, size_type, "nodes")
    tables = [np.zeros((0, 4))]
    for _ in range(n_blocks):
        first, second, parametric = cursor.take(3, "i4", "the node blocks")
        count = cursor.count(size_type, "nodes")
        dimension = first if version > 4 else second
        if dimension not in range(4):
            raise InputError(f"a block of nodes has the dimension {dimension:g}: the file is damaged")
        width, what = 3 + (int(dimension) if parametric else 0), f"the {total} nodes"
        if version > 4:
            tags = cursor.take(count, size_type, what)
            places = cursor.take(count * width, "f8", what).reshape(-1, width)
        elif isinstance(cursor, BinaryCursor):
            records = cursor.take(count, np.dtype([("tag", "i4"), ("place", "f8", width)]), what)
            tags, places = records["tag"], records["place"]
        else:
            table = cursor.take(count * (1 + width), "", what).reshape(-1, 1 + width)
            tags, places = table[:, 0], table[:, 1:]
        tables.append(np.column_stack([tags, places[:, :3]]))
    _check_total(cursor, sum(map(len, tables)), total, "nodes")
    return np.concatenate(tables)


def elements(cursor: Cursor, version: float, size_type: str) -> list[tuple[Entity, Cells]]:
    """The blocks of elements, each after its entity."""
    n_blocks, total = _header(cursor, version, size_type, "elements")
    tag_type, what = size_type if version > 4 else "i4", f"the {total} elements"
    blocks = []
    for _ in range(n_blocks):
        heading = cursor.take(3, "i4", "the element blocks")
        first, second = np.nan_to_num(heading[:2]).tolist()
        entity, kind = (int(first), int(second)) if version > 4 else (int(second), int(first)), heading[2:]
        if not (count := cursor.count(size_type, "elements")):
            continue
        size, corners = (int(value[0]) for value in sizes_and_corners(kind))
        if not size:
            check_types(kind, cursor.take(1, tag_type, what))
        table = cursor.take(count * (1 + size), tag_type, what).reshape(-1, 1 + size)
        blocks.append(
            (entity, Cells.table(table[:, 1:], corners, table[:, 0], cursor.lines(count, 1 + size)))
        )
    _check_total(cursor, sum(len(block.sizes) for _, block in blocks), total, "elements")
    return blocks


def physical_tags(cursor: Cursor, version: float, size_type: str, partitioned: bool) -> dict[Entity, Array]:
    """The physical groups of each entity, from $Entities or $PartitionedEntities."""
    what = "the entities"

    def counted_tags() -> Array:
        return cursor.take(cursor.count(size_type, "tags"), "i4", what)

    if partitioned:
        cursor.count(size_type, "partitions")
        cursor.take(2 * cursor.count(size_type, "ghost entities"), "i4", what)
    tags = {}
    for dimension, count in enumerate([cursor.count(size_type, "entities") for _ in range(4)]):
        for _ in range(count):
            entity = dimension, int(np.nan_to_num(cursor.take(1, "i4", what)[0]))
            parent = dimension
            if partitioned:
                parent = cursor.take(2, "i4", what)[0]
                counted_tags()
            cursor.take(3 if dimension == 0 and version > 4 else 6, "f8", what)  # the bounding box
            # The sign is an orientation. A cut between partitions has the tags of the surface that it is in.
            physical = np.abs(counted_tags())
            tags[entity] = physical if parent == dimension else physical[:0]
            if dimension:
                counted_tags()  # the entity's boundary
    return tags


def _header(cursor: Cursor, version: float, size_type: str, what: str) -> tuple[int, int]:
    counts = cursor.count(size_type, "blocks"), cursor.count(size_type, what)
    if version > 4:
        cursor.take(2, size_type, f"the {what}")  # the least and the greatest number
    return counts


def _check_total(cursor: Cursor, found: int, total: int, what: str) -> None:
    cursor.check_end(f"the {what}")
    if found != total:
        raise InputError(f"{total} {what} are announced and {found} are listed")
