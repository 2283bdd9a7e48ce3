"""The coefficients of the Cahn-Hilliard equation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parc1vem.errors import InputError
from parc1vem.model.conversion import FunctionLike, as_function, as_positive, shown
from parc1vem.model.free_energy import DOUBLE_WELL, as_free_energy
from parc1vem.model.function import Function

DEFAULT_GAMMA = 0.01


class Model:
    """The equation ∂u/∂t + w·∇u = ∇·(M(u) ∇μ) + s(x, y, t, u), with μ = f′(u) − κΔu.

    Each function is a number, the text of an expression, or a callable that works elementwise on NumPy
    arrays and names its parameters after the variables it uses, as in `lambda x, t: np.sin(x - t)`.

    Args:
        gamma: The interface parameter γ; 0.01 unless `kappa` is given.
        kappa: The gradient energy coefficient κ = γ², in place of `gamma`.
        free_energy: f(u). A callable is traced once, here, for its exact derivatives. If it does more
            than arithmetic, NumPy's elementwise functions and `np.where`, give a tuple (f, df, d2f).
        mobility: M(u).
        source: s(x, y, t, u).
        velocity: The two components of w(x, y, t), which must be divergence-free and tangent to the walls.

    Raises:
        InputError: An argument cannot be used. The message names it.
    """

    kappa: float
    free_energy: Function
    mobility: Function
    source: Function
    velocity: tuple[Function, Function]

    def __init__(
        self,
        gamma: float | None = None,
        kappa: float | None = None,
        free_energy: FunctionLike | Sequence[FunctionLike] = DOUBLE_WELL,
        mobility: FunctionLike = 1.0,
        source: FunctionLike = 0,
        velocity: Sequence[FunctionLike] = (0, 0),
    ) -> None:
        self._gamma = None
        if kappa is None:
            self._gamma = as_positive("model.gamma", DEFAULT_GAMMA if gamma is None else gamma)
            self.kappa = self._gamma * self._gamma
            if not 0 < self.kappa < math.inf:
                raise InputError(f"model.gamma = {self._gamma:g} has a square outside the range of floats")
        elif gamma is None:
            self.kappa = as_positive("model.kappa", kappa)
        else:
            raise InputError("model.gamma and model.kappa exclude each other: kappa is gamma squared")

        self.free_energy = as_free_energy(free_energy)
        self.mobility = as_function("model.mobility", mobility, ("u",))
        if not self.mobility.variables:
            as_positive("model.mobility", self.mobility().item())
        self.source = as_function("model.source", source, ("x", "y", "t", "u"))

        components = velocity.tolist() if isinstance(velocity, np.ndarray) else velocity
        if isinstance(components, str) or not isinstance(components, Sequence) or len(components) != 2:
            raise InputError(f"model.velocity must be a list of two components, not {shown(velocity)}")
        wx, wy = (as_function("model.velocity", w, ("x", "y", "t")) for w in components)
        self.velocity = wx, wy

        # A derivative that is too large is refused now, and not in the middle of a run.
        for function in (self.free_energy.derivative("u"), self.mobility, self.source):
            function.derivative("u")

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
        return {
            **({"kappa": self.kappa} if self._gamma is None else {"gamma": self._gamma}),
            "free_energy": self.free_energy.description,
            "mobility": self.mobility.description,
            "source": self.source.description,
            "velocity": [w.description for w in self.velocity],
        }

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self.describe().items())})"
