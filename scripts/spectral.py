"""An independent reference: a spectral Cahn-Hilliard solver for rectangles.

It solves u_t = M Δ(f′(u) − κΔu) in a cosine basis (no flux) or a Fourier basis (periodic), with the
fourth-order exponential integrator ETDRK4 of Cox and Matthews. It shares no code with parc1vem.

As a program it prints the energies of a PFHub benchmark: ``python scripts/spectral.py 1b 5 10 20 100``.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]

DROPLET = "tanh((0.25 - sqrt((x - 0.45)**2 + (y - 0.55)**2 * 1.5)) / (sqrt(2) * 0.01))"
"""The initial state of `droplet`, as an expression for a case file."""


class Basis:
    """The first n × n eigenfunctions of the Laplacian on a rectangle, orthonormal in L²."""

    def __init__(self, size: tuple[float, float], n: int, periodic: bool) -> None:
        self.size, self.n, self.periodic = size, n, periodic
        index = 2 * fft.fftfreq(n, 1 / n) if periodic else np.arange(n)
        self.wavenumbers = [np.pi * index / length for length in size]
        self.eigenvalues = np.add.outer(self.wavenumbers[0] ** 2, self.wavenumbers[1] ** 2)
        self.grid_weight = size[0] * size[1] / n**2

    def modes(self, axis: int, coordinates: Array) -> Array:
        """The n modes of one axis at m coordinates, as (m, n)."""
        wavenumbers = self.wavenumbers[axis]
        phase = np.outer(coordinates, wavenumbers)
        if self.periodic:
            return np.exp(1j * phase) / math.sqrt(self.size[axis])
        return np.cos(phase) * np.sqrt(np.where(wavenumbers == 0, 1, 2) / self.size[axis])

    def project(self, function: Callable[[Array, Array], Array]) -> Array:
        """The coefficients (n, n) of the L² projection, by a four-point Gauss rule on n panels a side."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        unit = np.add.outer(np.arange(self.n), (nodes + 1) / 2).ravel() / self.n
        weights = np.tile(weights, self.n)[:, None] / (2 * self.n)
        x, y = (length * unit for length in self.size)
        values = np.broadcast_to(function(*np.meshgrid(x, y, indexing="ij")), (len(x), len(y)))
        along_x = self.modes(0, x).conj() * weights * self.size[0]
        along_y = self.modes(1, y).conj() * weights * self.size[1]
        return along_x.T @ values @ along_y

    def to_grid(self, coefficients: Array) -> Array:
        """Values (..., n, n) on the uniform collocation grid."""
        inverse = fft.ifft2 if self.periodic else fft.idctn
        return inverse(coefficients, axes=(-2, -1), norm="ortho").real / math.sqrt(self.grid_weight)

    def from_grid(self, values: Array) -> Array:
        """The coefficients (..., n, n) that interpolate values on the collocation grid."""
        forward = fft.fft2 if self.periodic else fft.dctn
        return forward(values, axes=(-2, -1), norm="ortho") * math.sqrt(self.grid_weight)


@dataclass(frozen=True)
class Field:
    """The solution at one time, with its mass ∫u and its energy ∫f(u) + κ|∇u|²/2."""

    time: float
    mass: float
    energy: float
    basis: Basis
    coefficients: Array

    def at(self, points: Array) -> Array:
        """The values (m,) of the series at points (m, 2)."""
        points = np.asarray(points, dtype=float)
        values = []
        for block in np.array_split(points, 1 + len(points) // 4096):
            summed_over_x = self.basis.modes(0, block[:, 0]) @ self.coefficients
            values.append(np.einsum("mk,mk->m", summed_over_x, self.basis.modes(1, block[:, 1])).real)
        return np.concatenate(values)


def _phi_functions(z: Array) -> list[Array]:
    """φ₁, φ₂ and φ₃ at z ≤ 0, where φₖ(z) = Σⱼ zʲ/(j + k)!."""
    small = np.abs(z) < 1  # here the recurrence cancels, and the series converges quickly
    near, far = np.where(small, z, 0.0), np.where(small, -1.0, z)
    phi, functions = np.exp(far), []
    for k in (1, 2, 3):
        phi = (phi - 1 / math.factorial(k - 1)) / far
        series = np.polynomial.polynomial.polyval(near, [1 / math.factorial(j + k) for j in range(18)])
        functions.append(np.where(small, series, phi))
    return functions


def advance(v: Array, linear: Array, nonlinear: Callable[[Array], Array], span: float, step: float) -> Array:
    """Integrate v′ = linear · v + nonlinear(v) over `span`, in equal ETDRK4 steps no longer than `step`."""
    count = max(1, math.ceil(span / step - 1e-9))
    h = span / count
    decay, half_decay = np.exp(h * linear), np.exp(h * linear / 2)
    half_gain = h / 2 * _phi_functions(h * linear / 2)[0]
    phi1, phi2, phi3 = _phi_functions(h * linear)
    first, middle, last = h * (phi1 - 3 * phi2 + 4 * phi3), h * (2 * phi2 - 4 * phi3), h * (4 * phi3 - phi2)
    for _ in range(count):
        rate_v = nonlinear(v)
        a = half_decay * v + half_gain * rate_v
        rate_a = nonlinear(a)
        rate_b = nonlinear(half_decay * v + half_gain * rate_a)
        rate_c = nonlinear(half_decay * a + half_gain * (2 * rate_b - rate_v))
        v = decay * v + first * rate_v + middle * (rate_a + rate_b) + last * rate_c
    return v


def solve(
    initial: Callable[[Array, Array], Array],
    *,
    size: Sequence[float],
    n: int,
    potential: Callable[[Array], Array],
    derivative: Callable[[Array], Array],
    kappa: float,
    mobility: float = 1.0,
    times: Sequence[float],
    step: float,
    periodic: bool = False,
) -> list[Field]:
    """Solve on [0, size[0]] × [0, size[1]] with n × n modes, and return one field for each of `times`.

    `potential` is f and `derivative` is f′. The start, at time 0, is the L² projection of `initial`.
    The term in f′ is explicit, so `step` must stay below about κ / (M max f″²).
    """
    basis = Basis((size[0], size[1]), n, periodic)
    linear = -mobility * kappa * basis.eigenvalues**2
    diffusion = -mobility * basis.eigenvalues

    def nonlinear(coefficients: Array) -> Array:
        return diffusion * basis.from_grid(derivative(basis.to_grid(coefficients)))

    coefficients, now, fields = basis.project(initial), 0.0, []
    for time in times:
        if time < now:
            raise ValueError("times must be non-negative and in increasing order")
        if time > now:
            coefficients = advance(coefficients, linear, nonlinear, time - now, step)
        now, values = time, basis.to_grid(coefficients)
        if not np.isfinite(values).all():
            raise FloatingPointError(f"the solution blew up before t = {time}: reduce the step")
        bulk = basis.grid_weight * np.sum(potential(values))
        interface = kappa / 2 * np.sum(basis.eigenvalues * np.abs(coefficients) ** 2)
        mass = basis.grid_weight * np.sum(values)
        fields.append(Field(time, float(mass), float(bulk + interface), basis, coefficients))
    return fields


def pfhub(
    variant: str, times: Sequence[float], n: int = 192, step: float = 0.1, side: float = 200.0
) -> list[Field]:
    """PFHub's benchmark "1a" (periodic) or "1b" (no flux), in its own units, on a square of this side.

    The start of 1a jumps across the periodic sides, so its energy at time 0 grows with n.
    """
    if variant not in ("1a", "1b"):
        raise ValueError(f"the variant must be '1a' or '1b', not {variant!r}")

    def initial(x: Array, y: Array) -> Array:
        return 0.5 + 0.01 * (
            np.cos(0.105 * x) * np.cos(0.11 * y)
            + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
            + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
        )

    return solve(
        initial,
        size=(side, side),
        n=n,
        potential=lambda c: 5 * (c - 0.3) ** 2 * (0.7 - c) ** 2,
        derivative=lambda c: 10 * (c - 0.3) * (0.7 - c) * (1 - 2 * c),
        kappa=2.0,
        mobility=5.0,
        times=times,
        step=step,
        periodic=variant == "1a",
    )


def droplet(times: Sequence[float], n: int = 192, step: float = 2e-5) -> list[Field]:
    """The off-centre elliptical droplet `DROPLET` on the no-flux unit square, at γ = 0.01."""

    def initial(x: Array, y: Array) -> Array:
        return np.tanh((0.25 - np.sqrt((x - 0.45) ** 2 + (y - 0.55) ** 2 * 1.5)) / (math.sqrt(2) * 0.01))

    return solve(
        initial,
        size=(1.0, 1.0),
        n=n,
        potential=lambda u: (1 - u * u) ** 2 / 4,
        derivative=lambda u: u * (u * u - 1),
        kappa=0.01**2,
        times=times,
        step=step,
    )


def main() -> None:
    """Print the free energy of a PFHub benchmark as CSV."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("variant", choices=["1a", "1b"])
    parser.add_argument("times", type=float, nargs="+")
    arguments = parser.parse_args()
    print("time,free_energy")
    for field in pfhub(arguments.variant, sorted(arguments.times)):
        print(f"{field.time:g},{field.energy:.4f}")


if __name__ == "__main__":
    main()
