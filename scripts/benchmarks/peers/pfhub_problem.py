"""PFHub's benchmarks 1b and 1c, 1b on a large square, and the command line that every peer has."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

KAPPA = 2.0
MOBILITY = 5.0

# Each domain is a union of rectangles (x0, y0, x1, y1).
RECTANGLES = {
    "1b": [(0, 0, 200, 200)],
    "1c": [(0, 0, 20, 100), (-40, 100, 60, 120)],
    "large": [(0, 0, 800, 800)],
}


def potential(c: Any) -> Any:
    """The free energy density f, of an array or of a peer's symbolic field."""
    return 5 * (c - 0.3) ** 2 * (0.7 - c) ** 2


def slope(c: Any) -> Any:
    """f′."""
    return (c - 0.5) * (20 * (c - 0.5) ** 2 - 0.8)


def curvature(c: Any) -> Any:
    """f″."""
    return 60 * (c - 0.5) ** 2 - 0.8


def initial(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The concentration at time 0."""
    return 0.5 + 0.01 * (
        np.cos(0.105 * x) * np.cos(0.11 * y)
        + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
        + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
    )


def make_parser(description: str | None, *, n: int, steps: int) -> argparse.ArgumentParser:
    """The common options, with a peer's own defaults."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problem", choices=list(RECTANGLES), default="1b")
    parser.add_argument("--n", type=int, default=n, help="squares along a side; for 1c, of side 200/N")
    parser.add_argument("--end", type=float, default=100.0)
    parser.add_argument("--steps", type=int, default=steps, help="the number of graded time steps")
    parser.add_argument("--grading", type=float, default=5.0, help="steps grow like t + GRADING")
    parser.add_argument("--times", type=Path, help="a file of step times, one a line, in place of --steps")
    parser.add_argument("--output", type=Path, required=True, help="gets points, c, times and energy (.npz)")
    return parser


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Read and check the command line."""
    options = parser.parse_args()
    if options.problem == "1c" and options.n % 10:
        parser.error("--n must be a multiple of 10 for the squares to fit the T")
    return options


def cell_size(options: argparse.Namespace) -> float:
    """The side of the squares."""
    return (800 if options.problem == "large" else 200) / options.n


def step_times(options: argparse.Namespace) -> np.ndarray:
    """The times to step through, from 0 to the end."""
    if options.times:
        times = np.unique(np.loadtxt(options.times))
    else:
        offset = options.grading
        times = np.geomspace(offset, options.end + offset, options.steps + 1)[1:-1] - offset
    return np.array([0.0, *times[(times > 0) & (times < options.end * (1 - 1e-12))], options.end])


def bdf2_weights(times: np.ndarray, step: int) -> tuple[float, float]:
    """The (a, b) that write a BDF2 step to times[step] as c = c₁ + b (c₁ − c₂) + a ∂c/∂t.

    c₁ is the last state and c₂ the one before. The first step is backward Euler.
    """
    dt = times[step] - times[step - 1]
    ratio = dt / (times[step - 1] - times[step - 2]) if step > 1 else 0.0
    return dt * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)


def extrapolate(known: list[tuple[float, np.ndarray]], time: float) -> np.ndarray:
    """The value at `time` of the polynomial through the `known` pairs of time and state."""
    return sum(np.prod([(time - s) / (t - s) for s, _ in known if s != t]) * state for t, state in known)
