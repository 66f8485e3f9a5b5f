import json
import pickle

import fieldsolve as fs
from fieldsolve.support.remarks import RANKS

DOUBTFUL = fs.Device("9e5*(x - 0.2)", (0, 1), temperature=600, warnings=["Measured on a broken pad."])


def test_a_warning_is_a_string_with_a_code_and_a_rank():
    result = fs.solve(DOUBTFUL)
    codes = [warning.code for warning in result.warnings]
    assert codes[0] == "field-reverses"
    assert {"stated", "temperature-range", "field-range"} <= set(codes)
    assert [warning.rank for warning in result.warnings] == sorted(RANKS[code] for code in codes)
    assert "Measured on a broken pad." in result.warnings
    document = json.loads(json.dumps(result.to_dict()))
    assert (document["warnings"], document["warning_codes"]) == (list(result.warnings), codes)
    assert [warning.code for warning in pickle.loads(pickle.dumps(result)).warnings] == codes


def test_a_code_survives_being_passed_on(tmp_path):
    page = fs.report(fs.load("uniform-layer"), tmp_path / "page.html", "electron", threshold=20, limit=True)
    assert [warning.code for warning in page.warnings if warning.startswith("Timing: ")] == ["low-threshold"]


def test_a_sweep_holds_plain_strings_that_xarray_can_save(tmp_path):
    dataset = fs.sweep(fs.load("uniform-layer"), {"E0": [4e5, 5e5, 7e5, 9e5]})
    assert {type(cell) for cell in dataset.warnings.values} == {str}
    assert dataset.warnings.values[-1]
    dataset.to_netcdf(tmp_path / "own.nc", engine="h5netcdf")
