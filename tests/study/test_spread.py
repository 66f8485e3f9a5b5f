"""Ranges over the ionization sets, against one call for each set."""

import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app
from fieldsolve.materials import shipped_materials

SETS = [material.ionization for material in shipped_materials() if material.name == "silicon"]
SPAD, DOPED = fs.load("realistic-spad"), fs.load("n-on-p-spad")


def ends(number, device):
    values = [number(device.with_parameters(ionization=name)) for name in SETS]
    return pytest.approx((min(values), max(values)))


def printed(line):
    return json.loads(CliRunner().invoke(app, [*line.split(), "--spread", "--json"]).stdout, parse_constant=pytest.fail)


def test_the_range_is_that_of_the_sets():
    result = fs.spread(fs.solve, SPAD.with_parameters(ionization="massey"))
    assert result.growth_rate == fs.solve(SPAD.with_parameters(ionization="massey")).growth_rate
    assert result.spread["growth_rate"] == ends(lambda device: fs.solve(device).growth_rate, SPAD)
    assert result.spread["gain_hole"] is None
    assert "[{:.4g} to {:.4g}]".format(*result.spread["growth_rate"]) in str(result)
    assert "spread" not in fs.solve(SPAD).to_dict()


def test_an_excess_counts_from_each_sets_own_breakdown():
    expected = ends(lambda device: fs.solve(fs.breakdown(device).at_excess(2)).p_electron, DOPED)
    assert printed("solve n-on-p-spad --excess 2")["spread"]["p_electron"] == expected
    assert printed("sweep n-on-p-spad --vary temperature=300 --excess 2")["spread"]["p_electron"][0] == expected
    found = printed("breakdown n-on-p-spad --excess 2")
    assert found["operating_point"]["spread"]["p_electron"] == expected
    assert found["spread"]["breakdown_voltage"] == ends(lambda device: fs.breakdown(device).breakdown_voltage, DOPED)


def test_sets_on_the_other_side_of_breakdown():
    found = printed("solve n-on-p-spad --bias 25")
    assert found["spread"]["gain_electron"][1] is found["spread"]["excess_noise_electron"][1] is None
    assert found["spread"]["p_electron"][0] == 0 < found["spread"]["p_electron"][1]
    assert any("the device is above breakdown" in note for note in found["notes"])
    found = printed("timing n-on-p-spad --bias 28")
    assert found["spread"]["efficiency"][0] == 0
    assert any("With massey the device is below" in note for note in found["notes"])
    assert fs.spread(fs.breakdown, DOPED, max_bias=30).spread["breakdown_voltage"][1] == math.inf


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"material": "gaas"}, "only one ionization set"),
        ({"material": fs.Material(name="silicon", alpha="7e5*exp(-1.2e6/E)")}, "its own α and β"),
        ({"layers": [(0, 2, "gaas")]}, "only one ionization set"),
    ],
)
def test_no_range_is_claimed_without_other_sets(changes, why):
    result = fs.spread(fs.solve, SPAD.replace(**changes))
    assert set(result.spread.values()) == {None}
    assert why in str(result)


def test_the_sets_reach_into_layers():
    def layered(name):
        return SPAD.replace(material="gaas", layers=[(0.4, 1, fs.Device(4e5, (0, 1), ionization=name).material)])

    rates = [fs.solve(layered(name)).growth_rate for name in SETS]
    result = fs.spread(fs.solve, layered("okuto"))
    assert result.spread["growth_rate"] == (min(rates), max(rates))
    assert "GaAs has only one" in str(result)


def test_a_set_that_is_refused_is_named():
    def solver(device):
        if device.material.ionization == "grant":
            raise fs.InputError("No.")
        return fs.solve(device)

    assert "leave out grant" in str(fs.spread(solver, SPAD))
    with pytest.raises(fs.InputError, match="spread=True"):
        fs.spread(fs.sweep, SPAD, {"E0": [5e5]})


def test_a_series_and_a_tuning():
    found = printed("solve n-on-p-spad --biases 15,40")
    exact = fs.spread(fs.breakdown, DOPED).spread["breakdown_voltage"]
    assert found["spread"]["breakdown_voltage"] == pytest.approx(exact, abs=0.1)
    assert found["series"][1]["spread"] == printed("solve n-on-p-spad --bias 40")["spread"]
    tuned = printed("tune realistic-spad --vary E0 --target p_electron=0.5")["spread"]["value"]
    assert tuned == ends(lambda device: fs.tune(device, "E0", "p_electron", 0.5).value, SPAD)


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
def test_a_sweep_keeps_its_ranges(name, tmp_path):
    fields = np.linspace(3e5, 5e5, 6)
    study = fs.sweep(SPAD, {"E0": fields}, ["p_hole", "gain_hole"], spread=True, path=tmp_path / name)
    assert fs.open_sweep(tmp_path / name).identical(study)
    for index, field in enumerate(fields):
        ranges = fs.spread(fs.solve, SPAD.with_parameters(E0=field)).spread
        for output in ("p_hole", "gain_hole"):
            found = [study[f"{output}_{end}"][index].item() for end in ("lowest", "highest")]
            assert found == pytest.approx(ranges[output] or [math.nan] * 2, nan_ok=True)
    assert np.isinf(study.gain_hole_highest).any()
