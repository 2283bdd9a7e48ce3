"""CPU time and peak memory of reading and checking a mesh, for each format that can be written.

    python scripts/benchmarks/mesh_reading.py [--cells 100000 1000000] [--formats vtu off ...]

Each file is written and read by a fresh process, so the peak is that of reading alone.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from parc1vem.arrays import offsets_from, ranges
from parc1vem.mesh.formats import read_mesh_file, write_mesh_file
from parc1vem.mesh.polygons import Mesh

FORMATS = ("vtu", "mat", "vtk", "off", "obj", "typ2", "msh", "mesh", "inp")


def sample_mesh(n_cells: int, unwelded: bool) -> Mesh:
    """About `n_cells` distorted quadrilaterals and triangles, mixed, with coordinates of 17 digits."""
    n = round((n_cells / 1.2) ** 0.5)
    rng = np.random.default_rng(0)
    points = np.stack(np.meshgrid(np.arange(n + 1), np.arange(n + 1)), axis=-1).reshape(-1, 2)
    points = (points + rng.uniform(-0.2, 0.2, points.shape)) / n
    grid = np.arange(len(points)).reshape(n + 1, n + 1)
    rings = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1], grid[:-1, :-1]], axis=-1)
    halved = rng.random(n * n) < 0.2
    sizes = np.column_stack([4 - halved, 3 * halved]).ravel()
    starts = (5 * np.arange(n * n)[:, None] + [0, 2]).ravel()
    connectivity = rings.ravel()[ranges(starts, sizes)]
    if unwelded:
        points, connectivity = points[connectivity], np.arange(len(connectivity))
    return Mesh(points, offsets_from(sizes[sizes > 0]), connectivity)


def write(path: Path, n_cells: int, unwelded: bool) -> None:
    """Save the sample."""
    write_mesh_file(sample_mesh(n_cells, unwelded), path)


def read(path: Path) -> tuple[float, float]:
    """The CPU seconds of reading, imports included, and the process's peak memory in MB."""
    start = time.process_time()
    read_mesh_file(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    parser.add_argument("--unwelded", action="store_true", help="give every cell its own vertices")
    options = parser.parse_args()
    print("| format |" + "".join(f" {n:,} cells |" for n in options.cells))
    print("|---" * (1 + len(options.cells)) + "|")
    for suffix in options.formats:
        row = f"| .{suffix} |"
        for n_cells in options.cells:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"mesh.{suffix}"
                in_fresh_process(write, path, n_cells, options.unwelded)
                seconds, peak = in_fresh_process(read, path)
            row += f" {seconds:.1f} s, {peak:.0f} MB |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
