"""Runs the paper's Tests 2, 3 and 4 on its meshes, with both schemes and adaptive steps, and draws them.

    python scripts/gallery.py [--jobs 2] [--output results/gallery]

Each run is resumed if it was stopped, and not repeated if it has finished. `--fixed-steps` uses the paper's
scheme and step instead, up to t = 0.05.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import parc1vem
from parc1vem.analysis.raster import Frame, shade

# The paper has 128² squares, 8576 triangles and 10,000 polygons.
MESHES = {"quad": 128, "triangle": 65, "voronoi": 100}
TESTS = {"ellipse": ("quad", "triangle"), "cross": tuple(MESHES), "spinodal": tuple(MESHES)}
FRAME = Frame.around(np.zeros(2), np.ones(2), 300)


def run(directory: Path, case: str, settings: list[str]) -> parc1vem.Result:
    """One run, on one rank."""
    changes = [word for setting in settings for word in ("--set", setting)]
    command = [
        sys.executable,
        "-m",
        "parc1vem",
        "run",
        case,
        *changes,
        "--output",
        str(directory),
        "--resume",
    ]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return parc1vem.load(directory)


def image(result: parc1vem.Result, index: int) -> np.ndarray:
    """A snapshot as pixels."""
    return shade(result.mesh, np.column_stack([result.u(index), result.gradient(index)]), FRAME)


def roundness(result: parc1vem.Result) -> float:
    """The area of the final droplet over that of the smallest disc about its centre that holds it."""
    pixels = np.argwhere(image(result, -1) > 0)
    return float(len(pixels) / (np.pi * np.max(np.sum((pixels - pixels.mean(axis=0)) ** 2, axis=1))))


def draw(results: dict[tuple[str, str], parc1vem.Result], path: Path) -> None:
    """A column for each mesh and scheme, and a row for each saved time."""
    rows = max(len(result.times) for result in results.values())
    figure = Figure(figsize=(1.7 * len(results) + 1, 1.7 * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, len(results), squeeze=False)
    for column, ((kind, scheme), result) in zip(grid.T, results.items(), strict=True):
        column[0].set_title(f"{kind}, {scheme}", fontsize="medium")
        for index, axes in enumerate(column):
            picture = axes.imshow(image(result, index), origin="lower", vmin=-1, vmax=1)
            axes.set(xticks=[], yticks=[])
            grid[index, 0].set_ylabel(f"t = {result.times[index]:g}")
    figure.colorbar(picture, ax=grid, shrink=0.7).ax.set_title("u")
    figure.savefig(path, dpi=80)


def main() -> None:
    """Run, draw, and print a table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, default=Path("results/gallery"))
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    parser.add_argument("--fixed-steps", action="store_true")
    options = parser.parse_args()
    schemes = ["paper"] if options.fixed_steps else ["paper", "improved"]
    stepping, suffix = ("time.end=0.05", "-fixed") if options.fixed_steps else ("time.tolerance=1e-3", "")
    keys = [(case, kind, scheme) for case, kinds in TESTS.items() for kind in kinds for scheme in schemes]

    def job(key: tuple[str, str, str]) -> parc1vem.Result:
        case, kind, scheme = key
        settings = [f"mesh.kind={kind}", f"mesh.n={MESHES[kind]}", f"method.scheme={scheme}", stepping]
        if case == "spinodal" and not options.fixed_steps:
            # At the paper's last time, t = 5, a few droplets are left.
            settings.append("time.end=200")
        return run(options.output / f"{case}-{kind}-{scheme}{suffix}", case, settings)

    with ThreadPoolExecutor(options.jobs) as pool:
        # The longest runs go first.
        results = dict(reversed(list(zip(keys[::-1], pool.map(job, keys[::-1]), strict=True))))
    print("| test | mesh | scheme | steps | final energy | roundness | warnings |\n" + "|---" * 7 + "|")
    for (case, kind, scheme), result in results.items():
        shape = "" if case == "spinodal" else f"{roundness(result):.3f}"
        facts = f"{result.summary['steps']} | {result.history['energy'][-1]:.5f} | {shape}"
        print(f"| {case} | {kind} | {scheme} | {facts} | {' '.join(result.summary['warnings'])} |")
    for case in TESTS:
        chosen = {key[1:]: result for key, result in results.items() if key[0] == case}
        draw(chosen, options.output / f"{case}{suffix}.png")


if __name__ == "__main__":
    main()
