import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app
from fieldsolve.io import read_columns
from tests.benchmarks.series import DOPINGS, exported, trials
from tests.io import samples
from tests.io.samples import DEPTH, field

DEVSIM = Path(__file__).parents[1] / "reference" / "devsim"
SPAD = [DEVSIM / f"n_on_p_spad_{bias}V_field.csv" for bias in (60, 20, 40)]
LOW, HIGH = 0.8 * field(DEPTH), field(DEPTH)


def test_a_series_of_files_gives_the_breakdown_voltage(tmp_path):
    series = fs.bias_series(fs.load_series(SPAD))
    assert series.curves()["bias"].tolist() == [20, 40, 60]
    assert series.curves()["growth_rate"][1:] == pytest.approx([0.22139, 0.45847], abs=1e-5)
    assert series.curves()["gain_electron"] == pytest.approx([5.474, np.nan, np.nan], abs=1e-3, nan_ok=True)
    assert abs(series.breakdown_voltage - 26.36) < series.errors["breakdown_voltage"] < 1
    assert "0.2214" in str(series)
    assert "0.2214" in series._repr_html_()


@pytest.mark.parametrize("biases", [(0.5, 1.5), (0.9, 2), (0.98, 1.01)])
def test_the_breakdown_voltage_of_an_abrupt_junction(biases):
    def device(bias):
        peak = np.sqrt(2 * bias * 3e9)  # the field falls by 3e5 V/cm in each µm
        return fs.Device(fs.Table([0, peak / 3e5], [peak, 0], signed=True), bias=bias)

    exact = brentq(lambda bias: fs.solve(device(bias)).breakdown_integral - 1, 10, 100)
    series = fs.bias_series([device(exact * share) for share in biases])
    assert abs(series.breakdown_voltage - exact) < series.errors["breakdown_voltage"] < 1e-3 * exact


@pytest.mark.parametrize("name", DOPINGS)
def test_the_error_of_the_breakdown_voltage_covers_the_truth(name):
    errors, estimates, exact = trials(name, 2, seed=11)
    assert (errors < estimates).all()
    assert np.median(estimates) < 0.01 * exact


def test_a_series_from_zero_bias():
    found = fs.breakdown(device := fs.load("n-on-p-spad"))
    series = fs.bias_series([exported(device, bias, 1201) for bias in (0, 60)])
    assert abs(series.breakdown_voltage - found.breakdown_voltage) < series.errors["breakdown_voltage"] < 0.2


def test_a_series_across_two_permittivities():
    device = fs.load("n-on-p-spad").replace(layers=[(1.2, 3, fs.Material(permittivity=6))])
    series = fs.bias_series([device.with_parameters(bias=bias) for bias in (10, 70)])
    error = abs(series.breakdown_voltage - fs.breakdown(device).breakdown_voltage)
    assert error < series.errors["breakdown_voltage"] < 0.3


def test_the_flag_for_biases():
    def biases(*arguments):
        printed = CliRunner().invoke(app, ["solve", *map(str, arguments), "--json"]).stdout
        return [row["bias"] for row in json.loads(printed)["series"]]

    assert biases(*SPAD, "--biases", "61,21,41") == [21, 41, 61]
    assert biases("lgad", "--biases", "200,100") == [100, 200]


def test_no_breakdown_voltage_outside_the_series_or_for_different_devices():
    series = fs.bias_series(fs.load_series(sorted(DEVSIM.glob("lgad_*V_field.csv"))))
    assert (series.breakdown_voltage, series.bias.tolist()) == (None, [50, 150, 250])
    assert "Every bias is below" in series.notes[-1]
    mixed = fs.bias_series(fs.load_series(SPAD, biases=[1, 2, 3]))
    assert mixed.breakdown_voltage is None
    assert "not one device" in mixed.warnings[0]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,Ex_35V,Ex_44V", (DEPTH, LOW, HIGH)),
        ("x [um],35 V,44 V", (DEPTH, LOW, HIGH)),
        ("x,E (35 V),x,E (44 V)", (DEPTH, LOW, DEPTH[::-1], HIGH[::-1])),
        ("ElectricField(C1(m35V)) X,ElectricField(C1(m35V)) Y,V=-44 X,V=-44 Y", (DEPTH, LOW, DEPTH, HIGH)),
        ("Bias [V],x,E", (np.repeat([-35, -44], len(DEPTH)), np.tile(DEPTH, 2), np.append(LOW, HIGH))),
        ("x,E,Voltage", (np.tile(DEPTH, 2), np.append(LOW, HIGH), np.repeat([35, 44], len(DEPTH)))),
    ],
)
def test_several_fields_in_one_file(header, columns, tmp_path):
    (path := tmp_path / "run_9V.csv").write_text(f"{header}\n{samples.rows(*columns, delimiter=',')}")
    devices = fs.load_series(path)
    assert [device.bias for device in devices] == [35, 44]
    assert [device.field(DEPTH) for device in devices] == [pytest.approx(LOW), pytest.approx(HIGH)]
    with pytest.raises(fs.InputError, match="2 profiles"):
        fs.load(path)
    assert fs.load(path, **{"region" if len(columns[0]) > 15 else "column": "44"}).field(0.4) == samples.PEAK


def test_worksheets_and_missing_biases(tmp_path):
    samples.xlsx(path := tmp_path / "a.xlsx", {"35 V": 0.8, "44 V": 1})
    assert [device.bias for device in fs.load_series(path)] == [35, 44]
    assert fs.load(path, region="35 V").field(0.4) == pytest.approx(0.8 * samples.PEAK)
    samples.xlsx(path, {"low": 0.8, "high": 1})
    series = fs.bias_series(fs.load_series(path))
    assert series.bias == pytest.approx([36, 45])
    assert "voltage drop" in series.warnings[0]


def test_the_command_line(tmp_path):
    run = CliRunner().invoke(app, ["solve", *map(str, SPAD), "--json", "--csv", str(tmp_path / "out.csv")])
    document = json.loads(run.stdout)
    assert [(row["bias"], row["p_electron"] is None) for row in document["series"]] == [(20, 1), (40, 0), (60, 0)]
    assert document["breakdown_voltage"] == pytest.approx(26.36, rel=0.01)
    assert (
        (tmp_path / "out.csv").read_text().splitlines()[1].startswith("bias [V],breakdown_integral,growth_rate [1/ps]")
    )
    CliRunner().invoke(app, ["solve", str(SPAD[0]), "--csv", str(tmp_path / "one.csv")])
    assert fs.solve(fs.load(tmp_path / "one.csv", direction=-1)).p_hole == pytest.approx(0.5126, rel=1e-3)
    assert read_columns(SPAD[0])[1].unit == "V/cm"
