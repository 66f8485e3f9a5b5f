"""Write `vtk_files/` with the real vtk package: python -m tests.io.write_vtk_files

The tests read the stored files, so they do not need that large package. Each holds the diode of `samples`, along y.
"""

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from tests.io.samples import VTK_FILES, field

DEPTH = np.linspace(0, 2, 6)  # the peak lies on a point


def array(name, values):
    made = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    made.SetName(name)
    return made


def run(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def filled(grid, extra=0.0):
    """With the field, and with the kinds of array and metadata that a reader has to step over."""
    depth = np.array([grid.GetPoint(i)[1] for i in range(grid.GetNumberOfPoints())])
    vectors = array("Electric Field", np.outer(field(depth) + extra, [0, 1, 0]))
    vectors.SetComponentName(1, "along the depth")
    vectors.GetRange(-1)
    grid.GetPointData().SetVectors(vectors)
    grid.GetPointData().SetScalars(array("index", np.arange(len(depth), dtype="i4")))
    remarks, flags = vtk.vtkStringArray(), vtk.vtkBitArray()
    for text in ("a diode", "", "long " * 20):
        remarks.InsertNextValue(text)
    for i in range(grid.GetNumberOfCells()):
        flags.InsertNextValue(i % 2)
    remarks.SetName("remarks"), flags.SetName("odd")
    grid.GetCellData().AddArray(flags)
    grid.GetCellData().AddArray(array("2nd rank", np.ones(grid.GetNumberOfCells(), "i8")))
    grid.GetFieldData().AddArray(remarks)
    grid.GetFieldData().AddArray(array("Temperature [K]", [250.0]))
    return grid


def image(start=0.0, rows=6):
    grid = vtk.vtkImageData()
    grid.SetDimensions(2, rows, 2), grid.SetSpacing(1, 0.4, 1), grid.SetOrigin(0, start, 0)
    return grid


def rectilinear():
    grid = vtk.vtkRectilinearGrid()
    grid.SetDimensions(2, 6, 1)
    grid.SetXCoordinates(array("x", [0, 1.0])), grid.SetYCoordinates(array("y", DEPTH))
    grid.SetZCoordinates(array("z", [0.0]))
    return grid


def structured():
    return run(vtk.vtkImageDataToPointSet(), image())


def unstructured():
    return run(vtk.vtkDataSetTriangleFilter(), structured())


def poly():
    """Triangle strips, with a line on their edge."""
    plane = run(vtk.vtkDataSetSurfaceFilter(), run(vtk.vtkRectilinearGridToPointSet(), rectilinear()))
    strips, edge = run(vtk.vtkStripper(), run(vtk.vtkTriangleFilter(), plane)), vtk.vtkCellArray()
    edge.InsertNextCell(2, [0, 1])
    strips.SetLines(edge)
    return strips


def probe(start, end):
    line, sampler = vtk.vtkLineSource(), vtk.vtkProbeFilter()
    line.SetPoint1(start), line.SetPoint2(end), line.SetResolution(70)
    line.SetOutputPointsPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    line.Update()
    sampler.SetSourceData(filled(image()))
    line.GetOutput().GetFieldData().AddArray(array("Temperature [K]", [250.0]))
    return run(sampler, line.GetOutput())


def save(writer, name, data):
    writer.SetFileName(str(VTK_FILES / name))
    writer.SetInputData(data)
    assert writer.Write()


def legacy(name, data, version=51, binary=False):
    writer = vtk.vtkDataSetWriter()
    writer.SetFileVersion(version), writer.SetFileType(vtk.VTK_BINARY if binary else vtk.VTK_ASCII)
    save(writer, name, data)


def xml(name, data, way="appended"):
    writer = vtk.vtkXMLDataObjectWriter.NewWriter(data.GetDataObjectType())
    writer.SetDataMode({"ascii": 0, "inline": 1, "lzma": 1}.get(way, 2))
    writer.SetEncodeAppendedData(way != "raw")
    writer.SetCompressorType({"appended": 1, "lz4": 2, "lzma": 3}.get(way, 0))
    writer.SetHeaderType(32 if way == "inline" else 64), writer.SetByteOrder(int(way != "raw"))
    save(writer, name, data)


def main():
    kinds = {image: "vti", rectilinear: "vtr", structured: "vts", unstructured: "vtu", poly: "vtp"}
    for make, suffix in kinds.items():
        for version in (42, 51):
            for binary in (False, True):
                legacy(
                    f"{make.__name__}_{version}_{'binary' if binary else 'ascii'}.vtk", filled(make()), version, binary
                )
        for way in ("ascii", "inline", "appended", "raw", "lzma") if suffix == "vtu" else ("ascii", "appended"):
            xml(f"{make.__name__}_{way}.{suffix}", filled(make()), way)

    turned = vtk.vtkImageData()  # its first index runs along −y, and does not start at 0
    turned.SetExtent(1, 6, 0, 1, 0, 1), turned.SetSpacing(0.4, 1, 1), turned.SetOrigin(0, 2.4, 0)
    turned.SetDirectionMatrix(0, 1, 0, -1, 0, 0, 0, 0, 1)
    xml("turned.vti", filled(turned))

    blanked = filled(image(-0.4, 7))
    vtk_to_numpy(blanked.GetPointData().GetVectors())[[0, 1, 14, 15], 1] = 9e6
    blanked.GetCellData().AddArray(array("vtkGhostType", np.array([32, 0, 0, 0, 0, 0], "u1")))
    xml("hidden_cell.vti", blanked)
    xml("probe.vtp", probe((0.5, -0.4, 0.5), (0.5, 2.4, 0.5)))
    legacy("probe.vtk", probe((0.5, -0.4, 0.5), (0.5, 2.4, 0.5)), 42, binary=True)

    whole = vtk.vtkMultiBlockDataSet()
    for i, (name, grid) in enumerate({"Silicon": filled(image()), "Oxide": filled(image(-0.4, 2), 2e6)}.items()):
        inner = vtk.vtkMultiBlockDataSet()
        inner.SetBlock(0, grid), inner.SetBlock(1, None), whole.SetBlock(i, inner)
        whole.GetMetaData(i).Set(vtk.vtkCompositeDataSet.NAME(), name)
    save(vtk.vtkXMLMultiBlockDataWriter(), "nested.vtm", whole)
    save(vtk.vtkXMLPUnstructuredGridWriter(), "parallel.pvtu", filled(unstructured()))

    xml("other_slanted_probe.vtp", probe((0.2, 0, 0.5), (0.5, 2, 0.5)))
    xml("other_lz4.vtu", filled(unstructured()), "lz4")
    xml("other_surface.vtp", run(vtk.vtkDataSetSurfaceFilter(), filled(unstructured())))
    numbered = filled(image())
    numbered.GetCellData().AddArray(array("MaterialIds", np.array([2, 1, 1, 1, 1], "i4")))
    xml("other_numbered.vti", numbered)
    on_cells = poly()
    centres = run(vtk.vtkCellCenters(), on_cells := run(vtk.vtkTriangleFilter(), on_cells)).GetPoints().GetData()
    on_cells.GetCellData().AddArray(array("Ey", 1e5 * (1 + vtk_to_numpy(centres)[:, 1] // 0.4)))
    xml("other_on_cells.vtp", on_cells), legacy("other_on_cells.vtk", on_cells)


if __name__ == "__main__":
    main()
