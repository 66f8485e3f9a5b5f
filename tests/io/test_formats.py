import base64
import lzma

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.io import read_columns, read_export
from tests.io import samples

TEXT = sorted(samples.WRITERS.keys() - samples.BINARY)


def assert_is_the_diode(device, start=0.0):
    x = np.linspace(0, 2, 41)
    assert device.field(x + start) == pytest.approx(samples.field(x), abs=1e-3)
    assert device.direction == -1
    assert device.definition["warnings"] == ()


@pytest.mark.parametrize("name", samples.WRITERS)
def test_every_format_gives_the_same_signed_field(name, tmp_path):
    assert_is_the_diode(fs.load(samples.write(name, tmp_path)), 0.05 * (name in ("allpix", "pixelav")))


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]
)
def test_every_text_format_in_any_encoding(name, encoding, ending, tmp_path):
    path = samples.write(name, tmp_path)
    path.write_bytes(path.read_text("utf-8").replace("\n", ending).encode(encoding))
    assert_is_the_diode(fs.load(path), 0.05 * (name in ("allpix", "pixelav")))


@pytest.mark.parametrize(
    "name", ["dfise_2d", "xyplot", "tonyplot", "tecplot", "vtu_ascii", "comsol", "comsol_sectionwise", "allpix"]
)
def test_a_file_cut_at_a_line_end_is_an_error_with_its_line(name, tmp_path):
    path = samples.write(name, tmp_path)
    lines = path.read_text("utf-8").splitlines(keepends=True)[:-3]
    path.write_text("".join(lines), "utf-8")
    with pytest.raises(fs.InputError, match=rf"Line ({len(lines)}|{len(lines) + 1}):.*cut off"):
        fs.load(path)


@pytest.mark.parametrize(
    "name", ["tdr_2d", "xlsx", "gzipped", "vtu_raw", "vtk_legacy", "npz", "npy", "mat", "mat_73", "json_records"]
)
def test_a_cut_binary_file_is_an_error(name, tmp_path):
    path = samples.write(name, tmp_path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(fs.InputError):
        fs.load(path)


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        (b"Ogawa\xff\x00\x01", "Ogawa.*Sentaurus Visual.*cutline"),
        (b"v ATLAS 5.28.1.R\n# (c) Silvaco\nj 4 3 3\n", "permission.*TonyPlot"),
        (b"v ATHENA\nc 1 0 0 0\n", "permission.*TonyPlot"),
        (b"Voltage (V),Current (A)\n0,1e-12\n1,2e-12\n2,5e-12\n", "I-V.*not a depth profile.*Export"),
        (b"V,C\n0,3e-12\n1,2e-12\n2,1e-12\n", "C-V"),
        (b"TotalCurrent(anode) X,TotalCurrent(anode) Y\n0,1e-12\n1,2e-12\n", "I-V"),
        (b"\xd0\xcf\x11\xe0\x00", "xlsx"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b" \n", "empty"),
        (b'begin_device "d"\nbegin_coordinates\n0 0 0\n1 0 0\n', "DEVSIM's own.*write_devices"),
        (b"h TIF V1.2.1 MEDICI\nc 1 0 0 0\nc 2 1 0 0\n", "Medici.*Export"),
        (b"CDF\x02\0\0\0\1\0\0\0\x09num_nodes\0", "Exodus.*ParaView"),
        (b"$MeshFormat\n2.2 0 8\n$Nodes\n1 0 0 0\n", "Gmsh"),
        (b"# Created by Octave\n# name: x\n# type: matrix\n 0 1\n 2 3\n", "Octave.*-v7"),
        (b"\x80\x04\x95\0", "pickle.*savez"),
        (b"Dear colleague,\nthe field follows.\n", "no table"),
    ],
)
def test_what_is_not_read_is_answered_with_what_to_do(content, answer, tmp_path):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(fs.InputError, match=answer):
        fs.load(tmp_path / "a.dat")


def test_dfise_files_find_each_other_by_their_counts(tmp_path):
    data = samples.write("dfise_2d", tmp_path)
    grid = (tmp_path / "n1_msh.grd").rename(tmp_path / "z.grd")
    (tmp_path / "sample.grd").write_text(samples.write("dfise_3d", tmp_path / "3").with_name("n1_msh.grd").read_text())
    assert_is_the_diode(fs.load(data))
    assert_is_the_diode(fs.load(grid))
    grid.unlink()
    with pytest.raises(fs.InputError, match="needs its grid"):
        fs.load(data)


def test_comsol_names_that_are_one_blank_apart(tmp_path):
    names = "% x      semi.iig1.alpha_n (1/m) @ Vp=-8.98 semi.normE (V/m) @ Vp=-8.98 semi.normE @ 2: Vp=-20 V\n"
    path = tmp_path / "a.txt"
    path.write_text(samples.comsol_head(1, 2, 3) + names + "0 1 4e7 5e7\n1 1 4e7 5e7\n", "utf-8")
    assert [column.unit for column in read_export(path).sheets[0].columns] == [None, "1/m", "V/m", None]
    assert [(device.bias, device.field(0.5)) for device in fs.load_series(path)] == [(8.98, 4e5), (20, 5e5)]


def test_read_columns(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("# measured\nwavelength (nm);alpha [1/cm]\n400;9,5e4\n500;1,1e4\n")
    found = [(column.name, column.unit, column.values.tolist()) for column in read_columns(path)]
    assert found == [("wavelength", "nm", [400, 500]), ("alpha", "1/cm", [9.5e4, 1.1e4])]
    path.write_text("a,b\n1,2\n2,\n3,4\n")
    with pytest.raises(fs.InputError, match="Column 2 has no value in data row 2"):
        read_columns(path)


def test_dfise_rectangles_beside_triangles_with_values_on_elements(tmp_path):
    counts = "dimension = 2 nb_vertices = 6 nb_elements = 3"
    (tmp_path / "a.grd").write_text(
        f"DF-ISE text\nInfo {{ type = grid {counts} }} Data {{ Vertices (6) {{ 0 0 1 0 1 1 0 1 1 2 0 2 }}"
        " Edges (8) { 0 1 1 2 2 3 3 0 2 4 4 5 5 3 3 4 } Elements (3) { 3 0 1 2 3  2 -3 4 -8  2 7 5 6 }"
        ' Region ("r") { material = Silicon Elements (3) { 2 0 1 } } }'
    )
    (tmp_path / "a.dat").write_text(
        f'DF-ISE text\nInfo {{ type = dataset {counts} }} Data {{ Dataset ("ElectricField") {{'
        ' location = element validity = [ "r" ] Values (3) { 1e5 2e5 3e5 } } }'
    )
    assert fs.load(tmp_path / "a.dat", cut="x=0.5").field(np.array([0.5, 1.4, 1.6])) == pytest.approx([1e5, 2e5, 3e5])


@pytest.mark.parametrize("kind", ["ImageData", "StructuredGrid"])
def test_structured_vtk_with_lzma(kind, tmp_path):
    points = np.array([(x, y, 0.0) for y in (0, 0.5, 1) for x in (0, 0.5)])
    packed = lzma.compress((1e5 + 2e5 * points[:, 1]).tobytes())
    data = base64.b64encode(np.array([1, 48, 48, len(packed)], "u8").tobytes()) + base64.b64encode(packed)
    (tmp_path / "a.xml").write_text(
        f'<VTKFile header_type="UInt64" compressor="vtkLZMADataCompressor"><{kind} Spacing="0.5 0.5 1">'
        f'<Piece Extent="0 1 0 2 0 0"><Points><DataArray NumberOfComponents="3">{samples.words(points)}</DataArray>'
        f'</Points><PointData><DataArray Name="Ey" type="Float64" format="binary">{data.decode()}</DataArray>'
        f"</PointData></Piece></{kind}></VTKFile>"
    )
    assert fs.load(tmp_path / "a.xml").field(np.array([0, 0.7])) == pytest.approx([1e5, 2.4e5])


def test_the_strongest_comsol_streamline_is_taken_along_its_arc(tmp_path):
    angle = np.linspace(0, 1, 200)
    lines = [samples.rows(r * np.cos(angle), r * np.sin(angle), 0 * angle + r, 1e7 * r + angle) for r in (1, 2)]
    names = "% x   y   Streamline   semi.normE\n"
    (tmp_path / "a.txt").write_text(samples.comsol_head(2, 400, 1) + names + "".join(lines), "utf-8")
    field = fs.load(tmp_path / "a.txt").field
    assert (field.x[-1], field.values[0]) == pytest.approx((2, 2e5), rel=1e-5)
