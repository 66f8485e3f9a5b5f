import numpy as np
import openpyxl
import pytest

import fieldsolve as fs
from fieldsolve.cli import sweep_points

CLEAN = "E0,sigma\n512345.5,0.5\n495000,0.48\n"
VALUES = {"E0": [512345.5, 495000], "sigma": [0.5, 0.48]}


@pytest.fixture
def read(tmp_path):
    def read(text, device=None, encoding="utf-8"):
        if text is not None:
            (tmp_path / "s.csv").write_text(text, encoding=encoding)
        frame = sweep_points.samples(tmp_path / "s.csv")
        frame, device = sweep_points.for_device(frame, device or fs.load("realistic-spad"))
        return frame.to_dict("list"), [warning.code for warning in device.given.warnings]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "E0,sigma,\n512345.5,0.5,\n,,\n495000,0.48,\n",
        "#lot 7\nE0;sigma\n512345,5;0,5\n# again\n495000;0,48\n;\n",
        "Wafer report,\n,\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.upper(),
        ",E0,sigma\n0,512345.5,0.5\n1,495000,0.48\n",
        "Sample ID,wafer,E0,sigma,Remarks\n17,W1,512345.5,0.5,\n12,W2,495000,0.48,see the log\n",
        "E0 [kV/cm],sigma (nm)\n512.3455,500\n495,480\n",
        "E0,sigma\nV/µm,nm\n51.23455,500\n49.5,480\n",
        "E0_Vcm,sigma_nm\n512345.5,500\n495000,480\n",
        "E0\tsigma\n512 345,5\t0,5\n495 000\t0,48\n",
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_samples_as_spreadsheets_save_them(text, encoding, read):
    columns, warnings = read(text, encoding=encoding)
    assert columns == {name: pytest.approx(values) for name, values in VALUES.items()}
    assert warnings == []


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Lot 7\nE0\n4e5\n5e5\n", {"E0": [4e5, 5e5]}),
        ("E0,ionization\n4e5,okuto\n", {"E0": [4e5], "ionization": ["okuto"]}),
        ("Ionization\nokuto\nmassey\n", {"ionization": ["okuto", "massey"]}),
        ("T [°C],Excess bias (mV)\n0,500\n", {"temperature": [273.15], "excess_bias": [0.5]}),
        ("wavelength [um]\n0.5\n", {"wavelength": [500]}),
    ],
)
def test_few_columns_and_settings(text, columns, read):
    assert read(text) == (columns, [])


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Lot 7"], [], list(VALUES), *zip(*VALUES.values(), strict=True)):
        book.active.append(row)
    book.save(tmp_path / "s.csv")
    assert read(None) == (VALUES, [])


def test_a_name_that_ends_in_a_unit_is_kept(read):
    device = fs.Device("4e5", (0, "d_nm/1000"), parameters={"d_nm": 500})
    assert read("d_nm\n600\n", device) == ({"d_nm": [600]}, [])


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        ("E0,sigma\n#DIV/0!,2\n3,4\n", [True, False]),
        ("E0,sigma\n,2\n,4\n", [True, True]),
        ("E0,ionization\n,okuto\n3,okuto\n,okuto\n", [True, False, True]),
        ("E0,sigma,ionization\n,,okuto\n3,1,okuto\n4,1,okuto\n,,okuto\n", [True, False, False, True]),
        ("E0,sigma\nnan,nan\n3,1\n4,1\nnan,nan\n", [True, False, False, True]),
    ],
)
def test_a_sample_with_a_gap_is_kept_so_that_it_fails(text, missing, read):
    assert np.isnan(read(text)[0]["E0"]).tolist() == missing


def test_numbers_that_are_no_parameter_are_warned_about(read):
    assert read("E0,measured\n4e5,31.2\n") == ({"E0": [4e5]}, ["unused-input"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("E0,sigm\n4e5,0.5\n", "Did you mean 'sigma'"),
        ("E0,sigma\n4e5,0.5 um\n5e5,0.6 um\n", "'sigma' holds text"),
        ("E0,sigma [V]\n4e5,0.5\n", "sigma: .*cannot be converted"),
        ("E0,e0 [kV/cm]\n4e5,400\n", "Two columns give E0"),
        ("4e5,0.5\n5e5,0.6\n", "must name each column"),
        ("a,b\n1,2\n", "No column is a parameter"),
        ("E0,sigma\n", "no rows"),
        ("E0,sigma,ionization\n4e5,1,\n5e5,1,\n", "holds no names"),
    ],
)
def test_bad_lists_name_their_cause(text, cause, read):
    with pytest.raises(fs.InputError, match=cause):
        read(text)
