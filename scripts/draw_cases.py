"""Runs the built-in cases and draws the pictures of docs/gallery.md: each one's start beside a later state.

    python scripts/draw_cases.py [--results results/cases] [NAME...]

Each run is resumed if it was stopped, and not repeated if it has finished.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image

import parc1vem
from parc1vem.analysis.raster import Frame
from parc1vem.case import builtin_names
from parc1vem.plots import choices
from parc1vem.plots.subjects import Moment, OneField, Phases
from parc1vem.plots.wording import Wording

PICTURES = Path(__file__).parents[1] / "docs/images/cases"
PIXELS, GAP, COLOURS = 150, 6, 48

# The paper's tests take hours at its own settings.
QUICKLY = ["method.scheme=improved", "time.tolerance=1e-3", "mesh.n=80"]
# These stop where the picture says most, or run more cheaply.
CHANGES = {
    "advection": ["time.end=0.375"],
    "cross": [*QUICKLY, "time.end=0.05"],
    "ellipse": [*QUICKLY, "time.end=1"],
    "spinodal": [*QUICKLY, "time.end=0.01"],
    "pfhub-1a": ["time.end=200"],
    "pfhub-1b": ["time.end=200"],
    "pfhub-1c": ["time.end=200"],
    "pfhub-2b": ["time.end=100"],
    "pfhub-8b": ["time.end=40"],
    "pfhub-8c": ["time.end=150"],
}
# These show one field in place of their phases.
SHOWN = {"corrosion": "p", "pfhub-3a": "U", "swelling": "stress_zz"}
SHOWN |= dict.fromkeys(("pfhub-5a", "pfhub-5b"), "velocity_x")


def run(name: str, directory: Path) -> parc1vem.Result:
    """One case, on one rank."""
    changes = [f"--set={setting}" for setting in CHANGES.get(name, [])]
    command = [sys.executable, "-m", "parc1vem", "run", name, *changes, f"--output={directory}", "--resume"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return parc1vem.load(directory)


def draw(result: parc1vem.Result, path: Path) -> None:
    """The first and the last snapshot, side by side on white, with one colour scale."""
    moments, wording = (
        [Moment(result, 0), Moment(result, -1)],
        Wording({}, {}, result.fields + result.mechanical),
    )
    phases = [SHOWN[path.stem]] if path.stem in SHOWN else choices.phases(None, result)
    if len(phases) > 1:
        subject = Phases(phases, moments, wording)
    else:
        subject = OneField(phases[0], moments, wording, matplotlib.colormaps["viridis"], None)
    points = result.mesh_at(0).points
    # A precipitate fills only a corner of its domain.
    upper = points.max(axis=0) / (6 if path.stem.startswith("pfhub-4") else 1)
    # Drawn at twice the size and then halved, which smooths the outline.
    frame = Frame.around(points.min(axis=0), upper, 2 * PIXELS)
    first, last = (subject.pixels(moment, frame)[::-1] for moment in moments)
    pair = Image.fromarray(np.hstack([first, np.zeros((len(first), 2 * GAP, 4), np.uint8), last]))
    picture = Image.alpha_composite(Image.new("RGBA", pair.size, "white"), pair).convert("RGB").reduce(2)
    path.parent.mkdir(exist_ok=True)
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def main() -> None:
    """Draw the cases that are named, or all."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="built-in cases (default: all)")
    parser.add_argument("--results", type=Path, default=Path("results/cases"), help="where the runs go")
    arguments = parser.parse_args()
    for name in arguments.names or builtin_names():
        result = run(name, arguments.results / name)
        draw(result, PICTURES / f"{name}.png")
        print(f"{name}: t = {result.times[-1]:g}", *result.summary["warnings"], sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
