"""Groups, from each format and from arrays, through the repairs and back into files."""

import json

import h5py
import meshio
import numpy as np
import pytest
import scipy.io
from PIL import Image

from parc1vem import InputError, generate_mesh, make_mesh, read_mesh
from parc1vem.cli import main
from parc1vem.mesh.formats import read_mesh_file, write_mesh_file
from parc1vem.mesh.groups import boundary_groups
from parc1vem.mesh.polygons import cell_areas, cell_centres, edge_lengths, next_half_edges, twin_half_edges

# Each sample is a 3 x 1 rectangle of four triangles: a region of area 1, and a clockwise one of area 2.
# Its walls are the bottom, of length 3, and the left side, of length 1.
POINTS = np.array([[0, 0], [1, 0], [3, 0], [3, 1], [1, 1], [0, 1]], dtype=float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 5], [1, 3, 2], [1, 4, 3]])
LINES = np.array([[0, 1], [2, 1], [5, 0]])
REGIONS, WALLS = [5, 5, 6, 6], [1, 1, 2]
NUMBERED = {"5": 1, "6": 2}, {"1": 3, "2": 1}
NAMED = {"Oil #1": 1, "6": 2}, {"floor": 3, "2": 1}


def table(pattern, *columns):
    rows = np.column_stack(columns)
    return "".join(pattern.format(*(f"{v:g}" for v in row), n=n) + "\n" for n, row in enumerate(rows, 1))


NAMES = '$PhysicalNames\n2\n1 1 "floor"\n2 5 "Oil #1"\n$EndPhysicalNames\n'
GMSH4 = (
    f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{NAMES}$Entities\n1 2 2 0\n1 0 0 0 0\n"
    "1 0 0 0 3 0 0 1 1 0\n2 0 0 0 0 1 0 1 -2 2 1 -1\n1 0 0 0 1 1 0 1 5 0\n2 1 0 0 3 1 0 1 6 0\n$EndEntities\n"
    "$Nodes\n1 6 1 6\n2 1 0 6\n1 2 3 4 5 6\n" + table("{} {} 0", POINTS) + "$EndNodes\n$Elements\n4 7 1 7\n"
    "1 1 1 2\n1 1 2\n2 3 2\n1 2 1 1\n3 6 1\n2 1 2 2\n4 1 2 5\n5 1 5 6\n2 2 2 2\n6 2 4 3\n7 2 5 4\n"
    "$EndElements\n"
)
ABAQUS = (
    "*Node\n"
    + table("{n}, {}, {}", POINTS)
    + "*Element, type=CPS3\n"
    + table("{n}, {}, {}, {}", TRIANGLES + 1)
)
XDMF_TAGS = """<Grid Name="{0}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="{1}" NodesPerElement="{2}"><DataItem Dimensions="{3} {2}">{4}</DataItem></Topology>
<Attribute Name="{0}" Center="Cell"><DataItem Dimensions="{3} 1">{5}</DataItem></Attribute></Grid>"""
SAMPLES = {
    "gmsh2.msh": (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{NAMES}$Nodes\n6\n"
        + table("{n} {} {} 0", POINTS)
        + "$EndNodes\n$Elements\n7\n"
        + table("{n} 1 2 {} 9 {} {}", WALLS, LINES + 1)
        + table("1{n} 2 2 {} 9 {} {} {}", REGIONS, TRIANGLES + 1)
        + "$EndElements\n",
        NAMED,
    ),
    "gmsh4.msh": (GMSH4, NAMED),
    "freefem.msh": (
        "6 4 3\n"
        + table("{} {} 0", POINTS)
        + table("{} {} {} {}", TRIANGLES + 1, REGIONS)
        + table("{} {} {}", LINES + 1, WALLS),
        NUMBERED,
    ),
    "polyline.vtk": (
        "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\nPOINTS 6 float\n"
        + table("{} {} 0", POINTS)
        + "LINES 2 7\n3 0 1 2\n2 5 0\nPOLYGONS 4 16\n"
        + table("3 {} {} {}", TRIANGLES)
        + "CELL_DATA 6\nSCALARS u float\nLOOKUP_TABLE default\n1 2 3 4 5 6\n"
        "SCALARS CellEntityIds int 1\nLOOKUP_TABLE default\n1 -2 5 5 6 6\n",
        NUMBERED,
    ),
    "sets.inp": (
        ABAQUS + '*Element, type=T3D2, elset=2\n9, 6, 1\n*Elset, elset="Oil #1"\n1, 2,\n'
        "*Elset, elset=_a, internal, generate\n3, 4, 1\n*Elset, elset=6\n_A\n"
        "*Nset, nset=floor, generate\n1, 3\n*Nset, nset=corner\n4\n",
        NAMED,
    ),
    "assembly.inp": (
        f"*Part, name=P\n{ABAQUS}*Elset, elset=Set-1\n1, 2\n*End Part\n"
        "*Assembly\n*Instance, name=P-1, part=P\n"
        "*End Instance\n*Elset, elset=Set-1, instance=P-1\n3, 4\n"
        "*Elset, elset=_S3, internal, instance=P-1\n3,\n"
        "*Surface, type=ELEMENT, name=Floor\n_S3, S3\nP-1.1, S1\n"
        "*Nset, nset=Side, instance=P-1\n1, 6\n*End Assembly\n",
        ({"P-1.Set-1": 1, "Set-1": 2}, {"Floor": 3, "Side": 1}),
    ),
    "dolfinx.xdmf": (
        '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>'
        '<Grid Name="mesh">'
        '<Topology TopologyType="Triangle">'
        f'<DataItem Dimensions="4 3">{table("{} {} {}", TRIANGLES)}</DataItem></Topology>'
        '<Geometry GeometryType="XY">'
        f'<DataItem Dimensions="6 2">{table("{} {}", POINTS)}</DataItem></Geometry></Grid>'
        + XDMF_TAGS.format("cells", "Triangle", 3, 4, table("{} {} {}", TRIANGLES[::-1, ::-1]), "6 6 5 5")
        + XDMF_TAGS.format("facets", "PolyLine", 2, 3, table("{} {}", LINES), "1 1 2")
        + "</Domain></Xdmf>",
        NUMBERED,
    ),
    "fluent.msh": (
        "(2 2)\n(10 (0 1 6 0))\n(10 (1 1 6 1 2)(\n"
        + table("{} {}", POINTS)
        + "))\n(12 (5 1 1 1 3))\n(12 (6 2 2 1 3))\n"
        "(13 (a 1 1 2 2)(\n2 5 1 2))\n(13 (1 2 3 3 0)(\n2 1 2 1 0\n2 3 2 0 2))\n"
        "(13 (2 4 4 3 2)(6 1 1 0))\n"
        "(13 (b 5 7 3 2)(3 4 2 0 4 5 2 0 5 6 1 0))\n(45 (1 wall floor)())\n(39 (11 wall rest)())\n",
        ({"5": 1, "6": 2}, {"floor": 3, "2": 1, "rest": 4}),
    ),
}


def measures(mesh):
    """The area of each cell group, and the length of each edge group, which must be on the boundary."""
    assert all((twin_half_edges(mesh)[edges] < 0).all() for edges in mesh.edge_groups.values())
    assert all(
        (np.diff(members) > 0).all() for members in (*mesh.cell_groups.values(), *mesh.edge_groups.values())
    )
    areas, lengths = cell_areas(mesh), edge_lengths(mesh)
    return (
        {name: round(areas[cells].sum(), 9) for name, cells in mesh.cell_groups.items()},
        {name: round(lengths[edges].sum(), 9) for name, edges in mesh.edge_groups.items()},
    )


def saved(tmp_path, name, text=None):
    (tmp_path / name).write_text(SAMPLES[name][0] if text is None else text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample(tmp_path, name):
    assert measures(read_mesh(saved(tmp_path, name))) == SAMPLES[name][1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_refusal_or_a_mesh_with_valid_groups(tmp_path, name):
    rng, text = np.random.default_rng(len(name)), SAMPLES[name][0]
    for place in rng.integers(len(text), size=40):
        damaged = text[:place] + rng.choice([*"079-.e, \n", "99999999999"]) + text[place + 1 :]
        try:
            mesh = read_mesh_file(saved(tmp_path, name, damaged if place % 8 else text[:place]))
        except InputError as error:
            assert name in str(error)
        else:
            assert all(0 <= area <= mesh.area + 1e-6 for area in measures(mesh)[0].values())


@pytest.mark.parametrize(
    ("name", "key", "options"),
    [
        ("a.msh", "gmsh:physical", {"file_format": "gmsh22", "binary": True}),
        ("a.mesh", "medit:ref", {}),
        ("a.meshb", "medit:ref", {}),
        ("a.avs", "avsucd:material", {}),
        ("a.vtu", "tags", {}),
        ("a.vtk", "tags", {"binary": True}),
        ("a.xdmf", "tags", {}),
        ("a.xdmf", "tags", {"data_format": "Binary"}),
        ("a.bdf", "nastran:ref", {}),
    ],
)
def test_tags_as_meshio_writes_them(tmp_path, name, key, options):
    data = {key: [WALLS, REGIONS], "gmsh:geometrical": [[7] * 3, [8] * 4]}
    blocks = [("line", LINES), ("triangle", TRIANGLES)]
    meshio.write(
        tmp_path / name, meshio.Mesh(np.pad(POINTS, [(0, 0), (0, 1)]), blocks, cell_data=data), **options
    )
    assert measures(read_mesh(tmp_path / name)) == NUMBERED


def test_several_arrays_of_tags_give_their_names(tmp_path):
    data = {
        "grain": [REGIONS],
        "MaterialID": [[0.0, 1.0, 1.0, 1.0]],
        "u": [[1.0, 1.0, 2.0, 2.0]],
        "none": [[0] * 4],
    }
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(POINTS, [("triangle", TRIANGLES)], cell_data=data))
    areas = {"grain_5": 1, "grain_6": 2, "MaterialID_0": 0.5, "MaterialID_1": 2.5}
    assert measures(read_mesh(tmp_path / "a.vtu")) == (areas, {})


@pytest.mark.parametrize(("suffix", "heading"), [("edge", ""), ("poly", "0 2 0 1\n")])
def test_triangle_has_its_walls_in_a_third_file(tmp_path, suffix, heading):
    saved(tmp_path, "a.node", "6 2 0 0\n" + table("{n} {} {}", POINTS))
    path = saved(tmp_path, "a.ele", "4 3 1\n" + table("{n} {} {} {} {}", TRIANGLES + 1, REGIONS))
    saved(tmp_path, f"a.{suffix}", f"{heading}4 1\n" + table("{n} {} {} {}", LINES + 1, WALLS) + "4 2 5 0\n")
    assert measures(read_mesh(path)) == NUMBERED
    saved(tmp_path, f"a.{suffix}", f"{heading}4 1\n")
    assert f"Ignored groups that cannot be read (its companion a.{suffix}" in read_mesh(path).repairs[0]


def test_the_subdomains_of_matlabs_toolbox(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"p": POINTS.T, "t": np.vstack([TRIANGLES.T + 1, REGIONS])})
    assert measures(read_mesh(tmp_path / "a.mat")) == (NUMBERED[0], {})


def test_xdmf_over_hdf5_says_when_that_file_is_missing(tmp_path):
    text = SAMPLES["dolfinx.xdmf"][0].replace(
        f">{table('{} {}', POINTS)}", ' Format="HDF">a.h5:/Mesh/geometry'
    )
    with pytest.raises(InputError, match="its data file a.h5 is not in"):
        read_mesh(saved(tmp_path, "a.xdmf", text))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Mesh/geometry"] = POINTS
    assert measures(read_mesh(tmp_path / "a.xdmf")) == NUMBERED


def test_a_named_curve_without_wall_edges_is_not_replaced_by_the_automatic_side(tmp_path):
    mesh = read_mesh(saved(tmp_path, "a.msh", GMSH4.replace('2\n1 1 "', '3\n1 9 "top"\n1 1 "')))
    assert [len(boundary_groups(mesh)[name]) for name in ("top", "right")] == [0, 1]


def two_blocks(seed):
    """Squares left of x = 1 and finer ones right of it: unwelded, shuffled, turned at random, in groups."""
    rng = np.random.default_rng(seed)
    blocks = generate_mesh(n=2), generate_mesh(n=int(rng.choice([3, 4, 6])), origin=[1, 0])
    corners = rng.permutation(
        np.concatenate([block.points[block.connectivity].reshape(-1, 4, 2) for block in blocks])
    )
    points, cells, sides = corners.reshape(-1, 2), [], []
    for cell in np.arange(len(points)).reshape(-1, 4):
        cell = np.roll(cell, rng.integers(4))[:: rng.choice([1, -1])]
        sides += zip(cell, np.roll(cell, -1), strict=True)
        cells.append(np.repeat(cell, rng.integers(1, 3, size=4)))
    sides, fine = np.array(sides), corners.mean(axis=1)[:, 0] > 1
    x, y = points[sides].mean(axis=1).T
    seam = (x == 1) & np.repeat(fine, 4)
    edges = {
        "floor": sides[y == 0],
        "end": sides[x == 2, ::-1],
        "seam": sides[seam],
        "3": sides[(y == 0) | (y == 1)],
    }
    regions = {"fine": fine, "all": np.arange(len(cells)), "low cells": np.flatnonzero(corners[:, 0, 1] == 0)}
    return make_mesh(points, cells, cell_groups=regions, edge_groups=edges)


@pytest.mark.parametrize("seed", range(5))
def test_groups_come_through_welding_turning_and_hanging_nodes(seed):
    mesh = two_blocks(seed)
    assert all(
        word in " ".join(mesh.repairs) for word in ("Welded", "Reversed", "hanging", "repeated", '"seam"')
    )
    assert measures(mesh)[1] == {"floor": 2, "end": 1, "seam": 0, "3": 4}
    assert np.array_equal(mesh.cell_groups["fine"], np.flatnonzero(cell_centres(mesh)[:, 0] > 1))
    for name, side in (("floor", "bottom"), ("end", "right")):
        assert np.array_equal(mesh.edge_groups[name], boundary_groups(mesh)[side])


def test_lines_with_their_own_points_are_found_and_stray_ones_reported():
    points = np.vstack([POINTS, POINTS[:2]])
    mesh = make_mesh(points, TRIANGLES, edge_groups={"copy": [[6, 7]], "stray": [[0, 3], [0, 5]]})
    assert measures(mesh)[1] == {"copy": 1, "stray": 1}
    assert mesh.repairs[0] == 'Left out of "stray" the lines that are no side of a cell.'


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"cell_groups": {"a": [4]}}, r'cell_groups\["a"\] must be cell numbers from 0 to 3'),
        ({"cell_groups": {"a": [True]}}, "or 4 booleans"),
        ({"cell_groups": [0, 1]}, "must be a dictionary"),
        ({"edge_groups": {"a": [0, 1]}}, "pairs of vertex numbers"),
        ({"edge_groups": {"a": [[0, -1]]}}, "from 0 to 5"),
        ({"edge_groups": {"a": [[0, 1], [2]]}}, "different lengths"),
    ],
)
def test_groups_from_python_are_checked(groups, message):
    with pytest.raises(InputError, match=message):
        make_mesh(POINTS, TRIANGLES, **groups)


def grid_with_groups():
    grid = generate_mesh(n=5, size=[5, 5])
    ends = grid.connectivity[np.column_stack([np.arange(100), next_half_edges(grid)])]
    sides, centres = boundary_groups(grid), cell_centres(grid)
    walls = {"inflow": ends[sides["left"]], "2": ends[sides["outline"]], "lines": ends[sides["top"]]}
    regions = {"é, & b": centres[:, 0] < 4, "1": centres[:, 1] < 1, "2": [12], "diagonal": [6, 12, 18]}
    return make_mesh(grid.points, grid.connectivity.reshape(-1, 4), cell_groups=regions, edge_groups=walls)


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "msh", "inp"])
def test_exports_keep_names_and_overlaps(tmp_path, suffix):
    mesh = grid_with_groups()
    assert write_mesh_file(mesh, tmp_path / f"a.{suffix}") == []
    again = read_mesh(tmp_path / f"a.{suffix}")
    for ours, theirs in ((mesh.cell_groups, again.cell_groups), (mesh.edge_groups, again.edge_groups)):
        assert {k: v.tolist() for k, v in ours.items()} == {k: v.tolist() for k, v in theirs.items()}


def test_exports_say_what_they_lose(tmp_path):
    mesh = grid_with_groups()
    assert "hold no groups" in write_mesh_file(mesh, tmp_path / "a.off")[0]
    losses = " ".join(write_mesh_file(mesh, tmp_path / "a.mesh"))
    assert '"inflow" is 1, "lines" is 3' in losses and '"é, & b", "diagonal" could not be kept' in losses
    assert measures(read_mesh(tmp_path / "a.mesh")) == ({"0": 19, "1": 5, "2": 1}, {"1": 5, "2": 20, "3": 5})


def test_leaving_out_a_region_makes_a_wall_of_its_name(tmp_path):
    write_mesh_file(grid_with_groups(), tmp_path / "a.vtu")
    mesh = read_mesh_file(tmp_path / "a.vtu", without=["diagonal", "1"])
    assert measures(mesh) == (
        {"é, & b": 13, "2": 0},
        {"inflow": 4, "2": 13, "lines": 5, "diagonal": 11, "1": 4},
    )
    assert mesh.area == 17 and "Split 2 vertices" in mesh.repairs[0]

    holed = read_mesh_file(tmp_path / "a.vtu", without=["2"])
    assert (
        measures(holed)[1] == {"inflow": 5, "2": 20, "lines": 5, "2_rim": 4} and "2_rim" in holed.repairs[0]
    )
    assert np.array_equal(holed.edge_groups["2_rim"], boundary_groups(holed)["hole1"])


def test_a_curve_between_regions_is_a_wall_once_one_is_left_out(tmp_path):
    path = saved(tmp_path, "a.msh", GMSH4.replace("\n3 6 1\n", "\n3 2 5\n"))
    assert measures(read_mesh_file(path))[1] == {"floor": 3, "2": 0}
    assert measures(read_mesh_file(path, without=["6"])) == ({"Oil #1": 1}, {"floor": 1, "2": 1, "6": 1})
    with pytest.raises(InputError, match='mesh.without: .* group "oil". Its cell groups are "Oil #1", "6"'):
        read_mesh_file(path, without=["oil"])
    with pytest.raises(InputError, match="no cell is left"):
        read_mesh_file(path, without=["6", "Oil #1"])


def test_scale_and_without_are_keys_of_a_file(tmp_path):
    path = saved(tmp_path, "gmsh4.msh")
    mesh = read_mesh(path, scale=0.1, without=["Oil #1"], periodic=["y"])
    assert measures(mesh) == ({"6": 0.02}, {"floor": 0.2, "2": 0, "Oil #1": 0.1})
    assert {name for name, edges in boundary_groups(mesh).items() if len(edges)} == {
        "Oil #1",
        "left",
        "right",
        "outline",
    }
    with pytest.raises(InputError, match="mesh.scale = 1e-70 makes the mesh 3e-70 across"):
        read_mesh(path, scale=1e-70)


@pytest.mark.parametrize("keys", [{"axisymmetric": True}, {"refine": 1}])
def test_a_mesh_refuses_the_keys_that_it_cannot_carry(keys):
    with pytest.raises(InputError, match="belongs to a run"):
        generate_mesh(n=2, **keys)


def test_the_command_lists_and_draws_the_groups(tmp_path, capsys):
    path = str(saved(tmp_path, "gmsh4.msh"))
    assert main(["mesh", path, "--json", "--output", str(tmp_path / "a.png")]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["cell_groups"]["Oil #1"] == {"cells": 2, "area": 1}
    assert facts["boundary_groups"]["floor"] == {"edges": 2, "length": 3, "automatic": False}
    assert facts["boundary_groups"]["top"]["automatic"]
    counts = sorted(Image.open(tmp_path / "a.png").convert("RGB").getcolors(2**20), reverse=True)
    larger, smaller = [count for count, colour in counts if colour != (255, 255, 255)][:2]
    assert larger / smaller == pytest.approx(2, rel=0.1)
    assert main(["mesh", path, "--without", "6", "--scale", "2"]) == 0
    assert "regions    Oil #1  2 cells, area 4\n  walls" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_files_from_gmsh_itself(tmp_path, order):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(interruptible=False)
    try:
        shapes, group = gmsh.model.occ, gmsh.model.addPhysicalGroup
        shapes.fragment([(2, shapes.addRectangle(0, 0, 0, 1, 1))], [(2, shapes.addRectangle(1, 0, 0, 2, 1))])
        shapes.synchronize()
        floor, side = (
            [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -1, x, y, 1, dim=1)]
            for x, y in ((3.1, 0.1), (0.1, 1.1))
        )
        group(2, [1], 5, "Oil #1"), group(2, [2], 6), group(1, floor, 1, "floor"), group(1, [-side[0]], 2)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        gmsh.option.setNumber("Mesh.SaveElementTagType", 2)
        for suffix in ("mesh", "vtk", "bdf"):
            gmsh.write(str(tmp_path / f"a.{suffix}"))
            assert measures(read_mesh(tmp_path / f"a.{suffix}")) == NUMBERED
        for partitions in (0, 3):
            gmsh.model.mesh.partition(partitions)
            for version, binary in ((2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)):
                gmsh.option.setNumber("Mesh.MshFileVersion", version)
                gmsh.option.setNumber("Mesh.Binary", binary)
                gmsh.write(str(tmp_path / "a.msh"))
                assert measures(read_mesh(tmp_path / "a.msh")) == NAMED
    finally:
        gmsh.finalize()
