"""What is asked of a term of the equation that depends on u or on t.

A term takes the unknowns u (d, c) of a batch. Its residual is (d, c), and its Jacobian is the sum
of a list of parts.
"""

from typing import Protocol

from parc1vem.arrays import Array
from parc1vem.element.derivatives import Derivative


class Term(Protocol):
    """One term of the weak form on one batch."""

    def residual(self, t: float, u: Array) -> Array: ...

    def jacobian(self, t: float, u: Array) -> list[Derivative]: ...


class Diffusion(Term, Protocol):
    """The term that a scheme is built around, which also knows the scheme's energy."""

    def energy(self, u: Array) -> float: ...
