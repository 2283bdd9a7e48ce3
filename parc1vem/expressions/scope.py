"""The names that a case gives to its fields and parameters, which all its expressions may use."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

SPACE = ("x", "y")
SPACE_AND_TIME = (*SPACE, "t")


@dataclass(frozen=True)
class Field:
    """An unknown function. Its `name` and that of its `potential` are variables of the coefficients."""

    name: str
    potential: str
    conserved: bool = True


PLAIN_FIELDS = (Field("u", "mu"),)


@dataclass(frozen=True)
class Scope:
    """What is known while a case is read. A Function keeps the numbers, and needs no scope once it is made.

    Attributes:
        used: collects the parameters that something has referred to.
    """

    parameters: Mapping[str, float] = field(default_factory=dict)
    fields: tuple[Field, ...] = PLAIN_FIELDS
    used: set[str] = field(default_factory=set)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the fields."""
        return tuple(unknown.name for unknown in self.fields)

    @property
    def conserved(self) -> tuple[str, ...]:
        """The names of the conserved fields."""
        return tuple(unknown.name for unknown in self.fields if unknown.conserved)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Make this the `current_scope` of the calling thread."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


NO_SCOPE = Scope()
_CURRENT = ContextVar("scope", default=NO_SCOPE)


def current_scope() -> Scope:
    """That of the case that is being read, or NO_SCOPE."""
    return _CURRENT.get()
