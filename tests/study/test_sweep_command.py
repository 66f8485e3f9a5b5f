"""`fieldsolve sweep`."""

import json
import shlex

import pytest
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app

SPAD = fs.load("realistic-spad")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, ["sweep", *shlex.split(line)])


def test_a_grid_to_a_file():
    result = run("realistic-spad --vary E0=4.5e5:6e5:4 --vary ionization=massey,okuto --set mu=1.1 -o out.csv")
    assert "8 points, saved in out.csv" in result.stdout
    assert "8/8" in result.stderr
    expected = fs.solve(SPAD.with_parameters(mu=1.1, ionization="okuto")).growth_rate
    assert fs.open_sweep("out.csv").growth_rate.sel(E0=5e5, ionization="okuto") == expected


def test_json_is_strict_and_has_the_keys_of_solve():
    result = run("--field E0 --domain 0 1 --vary E0=1,1e5:1e6:3:log --json -o out.nc")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert found["parameters"]["E0"] == pytest.approx([1, 1e5, 10**5.5, 1e6])
    expected = fs.solve(fs.Device("1e6", (0, 1)))
    assert found["p_hole"] == [None, None, None, expected.p_hole]
    assert found["errors"]["p_hole"][3] == expected.errors["p_hole"]
    assert found["point_warnings"][3] == list(expected.warnings)
    assert "implausible" in found["failure"][0]
    assert "implausible" in found["warnings"][-1]


def test_samples_from_a_file(tmp_path):
    (tmp_path / "lot.csv").write_text("# wafer 1\nE0; ionization\n5e5; massey\n\n; okuto\n", encoding="utf-8-sig")
    result = run("realistic-spad --samples lot.csv --outputs growth_rate")
    assert f"{fs.solve(SPAD.with_parameters(ionization='massey')).growth_rate:.4g}" in result.stdout
    assert "2 points, 1 failed" in result.stdout


@pytest.mark.parametrize("outputs", ["solve", "p_hole", "gain_electron", "growth_rate", "efficiency"])
def test_the_points_below_breakdown_are_counted(outputs):
    result = run(f"realistic-spad --vary E0=1,3e5,3.5e5,5e5 --outputs {outputs}")
    assert "4 points, 2 below breakdown, 1 failed" in result.stdout
    assert "E0 [V/cm]" in result.stdout


def test_the_worst_warning_is_quoted_even_after_an_interruption():
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    values = [7e5, 9e5, *[8e5 - 1e3 * step for step in range(150)]]
    with pytest.raises(KeyboardInterrupt):
        fs.sweep(SPAD, {"E0": values}, path="lot.nc", threads=1, progress=interrupt)
    for name in ("lot.nc.partial", "lot.nc"):
        with pytest.raises(fs.InputError, match=r"resume, run the same sweep again with the output lot\.nc\."):
            fs.open_sweep(name)
    (worst,) = fs.solve(SPAD.with_parameters(E0=9e5)).warnings
    printed = run(f"realistic-spad --vary E0={','.join(map(str, values))} -o lot.nc").stdout
    assert f"At 152 of 152 points, worst at E0 = 900000: {worst}" in printed
    assert fs.open_sweep("lot.nc").E0.attrs["units"] == "V/cm"


def test_a_varied_wavelength_implies_a_photon():
    found = json.loads(run("realistic-spad --vary wavelength=500 --threshold 1e5 --json").stdout)
    assert found["mean_time"] == [fs.timing(SPAD, fs.Photon(500), threshold=1e5, distribution=False).mean_time]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--vary"),
        ("--vary E0", "NAME=VALUES"),
        ("--vary E0=1:2", "FIRST:LAST:COUNT"),
        ("--vary E0=1:2:2.5", "whole number"),
        ("--vary E0=1:2:1e12", "limit"),
        ("--vary E0=0:2:3:log", "zero"),
        ("--vary E0=high", "must be a number"),
        ("--vary E0=5e5 --vary E0=6e5", "twice"),
        ("--vary E0=1,2", "Every point failed"),
        ("--vary E0=5e5 --output jitter", "--outputs"),
        ("--vary E0=5e5 --threads 0", "threads"),
        ("--samples missing.csv", "missing.csv"),
    ],
)
def test_bad_input_exits_with_a_message(options, message):
    result = run(f"realistic-spad {options}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_optics_and_dark_counts_from_the_command_line():
    optics = "--wavelength 800 --coating SiO2:20 --coating 2.0:80 --limit"
    result = run(f"n-on-p-spad --bias 32 --vary mirror=0,0.9 {optics} --area 1e-6 --json")
    found, device = json.loads(result.stdout), fs.load("n-on-p-spad", bias=32)
    single = fs.timing(device, fs.Photon(800, coating=[("SiO2", 20), (2, 80)], mirror=0.9), limit=True)
    assert found["total_efficiency"][1] == pytest.approx(single.total_efficiency)
    assert found["dark_counts"][0] == pytest.approx(1e-6 * fs.dark(device).dark_rate)
    assert found["method"] == ["limit", "limit"]
