"""The converged solutions that time_to_accuracy.py measures errors against, each computed once."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from peers.droplet_problems import DROPLETS
from scipy.spatial import KDTree

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import spectral
import spectral_ellipse
import spectral_ripening

Arrays = Mapping[str, np.ndarray]

# The side, the modes along it and the step. Finer ones change c by under 4e-5.
SQUARES = {"1b": (200.0, 192, 0.1), "large": (800.0, 640, 0.2)}
RIPENING_TIMES = (1.0, 10.0, 100.0)


class References:
    """Those in `directory`. `converged` gives a peer's run of a problem that has no spectral solution."""

    def __init__(self, directory: Path, converged: Callable[[str], Arrays]) -> None:
        self._directory, self._converged = directory, converged

    def error(self, problem: str, solution: Arrays) -> tuple[float, str]:
        """The error of a run, and a note on it."""
        reference = self._load(problem)
        if problem == "2b":
            errors = (
                np.interp(RIPENING_TIMES, solution["times"], solution["energy"]) / reference["energy"] - 1
            )
            return float(np.abs(errors).max()), "F is off by " + ", ".join(f"{x:+.2%}" for x in errors)
        values = solution["c"]
        if problem in DROPLETS:
            inside = DROPLETS[problem].in_interface(reference["c"])
            values, exact = values[inside], reference["c"][inside]
        elif problem == "1c":
            exact = reference["c"][KDTree(reference["points"]).query(solution["points"])[1]]
        else:
            side, n, _ = SQUARES[problem]
            basis = spectral.Basis((side, side), n, periodic=False)
            exact = spectral.Field(100, np.nan, np.nan, basis, reference["coefficients"]).at(
                solution["points"]
            )
        errors = np.abs(values - exact)
        return float(np.sqrt(np.mean(errors**2))), f"median error {np.median(errors):.1e}"

    def _load(self, problem: str) -> Arrays:
        path = self._directory / f"{problem}.npz"
        if not path.exists():
            print(f"computing the reference of {problem}, once", file=sys.stderr)
            self._directory.mkdir(parents=True, exist_ok=True)
            np.savez(path, **self._solve(problem))
        return np.load(path)

    def _solve(self, problem: str) -> Arrays:
        if problem == "2b":
            return {"energy": np.array(spectral_ripening.pfhub("2b", RIPENING_TIMES))}
        if problem == "ellipse":
            return {"c": spectral_ellipse.at_end()}
        if problem not in SQUARES:
            return self._converged(problem)
        side, n, step = SQUARES[problem]
        return {"coefficients": spectral.pfhub("1b", [100], n, step, side)[0].coefficients}
