"""The coefficients of the Cahn-Hilliard equation."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from parc1vem.errors import InputError
from parc1vem.expressions.conversion import FunctionLike, as_function, as_non_negative, as_positive, shown
from parc1vem.expressions.function import Function
from parc1vem.expressions.scope import NO_SCOPE, SPACE_AND_TIME, Scope, current_scope
from parc1vem.model.coefficients import as_kappa, as_mobility
from parc1vem.model.flow import FileComponent
from parc1vem.model.free_energy import DOUBLE_WELL, as_free_energy

DEFAULT_GAMMA = 0.01


class _ReadOnlyError(InputError, AttributeError):
    """An attribute of a Model was assigned to."""


class Model:
    """The equation ∂u/∂t + w·∇u = ∇·(M ∇μ) + s, with μ = f′(u) − ∇·(κ∇u). It cannot be changed once made.

    Each function is a number, the text of an expression, or a callable that works elementwise on NumPy
    arrays and names its parameters after the variables it uses, as in `lambda x, t: np.sin(x - t)`.
    To use the names of `parameters` or `fields`, give `Simulation` these arguments as a dictionary instead.

    Args:
        gamma: The interface parameter γ; 0.01 unless `kappa` is given.
        kappa: The gradient energy coefficient κ(x, y) = γ², in place of `gamma`. It may be 0.
        free_energy: f(u, x, y, t). A callable is traced for its exact derivatives. If it does more than
            arithmetic, NumPy's elementwise functions and `np.where`, give a tuple (f, df, d2f).
        mobility: M(u, x, y, t).
        source: s(x, y, t, u).
        velocity: The two components of w(x, y, t), which must be divergence-free and tangent to closed walls.

    Attributes:
        table: The arguments as they were given.

    Raises:
        InputError: An argument cannot be used. The message names it.
    """

    table: dict[str, Any]
    kappa: Any  # a float if it is constant, else a Function or the rows of a matrix
    free_energy: Function
    mobility: Any  # a Function, or the rows of a matrix
    source: Function
    velocity: tuple[Function, Function]
    _gamma: float | None

    def __init__(
        self,
        gamma: float | None = None,
        kappa: FunctionLike | None = None,
        free_energy: FunctionLike | Sequence[FunctionLike] = DOUBLE_WELL,
        mobility: FunctionLike = 1.0,
        source: FunctionLike = 0,
        velocity: Sequence[FunctionLike] = (0, 0),
    ) -> None:
        table = {"gamma": gamma, "kappa": kappa, "free_energy": free_energy, "mobility": mobility}
        table |= {"source": source, "velocity": velocity}
        gamma, squared = _gamma_and_kappa(gamma, kappa)
        scope = current_scope()
        if scope is NO_SCOPE and isinstance(squared, float):
            scope = Scope({"gamma": gamma or math.sqrt(squared), "kappa": squared})
        with scope.entered():
            vars(self).update(
                table=table,
                _gamma=gamma,
                kappa=squared,
                free_energy=as_free_energy("model.free_energy", free_energy),
                mobility=as_mobility("model.mobility", mobility),
                source=as_function("model.source", source, (*SPACE_AND_TIME, *scope.names)),
                velocity=_as_velocity(velocity),
            )
        # A derivative that is too large is refused now, and not in the middle of a run.
        for name in scope.names:
            for function in (self.free_energy.derivative(name), self.mobility, self.source):
                if isinstance(function, Function):
                    function.derivative(name)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise _ReadOnlyError(
            f"model.{name} cannot be assigned to. Make another Model, or write the change as a function of t."
        )

    @property
    def has_source(self) -> bool:
        """Whether the source is anything but the constant zero."""
        return self.source.constant != 0

    @property
    def has_velocity(self) -> bool:
        """Whether the velocity is anything but the constant zero."""
        return any(w.constant != 0 for w in self.velocity)

    def describe(self) -> dict[str, Any]:
        """The `[model]` table of a case file, with `gamma` or `kappa`, whichever was given."""
        velocity = _described(self.velocity)
        if isinstance(component := self.velocity[0], FileComponent):
            options = {name: _described(value) for name, value in component.file.options.items()}
            velocity = {"file": str(component.file.path), **options}
        return {
            **({"kappa": _described(self.kappa)} if self._gamma is None else {"gamma": self._gamma}),
            "free_energy": self.free_energy.description,
            "mobility": _described(self.mobility),
            "source": self.source.description,
            "velocity": velocity,
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self.describe().items())})"


def _gamma_and_kappa(gamma: Any, kappa: Any) -> tuple[float | None, Any]:
    if kappa is None:
        gamma = as_positive("model.gamma", DEFAULT_GAMMA if gamma is None else gamma)
        if not 0 < gamma * gamma < math.inf:
            raise InputError(f"model.gamma = {gamma:g} has a square outside the range of floats")
        return gamma, gamma * gamma
    if gamma is not None:
        raise InputError("model.gamma and model.kappa exclude each other: kappa is gamma squared")
    if isinstance(kappa, numbers.Real):
        return None, as_non_negative("model.kappa", kappa)
    kappa = as_kappa("model.kappa", kappa)
    return None, kappa.constant if isinstance(kappa, Function) and kappa.constant is not None else kappa


def _as_velocity(velocity: Any) -> tuple[Function, Function]:
    components = velocity.tolist() if isinstance(velocity, np.ndarray) else velocity
    if isinstance(components, str) or not isinstance(components, Sequence) or len(components) != 2:
        raise InputError(f"model.velocity must be a list of two components, not {shown(velocity)}")
    wx, wy = (as_function("model.velocity", w, SPACE_AND_TIME) for w in components)
    return wx, wy


def _described(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_described(entry) for entry in value]
    return value.description if isinstance(value, Function) else value
