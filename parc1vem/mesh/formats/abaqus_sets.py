"""Abaqus's sets of nodes and of elements, and its surfaces, which are sides of elements."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parc1vem.arrays import Array, offsets_from
from parc1vem.mesh.cleaning.raw import Cells, Groups
from parc1vem.mesh.formats.abaqus_cards import Card, folded

# Rows of (first, last, step), so that a range is never spelled out. A surface's rows end in the side, from 0.
Ranges = Array


@dataclass
class Sets:
    """The sets of a part, or those of the assembly in one instance.

    Both tables go by the kind ("nset", "elset" or "surface") and the folded name. `shown` has the spelling
    of the names that are not internal.
    """

    members: dict[tuple[str, str], list[Ranges]] = field(default_factory=dict)
    shown: dict[tuple[str, str], str] = field(default_factory=dict)

    def copy(self) -> "Sets":
        """The sets with which an instance of this part starts."""
        return Sets({key: list(parts) for key, parts in self.members.items()}, dict(self.shown))

    @property
    def names(self) -> set[str]:
        """The folded names of the sets that are not internal."""
        return {name for _, name in self.shown}

    def add(self, kind: str, name: str, members: Array, internal: bool = False) -> None:
        """Add numbers (n,) or `Ranges` to the set, if it has a name. An internal one serves only others."""
        if name:
            rows = (
                np.column_stack([members, members, np.ones(len(members))]) if members.ndim == 1 else members
            )
            self.members.setdefault((kind, folded(name)), []).append(rows)
            if not internal:
                self.shown.setdefault((kind, folded(name)), name)

    def groups(self, cells: Cells, prefix: str = "", shared: Container[str] = ()) -> Groups:
        """The sets among cells that are in the order of their numbers. The `shared` names get the prefix."""
        found: dict[str, dict[str, Array]] = {"nset": {}, "elset": {}, "surface": {}}
        nodes = np.unique(cells.nodes) if any(kind == "nset" for kind, _ in self.shown) else np.zeros(0)
        starts = offsets_from(cells.sizes)
        for key, spelled in self.shown.items():
            name = prefix + spelled if key[1] in shared else spelled
            kind, rows = key[0], np.concatenate(self.members[key])
            if kind == "nset":
                found[kind][name] = nodes[_chosen(nodes, rows)]
            elif kind == "elset":
                found[kind][name] = _chosen(cells.labels, rows)
            else:
                found[kind][name] = np.concatenate([np.zeros((0, 2)), *_sides(cells, starts, rows)])
        return Groups(found["elset"], found["surface"], found["nset"])


class Instance(NamedTuple):
    """The two scopes of names in an instance: its part's, and the assembly's."""

    part: Sets
    assembly: Sets


def read_set(card: Card, own: Sets, instances: Mapping[str, Instance]) -> None:
    """Add a *NSET, *ELSET or *SURFACE to `own`, or to the instances that it names."""
    sides = card.keyword == "surface" and card.parameters.get("type", "element") == "element"
    if card.keyword == "surface" and not sides and card.parameters["type"] != "node":
        return  # a rigid or a cutting surface is no part of the mesh
    kind = card.keyword if sides or card.keyword != "surface" else "nset"
    name = card.spelled.get("name" if card.keyword == "surface" else kind, "")
    internal = "internal" in card.parameters
    if instance := instances.get(card.parameters.get("instance", "")):
        own, instances = instance.assembly, {"": instance}
    if "generate" in card.parameters:
        tokens = card.tokens()
        rows = np.arange(tokens.n_rows)
        steps = np.where(tokens.widths > 2, tokens.values[tokens.firsts[1:] - 1], 1)
        own.add(kind, name, np.column_stack([tokens.columns(rows, 0, 2, "range"), steps]), internal)
    elif card.keyword != "surface" and not re.search(rb"[^\d\s,]", card.data):
        own.add(kind, name, card.tokens().values, internal)
    else:
        for line in card.data.decode(errors="replace").splitlines():
            entries = [entry for entry in map(folded, line.split(",")) if entry]
            # Of a shell, SPOS and SNEG are the faces, and no sides.
            side = re.fullmatch("[se]([1-4])", entries[1]) if sides and len(entries) > 1 else None
            for entry in entries[:1] if card.keyword == "surface" else entries:
                for scope, rows in _resolved(card, "elset" if sides else kind, entry, own, instances):
                    number = np.full((len(rows), int(sides)), int(side[1]) - 1 if side else -1)
                    scope.add(kind, name, np.hstack([rows, number]), internal)


def _resolved(
    card: Card, kind: str, entry: str, own: Sets, instances: Mapping[str, Instance]
) -> list[tuple[Sets, Ranges]]:
    """The members of the set or the number that `entry` names, and the sets of the instances they are in."""
    prefix, _, rest = entry.partition(".")
    # Each pair is where a name is looked for, and where its members then belong.
    scopes = [(own, own), *((instance.assembly, instance.assembly) for instance in instances.values())]
    if rest and prefix in instances:
        scopes, entry = [instances[prefix]], rest
    elif "" in instances:
        scopes = [(own, own) if (kind, entry) in own.members else instances[""]]
    if re.fullmatch("[0-9]{1,18}", entry):
        return [(scopes[0][1], np.array([[int(entry), int(entry), 1]]))]
    found = [(home, sets.members[kind, entry]) for sets, home in scopes if (kind, entry) in sets.members]
    if not found:
        raise card.fault(f"the set {entry!r} is not defined")
    return [(home, np.unique(np.concatenate(parts), axis=0)) for home, parts in found]


def _chosen(numbers: Array, rows: Ranges) -> Array:
    """The positions of those of the rising numbers that are in the ranges."""
    starts, ends = np.searchsorted(numbers, rows[:, 0]), np.searchsorted(numbers, rows[:, 1], side="right")
    chosen = [starts[(ends > starts) & (rows[:, 0] == rows[:, 1])]]
    for row in np.flatnonzero(rows[:, 0] < rows[:, 1]):
        within = np.arange(starts[row], ends[row])
        chosen.append(within[(numbers[within] - rows[row, 0]) % rows[row, 2] == 0])
    return np.unique(np.concatenate(chosen))


def _sides(cells: Cells, starts: Array, rows: Ranges) -> Iterator[Array]:
    """The ends (m, 2) of the sides that a surface lists."""
    for side in range(4):
        chosen = _chosen(cells.labels, rows[rows[:, 3] == side])
        chosen = chosen[cells.corners[chosen] > side]
        yield cells.nodes[starts[chosen, None] + np.array([side, side + 1]) % cells.corners[chosen, None]]
