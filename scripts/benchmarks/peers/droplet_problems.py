"""Two problems with one droplet in the corner of a square, and the command line of their peers.

One is PFHub's benchmark 4a, as the built-in case has it. The other is an ellipse in Stokes flow, as
scripts/benchmarks/ellipse.toml has it.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

WIDTH, TENSION, VISCOSITY = 0.01, 1.0, 1.0
HEIGHT = 3 * TENSION / (2 * np.sqrt(2) * WIDTH)
KAPPA, MOBILITY = HEIGHT * WIDTH**2, WIDTH**2 / 4


@dataclass(frozen=True)
class Droplet:
    """Its field goes from the first of the `phases` outside to the second inside.

    Attributes:
        reach: the interface stays in the square of this side.
        swept: the distance from (x, y) to all that the interface passes over, as a user would foresee it.
    """

    side: float
    end: float
    phases: tuple[float, float]
    reach: float
    initial: Callable[[np.ndarray, np.ndarray], np.ndarray]
    swept: Callable[[np.ndarray, np.ndarray], np.ndarray]

    @property
    def samples(self) -> np.ndarray:
        """The points (m, 2) at which every code gives its field."""
        return np.random.default_rng(0).uniform(0, self.reach, (20_000, 2))

    def in_interface(self, values: np.ndarray) -> np.ndarray:
        """Whether the field is at least 5% of the way from each phase to the other."""
        return np.abs(values - np.mean(self.phases)) < 0.45 * np.ptp(self.phases)


def outside_ellipse(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """About the distance from the ellipse with the semi-axes 0.6 and 0.3, and negative inside it."""
    level = np.hypot(x / 0.6, y / 0.3)
    return (level - 1) * np.sqrt((level**2 + 1e-4) / ((x / 0.36) ** 2 + (y / 0.09) ** 2 + 1e-4))


def _between_ellipse_and_circle(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    distances = outside_ellipse(x, y), np.hypot(x, y) - np.sqrt(0.6 * 0.3)
    return np.maximum(np.minimum(*distances), -np.maximum(*distances))


DROPLETS = {
    "4a": Droplet(
        side=200.0,
        end=100.0,
        phases=(0.0, 1.0),
        reach=30.0,
        initial=lambda x, y: 0.0065 + 0.9935 * (1 - np.tanh((np.hypot(x, y) - 20) / 1.7)) / 2,
        swept=lambda x, y: np.abs(np.hypot(x, y) - 20),
    ),
    "ellipse": Droplet(
        side=1.0,
        end=1.0,
        phases=(-1.0, 1.0),
        reach=0.6,
        initial=lambda x, y: -np.tanh(outside_ellipse(x, y) / (np.sqrt(2) * WIDTH)),
        swept=_between_ellipse_and_circle,
    ),
}


def parse(description: str | None, **defaults: float) -> argparse.Namespace:
    """Read the command line, with a peer's own defaults."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--n", type=int, help="coarse squares along a side, each cut in two")
    parser.add_argument("--levels", type=int, help="how often the triangles at the interface are refined")
    parser.add_argument("--margin", type=float, help="how far from it the finest ones reach")
    parser.add_argument("--degree", type=int, default=2, help="of the Lagrange elements")
    parser.add_argument("--steps", type=int, help="the number of graded time steps")
    parser.add_argument("--grading", type=float, help="steps grow like t + GRADING")
    parser.add_argument("--iterations", type=int, default=2, help="of Newton's method, in each step")
    parser.add_argument("--end", type=float)
    parser.add_argument("--output", type=Path, required=True, help="gets times and the sampled field (.npz)")
    parser.set_defaults(times=None, **defaults)
    return parser.parse_args()
