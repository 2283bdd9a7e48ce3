"""The equation's coefficients: numbers, parsed expressions and callables, with exact derivatives."""

from parc1vem.model.conversion import as_function
from parc1vem.model.equation import Model
from parc1vem.model.function import Function

__all__ = ["Function", "Model", "as_function"]
