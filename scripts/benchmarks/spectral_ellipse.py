"""The ellipse in Stokes flow, with u as a series of cosines and the stream function as one of sines.

It shares no code with parc1vem.
"""

import numpy as np
import spectral
from peers.droplet_problems import DROPLETS, HEIGHT, KAPPA, MOBILITY, VISCOSITY


def at_end(n: int = 224, step: float = 2e-3) -> np.ndarray:
    """u at the samples, from n × n modes. With 160 it changes by 1e-5, and with half the step by 1e-6."""
    droplet = DROPLETS["ellipse"]
    basis = spectral.Basis((droplet.side,) * 2, n, periodic=False)
    k, squares = basis.wavenumbers[0], basis.eigenvalues
    grid = (np.arange(n) + 0.5) * droplet.side / n
    cosines, sines = basis.modes(0, grid), np.sqrt(2 / droplet.side) * np.sin(np.outer(grid, k))
    stiffness = VISCOSITY * np.where(squares > 0, squares, np.inf) ** 2

    def rest(modes: np.ndarray) -> np.ndarray:
        u = basis.to_grid(modes)
        slope = basis.from_grid(HEIGHT * u * (u * u - 1))
        mu = basis.to_grid(slope + KAPPA * squares * modes)
        ux, uy = -(sines * k) @ modes @ cosines.T, -cosines @ modes @ (sines * k).T
        curl = sines.T @ (mu * ux) @ (cosines * k) - (cosines * k).T @ (mu * uy) @ sines
        stream = basis.grid_weight * curl / stiffness
        wx, wy = sines @ stream @ (cosines * k).T, -(cosines * k) @ stream @ sines.T
        return -MOBILITY * squares * slope - basis.from_grid(wx * ux + wy * uy)

    linear = -MOBILITY * KAPPA * squares**2
    modes = spectral.advance(basis.project(droplet.initial), linear, rest, droplet.end, step)
    return spectral.Field(droplet.end, np.nan, np.nan, basis, modes).at(droplet.samples)
