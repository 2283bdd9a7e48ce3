"""Compares two results directories. As a program: comparing.py DIR REFERENCE."""

import os
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import parc1vem

# A hundred times the runs' solver.tolerance, for its growth over the steps.
TOLERANCE = 1e-8


def assert_same(directory, reference):
    """Both have the same steps and snapshots, and nothing unfinished is left. Returns the difference in u."""
    ours, theirs = parc1vem.load(directory), parc1vem.load(reference)
    assert ours.summary["stop_reason"] == "end"
    np.testing.assert_array_equal(ours.history["step"], np.arange(len(theirs.history["step"])))
    for column in ("time", "dt", "mass", "energy", "min", "max"):
        np.testing.assert_allclose(ours.history[column], theirs.history[column], 0, TOLERANCE, err_msg=column)
    np.testing.assert_array_equal(ours.times, theirs.times)
    for i in range(len(theirs.times)):
        np.testing.assert_array_equal(ours.mesh_at(i).points, theirs.mesh_at(i).points)
    assert sorted(os.listdir(Path(directory, "snapshots"))) == sorted(
        os.listdir(Path(reference, "snapshots"))
    )
    assert len(ElementTree.parse(Path(directory, "solution.xdmf")).findall(".//Time")) == len(theirs.times)
    assert not list(Path(directory).glob(".parc1vem*"))
    difference = np.max([np.abs(ours.u(i) - theirs.u(i)).max() for i in range(len(theirs.times))])
    assert difference < TOLERANCE
    return difference


def contents(directory):
    """The bytes of every file, by relative path."""
    return {path.relative_to(directory): path.read_bytes() for path in directory.rglob("*") if path.is_file()}


if __name__ == "__main__":
    print(f"u differs by at most {assert_same(*sys.argv[1:]):.1e}")
