"""Meshes as their authors saved them, against the areas and counts of their manifest."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from parc1vem.mesh.cleaning import clean_mesh
from parc1vem.mesh.formats import read_mesh_file

FOLDER = Path(os.environ.get("PARC1VEM_MESHES", Path(__file__).resolve().parents[3] / "shared" / "meshes"))
if not (FOLDER / "manifest.tsv").exists():
    pytest.skip("the public meshes are absent: set PARC1VEM_MESHES", allow_module_level=True)
with open(FOLDER / "manifest.tsv", encoding="utf-8") as manifest:
    ROWS = {row["file"]: row for row in csv.DictReader(manifest, delimiter="\t")}
WELDED = {"ivem_voronoi_tiny_edges.mat": 802, "opensn_hexagons_unwelded.obj": 80}


@pytest.mark.parametrize("name", ROWS)
def test_loads_with_the_area_and_counts_of_the_manifest(name):
    mesh = read_mesh_file(FOLDER / name)
    assert mesh.area == pytest.approx(float(ROWS[name]["total area"]), rel=1e-9)
    assert mesh.n_cells == int(ROWS[name]["2D cells"])
    assert mesh.n_points == WELDED.get(name, int(ROWS[name]["vertices used"]))


@pytest.mark.parametrize("name", ROWS)
def test_needs_no_second_repair_even_rotated_shifted_and_in_nanometres(name):
    mesh = read_mesh_file(FOLDER / name)
    points = (mesh.points @ np.array([[0.6, 0.8], [-0.8, 0.6]]) + [1e4, -3e3]) * 1e-9
    again = clean_mesh(points, np.split(mesh.connectivity, mesh.offsets[1:-1]))
    assert again.repairs == ()


def test_unlisted_hanging_nodes_are_found():
    repairs = read_mesh_file(FOLDER / "sfepy_hanging_nodes_medit.mesh").repairs
    assert any("4 hanging nodes" in repair for repair in repairs)
