"""Every format on small files: as specified, as people save them, and damaged."""

import base64
import io
import re
import struct
import zlib

import h5py
import meshio
import numpy as np
import pytest
import scipy.io

from parc1vem.errors import InputError, OutputError
from parc1vem.mesh.cleaning import clean_mesh
from parc1vem.mesh.formats import read_mesh_file, write_mesh_file
from parc1vem.mesh.polygons import cell_areas, corner_counts

# Nearly every sample is this rectangle of area 3: a square and two triangles.
POINTS = np.array([[0, 0], [1.5, 0], [1.5, 1], [0, 1], [3, 0], [3, 1]])
CELLS = [[0, 1, 2, 3], [1, 4, 5], [1, 5, 2]]
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3], *CELLS[1:]])
SPATIAL = np.pad(POINTS, ((0, 0), (0, 1)))


def rows(pattern, first=1):
    return "".join(pattern.format(n=n, x=x, y=y) + "\n" for n, (x, y) in enumerate(POINTS, first))


XYZ = rows("{x} {y} 0")
GMSH2 = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n" + rows("{n} {x} {y} 0") + "$EndNodes\n$Elements\n"
VTK = "# vtk DataFile Version 3.0\nPOINTS 9 in the title\nASCII\nDATASET {}\nPOINTS 6 float\n" + XYZ
MEDIT = "MeshVersionFormatted 2\nDimension\n2\nVertices\n6\n" + XYZ
ABAQUS_NODES = "*Node\n" + rows("{n}, {x}, {y}")
TEXTS = {
    "plain.off": f"OFF\n6 3 0\n{XYZ}4 0 1 2 3\n3 1 4 5\n3 1 5 2\n",
    "colours.off": "COFF 6 3 8\n" + rows("{x} {y} 0 9 9 9 1") + "4 0 1 2 3 .5 .5 .5\n3 1 4 5 7\n3 1 5 2\n",
    "bare.off": "6 3 0\n" + rows("{x} {y}") + "4 0 1 2 3\n3 1 4 5\n3 1 5 2\n",
    "a.obj": "mtllib a.mtl\no é\n" + rows("v {x} {y} 0") + "vn 0 0 1\nf 1//1 2//1 \\\n3//1 4//1\nl 1 2\n"
    "f -5/1 -2/1 -1/1\ns off\nf 2 6 3\n",
    "a.typ2": "Vertices\n6\n" + rows("{x}D+000 {y}E-000") + "cells\n3\n4 1 2\n3 4\n3 2 5 6\n3 2 6 3\n",
    "a.typ1": "vertices\n6\n" + rows("{x} {y}") + "triangles\n2\n2 5 6\n2 6 3\nquadrangles\n1\n1 2 3 4\n"
    "pentagons\n0\nedges of the boundary\n1\n1 2\n",
    "gmsh1.msh": "$NOD\n6\n" + rows("{n} {x} {y} 0") + "$ENDNOD\n$ELM\n3\n1 3 1 1 4 1 2 3 4\n"
    "2 2 1 1 3 2 5 6\n3 2 1 1 3 2 6 3\n$ENDELM\n",
    "gmsh2.msh": GMSH2 + "5\n1 15 0 1\n2 3 2 1 1 1 2 3 4\n3 3 2 2 1 1 2 3 4\n4 2 0 2 5 6\n5 2 3 1 1 0 2 6 3\n"
    "$EndElements\n",
    "gmsh40.msh": "$MeshFormat\n4 0 8\n$EndMeshFormat\n$Nodes\n1 6\n7 2 0 6\n"
    + rows("{n} {x} {y} 0")
    + "$EndNodes\n$Elements\n2 3\n7 2 3 1\n1 1 2 3 4\n7 2 2 2\n2 2 5 6\n3 2 6 3\n$EndElements\n",
    "gmsh41.msh": "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 6 10 60\n2 7 1 6\n"
    + rows("{n}0")
    + rows("{x} {y} 0 .1 .2")
    + "$EndNodes\n$Elements\n2 3 1 3\n2 7 3 1\n1 10 20 30 40\n2 7 2 2\n"
    "2 20 50 60\n3 20 60 30\n$EndElements\n",
    "freefem.msh": f"6 4 1\n{XYZ}1 2 3 0\n1 3 4 0\n2 5 6 0\n2 6 3 0\n1 2 1\n",
    "a.mesh": MEDIT + "Corners 1 1\nEdges 1\n1 2 0\nTriangles\n2\n2 5 6 0\n2 6 3 0\nTetrahedra 0\n"
    "Quadrilaterals\n1\n1 2 3 4 0\nEnd\n",
    "avs.inp": "6 4 0 0 0\n" + rows("{n} {x} {y} 0") + "1 0 quad 1 2 3 4\n2 0 line 1 2\n3 0 tri 2 5 6\n"
    "4 0 tri 2 6 3\n",
    "abaqus.inp": "*Heading\n** *Node\n" + ABAQUS_NODES + "*ELEMENT, ELSET=a,\n TYPE=CPE4R\n1, 1, 2,\n3, 4\n"
    "*Element, type=T2D2\n9, 1, 2\n*Element, type=DC2D3\n2, 2, 5, 6\n3, 2, 6, 3\n*Node Output\nU\n",
    "grid.vtk": VTK.format("UNSTRUCTURED_GRID") + "CELLS 3 13\n4 0 1 3 2 2 0 1\n4 4 5 1 2\n"
    "CELL_TYPES 3\n8\n3\n6\n",
    "new.vtk": VTK.format("POLYDATA") + "METADATA\nINFORMATION 0\n\nPOLYGONS 4 10\nOFFSETS vtktypeint64\n"
    "0 4 7 10\nCONNECTIVITY vtktypeint64\n0 1 2 3 1 4 5 1 5 2\n",
    "structured.vtk": VTK.format("STRUCTURED_GRID\nDIMENSIONS 3 2 1").replace(XYZ, "")
    + "0 0 0 1.5 0 0 3 0 0 0 1 0 1.5 1 0 3 1 0\n",
    "neper.ply": "ply\nformat ascii 1.0\nelement vertex 6\nproperty float x\nproperty float y\n"
    "element face 3\nproperty list uchar int vertex_index\nproperty uchar red\n"
    "element cell 1\nproperty list uchar int faces\nend_header\n"
    + rows("{x} {y}")
    + "4 0 1 2 3 9\n3 1 4 5 9\n3 1 5 2 9\n3 0 1 2\n",
    "fluent.msh": '(0 "Faces, in (any) order")\n(2 2)\n(10 (0 1 6 0 2))\n(12 (0 1 3 0))\n(10 (1 1 6 1)(\n'
    + rows("{x} {y}")
    + "))\n(12 (2 1 3 1 0)(3 1 1))\n(13 (3 1 2 2 2)(\n2 3 1 3\n2 6 3 2\n))\n"
    "(13 (a 3 8 3 2)(\n1 2 1 0\n4 1 1 0\n4 3 0 1\n2 5 2 0\n5 6 2 0\n6 3 3 0\n))\n",
    "series.xdmf": '<Xdmf><Domain><Grid GridType="Collection" CollectionType="Temporal">'
    + 2
    * (
        '<Grid>\n<Topology TopologyType="Mixed" NumberOfElements="3">\n'
        '<DataItem Dimensions="14">3 4 0 1 2 3 4 1 4 5 4 1 5 2</DataItem></Topology>\n'
        f'<Geometry><DataItem Dimensions="6 3">\n{XYZ}</DataItem></Geometry></Grid>'
    )
    + "</Grid></Domain></Xdmf>\n",
    "a.vtp": '<?xml version="1.0"?>\n<VTKFile type="PolyData"><PolyData>\n'
    '<Piece NumberOfPoints="6" NumberOfPolys="3"><Points>\n'
    f'<DataArray type="Float32" NumberOfComponents="3" format="ascii">\n{XYZ}</DataArray></Points><Polys>\n'
    '<DataArray Name="connectivity" format="ascii">0 1 2 3 1 4 5 1 5 2</DataArray>\n'
    '<DataArray Name="offsets" format="ascii">4 7 10</DataArray>\n</Polys></Piece></PolyData></VTKFile>\n',
}


def appended_vtu(order, header, compressed, encoding):
    """Two pieces, with offsets and types as floats."""
    arrays, xml = b"", ""

    def array(name, values, kind):
        nonlocal arrays
        data = np.array(values, dtype=order + {"Float64": "f8", "Int32": "i4"}[kind]).tobytes()
        sizes = [len(data)]
        if compressed:
            data = zlib.compress(data)
            sizes = [1, sizes[0], 0, len(data)]
        parts = np.array(sizes, dtype=f"{order}u{header // 8}").tobytes(), data
        tag = f'<DataArray Name="{name}" type="{kind}" format="appended" offset="{len(arrays)}"/>'
        arrays += b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
        return tag

    for points, cells in ((SPATIAL[:4], CELLS[:1]), (SPATIAL[[1, 4, 5, 2]], TRIANGLES[:2].tolist())):
        xml += (
            f'<Piece NumberOfPoints="4" NumberOfCells="{len(cells)}"><Points>{array("p", points, "Float64")}'
            f"</Points><Cells>{array('connectivity', sum(cells, []), 'Int32')}"
            f"{array('offsets', np.cumsum(list(map(len, cells))), 'Float64')}"
            f"{array('types', [7] * len(cells), 'Float64')}</Cells></Piece>"
        )
    options = f'byte_order="{"Big" if order == ">" else "Little"}Endian" header_type="UInt{header}"'
    options += ' compressor="vtkZLibDataCompressor"' * compressed
    xml = f'<VTKFile type="UnstructuredGrid" {options}><UnstructuredGrid>{xml}</UnstructuredGrid>'
    return f'{xml}<AppendedData encoding="{encoding}">\n_'.encode() + arrays + b"\n</AppendedData></VTKFile>"


def cell_array(dtype=float):
    cells = np.empty((3, 1), dtype=object)
    cells[:, 0] = [np.array(cell, dtype=dtype) + 1 for cell in CELLS]
    return cells


def matlab(compressed=False, **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=compressed)
    return file.getvalue()


def matlab73():
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        file["region/coord"] = POINTS.T
        cells = [file.create_dataset(f"#refs#/{n}", data=np.c_[cell] + 1.0) for n, cell in enumerate(CELLS)]
        file.create_dataset("region/connectivity", data=[[cell.ref for cell in cells]], dtype=h5py.ref_dtype)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def gmsh2_binary():
    """Big-endian, with a header for each element."""
    nodes = b"".join(struct.pack(">i3d", n, *point) for n, point in enumerate(SPATIAL, 1))
    runs = [[len(cell) - 1, 1, 2, n, 1, 1, *np.add(cell, 1)] for n, cell in enumerate(CELLS, 1)]
    return (
        b"$MeshFormat\n2.2 1 8\n\0\0\0\1\n$EndMeshFormat\n$Nodes\n6\n%s\n$EndNodes\n$Elements\n3\n%s\n"
        b"$EndElements\n" % (nodes, np.concatenate(runs).astype(">i4").tobytes())
    )


def ply_binary():
    """Big-endian, with a property before each face's list, and edges after the faces."""
    header = "ply\nformat binary_big_endian 1.0\nelement vertex 6\nproperty double x\nproperty double y\n"
    header += "element face 3\nproperty short part\nproperty list uchar uint vertex_indices\n"
    header += "element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n"
    faces = b"".join(struct.pack(f">hB{len(cell)}I", 7, len(cell), *cell) for cell in CELLS)
    return header.encode() + POINTS.astype(">f8").tobytes() + faces + struct.pack(">2i", 0, 1)


def fluent_binary():
    inner = [[2, 3, 1, 3], [2, 6, 3, 2]]
    faces = np.array(
        [*inner, [1, 2, 1, 0], [4, 1, 1, 0], [3, 4, 1, 0], [2, 5, 2, 0], [5, 6, 2, 0], [6, 3, 3, 0]]
    )
    return (
        b"(2 2)\n(3010 (1 1 6 1 2)\n(%s)\nEnd of Binary Section 3010)\n(2013 (3 1 8 2 2)\n(%s)\n"
        b"End of Binary Section 2013)\n" % (POINTS.astype("<f8").tobytes(), faces.astype("<i4").tobytes())
    )


BINARIES = {
    "binary.ply": ply_binary(),
    "binary.cas": fluent_binary(),
    "raw.vtu": appended_vtu("<", 64, False, "raw"),
    "zipped.vtu": appended_vtu(">", 32, True, "raw"),
    "base64.vtu": appended_vtu("<", 32, True, "base64"),
    "binary.msh": gmsh2_binary(),
    "polymesher.mat": matlab(Node=POINTS, Element=cell_array(), Supp="none"),
    "mvem.mat": matlab(True, node=POINTS, elem=cell_array(np.uint8).T),
    "lymph.mat": matlab(region={"ne": 3, "coord": POINTS, "connectivity": cell_array(np.uint16)}),
    "padded.mat": matlab(vertices=POINTS, elements=[[1, 2, 3, 4], [2, 5, 6, np.nan], [2, 6, 3, 0]]),
    "toolbox.mat": matlab(p=POINTS.T, t=np.vstack([TRIANGLES.T + 1, [1, 1, 2, 2]])),
}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | BINARIES


@pytest.fixture
def load(tmp_path):
    def load(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return read_mesh_file(tmp_path / name)

    return load


def assert_rectangle(mesh):
    assert sorted(mesh.points.tolist()) == sorted(POINTS.tolist())
    assert mesh.area == pytest.approx(3) and cell_areas(mesh).min() > 0
    assert (mesh.points.dtype, mesh.connectivity.dtype, mesh.offsets.dtype) == (float, np.int64, np.int64)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample(load, name):
    assert_rectangle(load(name, SAMPLES[name]))


def test_matlab_7_3(load):
    assert_rectangle(load("a.mat", matlab73()))
    with pytest.raises(InputError, match="truncated"):
        load("a.mat", matlab73()[:-100])


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(load, name):
    text = TEXTS[name]
    forms = [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")]
    forms += [text.replace("\n", ending) for ending in ("\r\n", "\r", " \n  ")]
    forms.append(re.sub(r"(?<!\\)\n", "\n\n", text))
    forms += [text.replace(" ", "\t"), text.rstrip()]
    if not name.endswith(("vtp", "xdmf", "ply", "fluent.msh")):
        comment = "** é 1 2\n" if name == "abaqus.inp" else "# é 1 2\n"
        forms.append((comment + text.replace("1.0", "1").replace("0\n", "0\n" + comment)).encode("latin-1"))
    for form in forms:
        assert_rectangle(load("mon maillage é " + name.upper(), form))


def test_contents_overrule_a_wrong_extension(load):
    assert_rectangle(load("a.txt", TEXTS["gmsh41.msh"]))
    assert_rectangle(load("bamg.msh", TEXTS["a.mesh"]))
    assert_rectangle(load("a.vtk", BINARIES["raw.vtu"]))


@pytest.mark.parametrize("first", [0, 1])
def test_triangle_from_either_file(load, tmp_path, first):
    cells = "".join(f"{n} {a} {b} {c} 7\n" for n, (a, b, c) in enumerate(TRIANGLES + first, first))
    with pytest.raises(InputError, match=r"a\.1\.ele.*companion a\.1\.node"):
        load("a.1.ele", "4 3 1\n" + cells)
    assert_rectangle(load("a.1.NODE", "6 2 0 1\n" + rows("{n} {x} {y} 1", first)))
    assert_rectangle(read_mesh_file(tmp_path / "a.1.ele"))


def test_abaqus_places_instances_and_follows_includes(load, tmp_path):
    (tmp_path / "Nodes.txt").write_text("1, 0, 0\n2, 2,, 0\n3, 2, 1\n4, 0, 1\n")
    mesh = load(
        "a.inp",
        "*Part, name=P\n*Node\n*Include, input=Nodes.txt\n*Element, type=S4R5\n1, 1, 2, 3, 4\n*End Part\n"
        "*Assembly\n*Instance, name=A, part=P\n*End Instance\n"
        "*Instance, name=B, part=P\n5, 0, 0\n5, 0, 0, 5, 0, 1, 90\n*End Instance\n*End Assembly\n",
    )
    assert mesh.points[4:] == pytest.approx(np.array([[5, 0], [5, 2], [4, 2], [4, 0]]))
    with pytest.raises(InputError, match="includes itself"):
        load("loop.inp", "*Include, input=loop.inp\n")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"compression": "lzma"}),
        ("a.vtu", {"binary": False}),
        ("a.vtk", {"binary": True}),
        ("a.vtk", {"file_format": "vtk42", "binary": True}),
        ("a.msh", {"file_format": "gmsh", "binary": True}),
        ("a.msh", {"file_format": "gmsh22", "binary": True}),
        ("a.msh", {"file_format": "ansys", "binary": False}),
        ("a.msh", {"file_format": "ansys", "binary": True}),
        ("a.ply", {"binary": False}),
        ("a.stl", {"binary": True}),
        *(
            (f"a.{suffix}", {})
            for suffix in [
                "meshb",
                "avs",
                "inp",
                "ply",
                "stl",
                "xdmf",
                "xml",
                "bdf",
                "dat",
                "vol",
                "mdpa",
                "post",
                "med",
            ]
        ),
    ],
)
def test_files_from_meshio_load_and_never_load_in_part(load, tmp_path, capsys, name, options):
    meshio.write(tmp_path / name, meshio.Mesh(SPATIAL, [("triangle", TRIANGLES.astype(np.int32))]), **options)
    capsys.readouterr()
    data = (tmp_path / name).read_bytes()
    assert_rectangle(load(name, data))
    for end in np.linspace(0, len(data) - 3, 12, dtype=int):
        if (mesh := mesh_or_refusal(load, name, data[:end])) and name not in ("a.inp", "a.post"):
            assert_rectangle(mesh)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [(name, "triangle", 6) for name in ("a.vtu", "a.vtk", "a.msh", "a.xdmf", "a.inp")]
    + [(name, "quad", size) for name in ("a.vtu", "a.msh", "a.inp") for size in (8, 9)]
    + [("a.msh", "triangle", 10), ("a.msh", "quad", 16)],
)
def test_higher_order_cells_keep_their_corners(tmp_path, name, kind, size):
    corners = SPATIAL[: 3 if kind == "triangle" else 4]
    points = np.vstack([corners, np.random.default_rng(0).random((size - len(corners), 3))])
    source = meshio.Mesh(points, [(f"{kind}{size}", [range(size)])])
    meshio.write(tmp_path / name, source, "gmsh" if name == "a.msh" else None)
    mesh = read_mesh_file(tmp_path / name)
    assert np.array_equal(mesh.points, corners[:, :2]) and "1 higher-order cell" in mesh.repairs[0]


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.msh", "a.xdmf", "a.inp", "a.mesh", "a.meshb", "a.avs"])
def test_3d_cells_are_refused(tmp_path, name):
    meshio.write(
        tmp_path / name, meshio.Mesh(SPATIAL, [("tetra", [range(4)])]), "gmsh" if name == "a.msh" else None
    )
    with pytest.raises(InputError, match="3D cell"):
        read_mesh_file(tmp_path / name)


def test_medit_with_higher_order_cells_under_a_plain_keyword(load):
    mesh = load("a.mesh", MEDIT + "Triangles\n1\n1 5 6 2 3 4 0\nEnd\n")
    assert mesh.area == 1.5 and "1 higher-order cell" in mesh.repairs[0]


@pytest.mark.parametrize("first_side", [0, 1])
def test_matlab_tells_six_node_triangles_from_hexagons(load, first_side):
    middles = (POINTS[TRIANGLES] + POINTS[np.roll(TRIANGLES, -1, axis=1)]) / 2
    elements = np.hstack([TRIANGLES, np.roll(np.arange(6, 18).reshape(4, 3), -first_side, axis=1)])
    nodes = np.vstack([POINTS, middles.reshape(-1, 2)])
    assert_rectangle(load("a.mat", matlab(Nodes=nodes.T, Elements=elements.T + 1)))
    hexagon = load("a.mat", matlab(Nodes=POINTS, Elements=[[1, 2, 5, 6, 3, 4]]))
    assert_rectangle(hexagon)
    assert hexagon.repairs == ()


@pytest.mark.parametrize("name", ["a.stl", "a.bdf", "a.vol", "a.dat"])
def test_text_for_meshio_as_people_save_it(load, tmp_path, name):
    meshio.write(tmp_path / name, meshio.Mesh(SPATIAL, [("triangle", TRIANGLES)]))
    text = (tmp_path / name).read_text()
    for form in (text.encode("utf-16"), text.encode("utf-8-sig"), text.replace("\n", "\r"), text + " \n\n"):
        assert_rectangle(load(name, form))


def test_nastran_bulk_data_without_a_heading(load):
    cells = "".join(f"CTRIA3,{n},1,{a},{b},{c}\n" for n, (a, b, c) in enumerate(TRIANGLES + 1, 1))
    assert_rectangle(load("a.bdf", "$ bulk data\n" + rows("GRID,{n},0,{x},{y},0.0") + cells + "ENDDATA\n"))


def test_dropped_cells_are_reported(load):
    assert load("a.msh", TEXTS["gmsh2.msh"]).repairs == (
        "Dropped 1 repeat of cells that are in several physical groups.",
        "Dropped 1 line or point cell.",
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plain.off", "3 1 5 2", "3 1 6 2", r"face 2 \(line 11\) refers to vertex 6.*0 to 5"),
        ("plain.off", "3.0 0.0", "nan 0.0", "line 7: 'nan' is NaN"),
        ("plain.off", "3.0 0.0", "3,0 0.0", "line 7.*decimal point"),
        ("plain.off", "3.0 0.0", "3.0.1 0.0", "line 7.*'3.0.1'"),
        ("plain.off", "6 3 0", "6 2 0", "line 11.*count is wrong"),
        ("plain.off", "6 3 0", "6 99999999 0", "truncated"),
        ("plain.off", "6 3 0", "999999999999 3 0", "line 2.*limit"),
        ("plain.off", "4 0 1 2 3", "4 0 1 3 2", r"face 0 \(line 9\) crosses itself"),
        ("a.obj", "f 2 6 3", "f 2 6 0", r"face 3 \(line 15\) refers to vertex 0"),
        ("a.obj", "s off", "surf 0 1 0 1 1 2 3 4", "line 14: 'surf'"),
        ("a.typ2", "3 2 6 3", "3 2 5 6", r"cell 3 \(line 14\) duplicates cell 2"),
        ("gmsh2.msh", "4 2 0 2 5 6", "4 2 0 2 5 7", r"element 4 \(line 18\) refers to vertex 7"),
        ("gmsh2.msh", "3 3 2 2 1", "3 3 2 1 1", "element 3.*duplicates element 2"),
        ("gmsh41.msh", "\n20\n", "\n10\n", "vertex 10 is defined twice"),
        ("gmsh41.msh", "2 7 2 2", "2 7 200 2", "element 2 has the unsupported type 200"),
        ("gmsh41.msh", "4.1", "3.0", "version 3"),
        ("abaqus.inp", "DC2D3", "U3", "element type 'U3'"),
        ("abaqus.inp", "2, 2, 5, 6", "2, 2, 5", "line 17.*has 3 nodes"),
        ("abaqus.inp", "*Node Output", "*Elgen", "ELGEN"),
        ("avs.inp", "6 4", "6 3", "count is wrong"),
        ("grid.vtk", "8\n3\n6", "8\n3\n99", "cell 2 has the unsupported type 99"),
        ("a.vtp", "3.0 0.0", "3.0 x", "line 9.*'x'"),
        ("a.vtp", 'Points="6"', 'Points="99999999"', "truncated"),
    ],
)
def test_refusals_name_the_file_and_the_place(load, name, old, new, message):
    assert old in TEXTS[name]
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(name, TEXTS[name].replace(old, new))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.off", " \n", "empty"),
        ("a.xyz", "1 2 3", "unknown.*vtu"),
        ("a.msh", "hello", "Gmsh, FreeFEM"),
        ("a.mphtxt", "0 1\n", "COMSOL.*export.*NASTRAN"),
        ("a.unv", "    -1\n  2411\n", "I-DEAS.*gmsh FILE.unv"),
        ("a.geo", "Point(1) = {0, 0, 0};", "a geometry, not a mesh"),
        ("a.dat", "node 1 0 0\n", "If the file is whole, it is a variant"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.vtu", "version https://git-lfs.github.com/spec/v1\n", "LFS"),
        ("a.mat", "# Created by Octave\n", "save -v7"),
        ("a.mat", matlab(u=POINTS), "Node and Element.*found 'u'"),
        ("a.mat", matlab(node=POINTS, elem=TRIANGLES), "cell 1 refers to vertex 0"),
        ("a.mat", matlab(**dict.fromkeys("ab", {"node": POINTS, "elem": TRIANGLES + 1})), "several meshes"),
    ],
    ids=range(13),
)
def test_files_that_hold_no_usable_mesh(load, name, data, message):
    with pytest.raises(InputError, match=message):
        load(name, data)


def test_paths_that_are_no_files(tmp_path):
    for path, message in ((tmp_path / "a.off", "no such file"), (tmp_path, "not a regular file")):
        with pytest.raises(InputError, match=message):
            read_mesh_file(path)


def mesh_or_refusal(load, name, data):
    try:
        return load(name, data)
    except InputError as error:
        assert name in str(error)
        return None


@pytest.mark.parametrize("name", SAMPLES)
def test_truncation_never_gives_a_smaller_mesh(load, name):
    data = SAMPLES[name]
    has_counts = name not in ("a.obj", "abaqus.inp")
    for end in range(0, len(data), 1 + len(data) // 200):
        if mesh := mesh_or_refusal(load, name, data[:end]):
            assert mesh.area == pytest.approx(3) if has_counts else mesh.area <= 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_corruption_gives_a_refusal_or_a_valid_mesh(load, name):
    rng = np.random.default_rng(len(name))
    for _ in range(40):
        data = bytearray(SAMPLES[name])
        data[rng.integers(len(data))] = rng.choice([rng.integers(256), *b"09-.e \n\xff\0"])
        if mesh := mesh_or_refusal(load, name, bytes(data)):
            assert np.isfinite(mesh.points).all() and cell_areas(mesh).min() > 0
            assert np.bincount(mesh.connectivity, minlength=mesh.n_points).min() > 0


def random_mesh(seed, largest):
    """A strip of cells with three to `largest` vertices, at awkward coordinates."""
    rng = np.random.default_rng(seed)
    points, cells = [[0, 0], [0, 1]], []
    low, high = 0, 1
    for x in range(1, 30):
        n_new = rng.integers(1, largest - 1)
        new = list(range(len(points), len(points) + n_new))
        points += [[x - 1 + (k + 1) / n_new, x % 2] for k in range(n_new)]
        cells.append([high, low, *new] if x % 2 == 0 else [high, low, *new[::-1]])
        low, high = (new[-1], high) if x % 2 == 0 else (low, new[-1])
    points = np.array(points) + rng.uniform(-0.01, 0.01, (len(points), 2))
    return clean_mesh(points * 10.0 ** rng.integers(-9, 9), cells)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("suffix", ["vtu", "vtk", "off", "obj", "typ2", "mat", "MSH", "inp", "mesh"])
def test_round_trips_are_exact(tmp_path, suffix, seed):
    mesh = random_mesh(seed, 4 if suffix in ("MSH", "inp", "mesh") else 9)
    write_mesh_file(mesh, tmp_path / f"a.{suffix}")
    again = read_mesh_file(tmp_path / f"a.{suffix}")
    cells = np.split(mesh.connectivity, mesh.offsets[1:-1])
    assert np.array_equal(again.points, mesh.points) and again.repairs == ()
    assert np.array_equal(
        again.connectivity, np.concatenate(sorted(cells, key=len) if suffix == "mesh" else cells)
    )
    assert [path.name for path in tmp_path.iterdir()] == [f"a.{suffix}"]


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "obj", "msh", "inp", "mesh"])
def test_meshio_reads_what_is_written(tmp_path, suffix):
    write_mesh_file(clean_mesh(POINTS, CELLS), tmp_path / f"a.{suffix}")
    theirs = meshio.read(tmp_path / f"a.{suffix}", "gmsh" if suffix == "msh" else None)
    assert sorted(cell for block in theirs.cells for cell in block.data.tolist()) == CELLS
    assert np.array_equal(theirs.points[:, :2], POINTS)


def test_scipy_reads_what_is_written(tmp_path):
    write_mesh_file(clean_mesh(POINTS, CELLS), tmp_path / "a.mat")
    theirs = scipy.io.loadmat(tmp_path / "a.mat")
    assert [(cell[0] - 1).tolist() for cell in theirs["elem"][:, 0]] == CELLS
    assert np.array_equal(theirs["node"], POINTS)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    mesh = random_mesh(0, 9)
    assert corner_counts(mesh).max() > 4
    (tmp_path / "a.msh").write_text("old")
    with pytest.raises(InputError, match="a.msh: Gmsh files hold only triangles and quadrilaterals"):
        write_mesh_file(mesh, tmp_path / "a.msh")
    with pytest.raises(InputError, match="can be saved as .vtu"):
        write_mesh_file(mesh, tmp_path / "a.xyz")
    with pytest.raises(OutputError, match="cannot be written"):
        write_mesh_file(mesh, tmp_path / "absent" / "a.off")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
