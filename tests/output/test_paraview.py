"""VTK's own readers read the results back."""

from xml.etree import ElementTree

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from parc1vem.output.vtu import export_vtu


def check_grid(grid, sample, step):
    cells = []
    for c in range(grid.GetNumberOfCells()):
        ids = grid.GetCell(c).GetPointIds()
        cells.append([ids.GetId(i) for i in range(ids.GetNumberOfIds())])
    assert cells == sample.cells
    assert [grid.GetCellType(c) for c in range(6)] == [9, 5, 5, 7, 9, 7]
    assert np.array_equal(vtk_to_numpy(grid.GetPoints().GetData()), np.pad(sample.points, [(0, 0), (0, 1)]))
    state = sample.state(step)
    assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), state[:, 0])
    gradient = vtk_to_numpy(grid.GetPointData().GetArray("gradient"))
    assert np.array_equal(gradient, np.pad(state[:, 1:], [(0, 0), (0, 1)]))


def test_xdmf_after_the_directory_is_moved(sample, finished, tmp_path):
    moved = finished.rename(tmp_path / "résultats de l'été 2")
    reader = vtkXdmfReader()
    reader.SetFileName(str(moved / "solution.xdmf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == (0, 2 / 3, 4 / 3)
    for step, time in zip((0, 2, 4), times, strict=True):
        reader.UpdateTimeStep(time)
        check_grid(reader.GetOutputDataObject(0), sample, step)


def test_vtu_export(sample, finished):
    index = export_vtu(finished)
    assert index == finished / "vtu/solution.pvd"
    entries = ElementTree.parse(index).findall("Collection/DataSet")
    for step, entry in zip((0, 2, 4), entries, strict=True):
        assert float(entry.get("timestep")) == step / 3
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(index.parent / entry.get("file")))
        reader.Update()
        check_grid(reader.GetOutput(), sample, step)
