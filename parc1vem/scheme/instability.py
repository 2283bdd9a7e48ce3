"""How fast a small wave grows on a state that is nearly uniform, by the linearised model."""

from collections.abc import Mapping, Sequence

import numpy as np

from parc1vem.arrays import Array
from parc1vem.expressions import Function
from parc1vem.model.physics import Material, Physics

Arguments = Mapping[str, Array]


class Dispersion:
    """A wave of number k in the `active` fields obeys dv/dt = A v, with A = S − D (H + k² K).

    H is the Hessian of f, K is κ, S is the derivative of the sources, and D is the mobility, times k² for a
    conserved field. Arguments are x, y and the fields, at m points.
    """

    def __init__(self, physics: Physics, material: Material, active: Sequence[int], t: float) -> None:
        self._material, self._active, self._t = material, active, t
        names, f = [field.name for field in physics.fields], material.free_energy
        self._conserved = np.array([physics.fields[i].conserved for i in active])
        self._hessian = {(i, j): f.derivative(names[i]).derivative(names[j]) for i in active for j in active}
        slopes = {(i, j): s.derivative(names[j]) for i, s in material.sources.items() for j in active}
        self._slopes = {at: slope for at, slope in slopes.items() if slope.constant != 0}

    def may_grow(self, arguments: Arguments) -> Array:
        """False, at little cost, where f is clearly convex and no source feeds a wave."""
        return (_bound(-self._at(self._hessian, arguments)) > 0) | (
            _bound(self._at(self._slopes, arguments)) > 0
        )

    def fastest_wave(self, arguments: Arguments) -> Array:
        """The number k at which a conserved field grows fastest, along the most concave direction of f."""
        hessian, kappa = self._at(self._hessian, arguments), self._at(self._material.kappa, arguments)
        if len(self._active) > 1:
            directions = np.linalg.eigh(hessian)[1][:, :, :1]
            hessian, kappa = (directions.swapaxes(1, 2) @ each @ directions for each in (hessian, kappa))
        with np.errstate(all="ignore"):
            return np.sqrt(np.fmax(-hessian / (2 * kappa), 0.0)).ravel()

    def rates(self, arguments: Arguments, k: Array) -> Array:
        """The growth rate at the wave numbers k or of a uniform change, whichever is greater; at least 0."""
        return np.maximum(*map(_abscissa, self._matrices(arguments, k)))

    def growing(self, arguments: Arguments, k: Array) -> Array:
        """Where something grows, the active fields (m, n) that would do so alone. If none would, all do."""
        alone = np.einsum("mii->mi", np.maximum(*self._matrices(arguments, k))) > 0
        return alone | ~alone.any(axis=1, keepdims=True)

    def _matrices(self, arguments: Arguments, k: Array) -> tuple[Array, Array]:
        """A at the wave numbers k, and at zero."""
        material, squares = self._material, k[:, None, None] ** 2
        hessian, slopes, kappa, mobility = (
            self._at(entries, arguments)
            for entries in (self._hessian, self._slopes, material.kappa, material.mobility)
        )
        conserved = self._conserved[:, None]
        wave = slopes - np.where(conserved, squares, 1.0) * mobility @ (hessian + squares * kappa)
        return wave, slopes - np.where(conserved, 0.0, mobility) @ hessian

    def _at(self, entries: Mapping[tuple[int, int], Function], arguments: Arguments) -> Array:
        """(m, n, n), with zero for what is left out or not finite."""
        matrices = np.zeros((len(arguments["x"]), len(self._active), len(self._active)))
        for row, i in enumerate(self._active):
            for column, j in enumerate(self._active):
                if (i, j) in entries:
                    matrices[:, row, column] = entries[i, j](t=self._t, **arguments)
        return np.nan_to_num(matrices, copy=False, posinf=0.0, neginf=0.0)


def _bound(matrices: Array) -> Array:
    """Gershgorin's upper bound on the real parts of the eigenvalues."""
    diagonal = np.einsum("mii->mi", matrices)
    return (np.abs(matrices).sum(axis=2) - np.abs(diagonal) + diagonal).max(axis=1)


def _abscissa(matrices: Array) -> Array:
    """The greatest real part of an eigenvalue, or 0 if none is positive beyond round-off."""
    found = np.maximum(_bound(matrices), 0.0)
    if matrices.shape[1] > 1:
        eigenvalues = np.linalg.eigvals(matrices[found > 0])
        noise = np.sqrt(np.finfo(float).eps) * np.abs(eigenvalues).max(axis=1)
        found[found > 0] = np.maximum(eigenvalues.real.max(axis=1) - noise, 0.0)
    return found
