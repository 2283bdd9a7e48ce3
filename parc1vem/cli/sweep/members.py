"""The runs of a sweep, and the list in its directory that says which is which."""

import itertools
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from parc1vem.errors import InputError
from parc1vem.storage.export import export_file
from parc1vem.text import decode

LIST = "variants.txt"
"""Line n holds the settings of the run in the folder n, as in a sweep under SLURM."""

Variant = tuple[str, ...]
"""The settings KEY=VALUE in which one run differs from the others."""


@dataclass(frozen=True)
class Member:
    """The run of a `variant`, whose results are in the folder `number` of the `sweep`'s directory."""

    sweep: Path
    number: int
    variant: Variant

    @property
    def directory(self) -> Path:
        """Where its results are."""
        return self.sweep / str(self.number)

    @property
    def log(self) -> Path:
        """The file that gets what it prints."""
        return self.sweep / f"{self.number}.log"


def combinations(varied: Sequence[Sequence[str]]) -> list[Variant]:
    """A variant for each way to give all keys a value. Each of `varied` is a key and then its values."""
    keys = [key for key, *_ in varied]
    for key, *values in varied:
        if "=" in key or not values:
            raise InputError(
                f"--vary takes a key and then its values, as in model.gamma 0.01 0.02, not {key}"
            )
        if keys.count(key) > 1:
            raise InputError(f"--vary names {key} twice. Give all its values at once.")
    return list(itertools.product(*([f"{key}={value}" for value in values] for key, *values in varied)))


def read_variants(path: Path) -> list[Variant]:
    """One for each line that is not empty or a comment. Words are quoted as in a shell."""
    try:
        lines = [line.strip() for line in decode(path.read_bytes()).splitlines()]
        variants = [tuple(shlex.split(line)) for line in lines if line and not line.startswith("#")]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if not variants:
        raise InputError(f"{path} holds no line of KEY=VALUE settings.")
    return variants


def listed(sweep: Path) -> list[Member]:
    """The members that the directory already has."""
    variants = read_variants(sweep / LIST) if (sweep / LIST).exists() else []
    return [Member(sweep, number, variant) for number, variant in enumerate(variants, 1)]


def enrol(sweep: Path, variants: Iterable[Variant]) -> list[Member]:
    """The members for the `variants`. One in the directory's list keeps its number, and others join it."""
    members = listed(sweep)
    known = {frozenset(member.variant): member for member in members}
    wanted = {frozenset(variant): variant for variant in variants}
    for settings, variant in wanted.items():
        if settings not in known:
            known[settings] = Member(sweep, len(members) + 1, variant)
            members.append(known[settings])
    export_file(sweep / LIST, "".join(f"{shlex.join(member.variant)}\n" for member in members).encode())
    return [known[settings] for settings in wanted]
