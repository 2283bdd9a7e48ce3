"""Numbers, parsed expressions and callables as functions with exact derivatives. It knows no physics."""

from parc1vem.expressions.conversion import as_function
from parc1vem.expressions.function import Function

__all__ = ["Function", "as_function"]
