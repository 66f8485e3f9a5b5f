"""Material files, device files and the tables of sources take the same text as profiles do."""

import numpy as np
import openpyxl
import pytest
import tomli_w

import fieldsolve as fs
from fieldsolve.io.units import factor, split_label
from fieldsolve.loading.source_tables import read_absorption, read_clusters
from fieldsolve.materials import get_material, shipped_materials

MATERIAL = 'format = 1\nbase = "silicon"\nname = "5 µm² é"\npermittivity = 13.5\n'


@pytest.mark.parametrize(
    "data",
    [
        *(MATERIAL.encode(encoding) for encoding in ("utf-16", "utf-8-sig", "cp1252")),
        MATERIAL.encode().replace("é".encode(), "é".encode("cp1252")),
        MATERIAL.replace(" é", "\xa0e\u0301").encode(),
        MATERIAL.replace("\n", "\r").encode(),
        f"```toml\n{MATERIAL}```\n".replace(" =", "\xa0=").replace('"silicon"', "“silicon”").encode(),
    ],
)
def test_material_files_as_people_save_them(data, tmp_path):
    (tmp_path / "m.toml").write_bytes(data)
    material = get_material(tmp_path / "m.toml")
    assert (material.name, material.permittivity) == ("5 µm² é", 13.5)


def test_a_material_written_to_a_windows_console_is_read_back(tmp_path):
    for material in shipped_materials():
        (tmp_path / "m.toml").write_bytes(tomli_w.dumps(material.to_dict()).encode("cp1252", errors="replace"))
        assert get_material(tmp_path / "m.toml").laws == material.laws


@pytest.mark.parametrize(
    ("label", "name", "target", "size"),
    [
        ("E [MV/mm]", "E", "V/cm", 1e7),
        ("E [mV/mm]", "E", "V/cm", 1e-2),
        ("E [MV/µm]", "E", "V/cm", 1e10),
        ("E [MV/CM]", "E", "V/cm", 1e6),
        ("x [Mm]", "x", "m", 1e6),
        ("z [#mum]", "z", "um", 1),
        ("E_{z} [V/#mum]", "E_z", "V/cm", 1e4),
        ("N_{eff} [#times10^{12} cm^{-3}]", "N_eff", "cm^-3", 1e12),
        (r"Depth (\g(m)m)", "Depth", "um", 1),
        (r"\i(N)\-(A) (10\+(16) cm\+(-3))", "N_A", "cm^-3", 1e16),
        (r"$x$ [$\mu\mathrm{m}$]", "x", "um", 1),
        ("x ({/Symbol m}m)", "x", "um", 1),
        ("B (atoms/cc)", "B", "cm^-3", 1),
        ("dose [m^-2]", "dose", "cm⁻²", 1e-4),
    ],
)
def test_prefixes_and_markup_in_units(label, name, target, size):
    found, unit = split_label(label)
    assert (found, factor(unit, target)) == (name, pytest.approx(size))


def test_a_prefix_whose_case_was_lost_is_not_guessed():
    with pytest.raises(fs.InputError, match="cannot be converted"):
        factor("MV/MM", "V/cm")


def test_spaces_between_thousands(tmp_path):
    rows = [("0", "165\xa0480,2"), ("0,5", "520\xa0000"), ("1", "1 500")]
    book = openpyxl.Workbook()
    for row in [("x [um]", "Ex [V/cm]"), *rows]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "a.txt").write_text("".join(f"{x}\t{value}\n" for x, value in rows), encoding="utf-8")
    for name in ("a.xlsx", "a.txt"):
        assert fs.load(tmp_path / name).field.values.tolist() == [165480.2, 520000, 1500]


@pytest.mark.parametrize("row", [1, 90])
def test_a_column_with_one_remark(row, tmp_path):
    lines = [f"{i / 100},{4e5 - i},{'see the log' * (i == row)}\n" for i in range(100)]
    (tmp_path / "a.csv").write_text("x,Ex,remark\n" + "".join(lines))
    assert fs.load(tmp_path / "a.csv").field.values.tolist() == [4e5 - i for i in range(100)]


@pytest.mark.parametrize(
    "text",
    [
        "Silicon\n\nno,wavelength [um],n,alpha [1/cm],remark\n1,0.4,5.6,1e5,a\n2,0.8,,1e3,b\n",
        "absorption depth (nm);wavelength;k\n100;400;0,3\n10000;800;0,01\n",
        "alpha [1/cm],w [nm]\n1e5,400\n1e3,800\n",
    ],
)
def test_absorption_tables(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-16")
    assert np.array(read_absorption(tmp_path / "a.csv")) == pytest.approx(np.array([[400, 800], [0.1, 10]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wavelength,length [um]\n0.4,0.1\n0.8,10\n", "no unit of wavelength"),
        ("wavelength,alpha cold [1/cm],alpha warm [1/cm]\n400,1,2\n800,1,2\n", "Keep two"),
        ("wavelength,length [um]\n400,0.1\n600,\n800,10\n", "no value in data row 2"),
    ],
)
def test_doubtful_absorption_tables_are_refused(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(fs.InputError, match=cause):
        read_absorption(tmp_path / "a.csv")


def test_a_cluster_table_with_more_columns(tmp_path):
    (tmp_path / "a.csv").write_text(",probability [%],error,pairs\n0,25,1,2\n1,75,1,5\n")
    assert np.array(read_clusters(tmp_path / "a.csv")).tolist() == [[2, 5], [0.25, 0.75]]
