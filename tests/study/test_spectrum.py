import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.detection import sampled_times
from fieldsolve.study.analysis import Analysis

DOPED = fs.load("n-on-p-spad", bias=32)
SPAD = fs.load("realistic-spad")
THIN = fs.Device(3.7e5, (0, 1))
DRIFTING = fs.Device("3e4 if x < 0 else 4e5", (-6, 1))
COLOURS = [380.0, 480.0, 620.0, 800.0, 1000.0]
OUTPUTS = ["efficiency", "total_efficiency", "tail_fraction", "absorbed", "reflected", "mean_time", "jitter"]


@pytest.fixture
def shared_only(monkeypatch):
    monkeypatch.setattr(Analysis, "at", lambda *_: pytest.fail("A wavelength was computed on its own."))


@pytest.mark.parametrize(
    ("device", "optics", "options"),
    [
        (SPAD, {}, {}),
        (SPAD, {"side": "right", "fill_factor": 0.5}, {"current": 1e-4}),
        (DRIFTING, {"mirror": 0.8}, {"limit": True}),
        (DRIFTING, {}, {"threshold": 3000, "diffusion": False}),
        (DOPED, {"coating": "Si3N4:60", "mirror": 0.9, "transmission": 0.7}, {"surface_recombination": 1e3}),
        (DOPED.replace(temperature=260), {"reflection": True}, {"threshold": 1e7}),
        (DOPED.with_parameters(bias=20), {}, {}),
    ],
)
def test_a_spectrum_is_what_single_calls_give(shared_only, device, optics, options):
    found = fs.sweep(device, {"wavelength": COLOURS}, OUTPUTS, source=fs.Photon(**optics), **options)
    for colour in COLOURS:
        point = found.sel(wavelength=colour)
        single = fs.timing(device, fs.Photon(colour, **optics), distribution=False, **options)
        assert point.method.item() == single.method
        codes = {remark.code for remark in found.encoding["remarks"].get(point.warnings.item(), ())}
        assert codes == {remark.code for remark in single.warnings}
        for name in OUTPUTS:
            value, error, expected = point[name].item(), point[f"{name}_error"].item(), getattr(single, name)
            if expected is None:
                assert np.isnan(value)
                continue
            assert abs(value - expected) <= min(error + single.errors[name], 1e-3 * abs(expected)) + 1e-12, name
            assert error <= 2 * single.errors[name] + 1e-3 * abs(expected) + 1e-12, name
            if single.method == "inversion":  # whose error is mostly that of the method, which no finer mesh removes
                assert error >= single.errors[name] / 2 - 1e-4 * abs(expected), name


def test_a_sampled_spectrum_agrees_with_monte_carlo_at_each_wavelength(shared_only, monkeypatch):
    monkeypatch.setattr(sampled_times, "WORK", 1e6)
    names = ["efficiency", "mean_time", "jitter"]
    found = fs.sweep(DRIFTING, {"wavelength": COLOURS}, names, threshold=15)
    assert set(found.method.values) == {"sampling"}
    assert found.jitter[-1] > 2 * found.jitter[0]
    for colour in COLOURS[::2]:
        point = found.sel(wavelength=colour)
        events = fs.monte_carlo(DRIFTING, fs.Photon(colour), threshold=15, events=100_000, seed=3)
        for name in names:
            error = point[f"{name}_error"].item()
            assert abs(point[name].item() - getattr(events, name)) < error + 3 * events.errors[name], name
            assert error < 0.06 * point[name].item()
    alone = fs.sweep(DRIFTING, {"wavelength": COLOURS}, "efficiency", threshold=15)
    assert (abs(alone.efficiency - found.efficiency) <= found.efficiency_error).all()


def test_spectra_are_found_on_any_axis_and_keep_the_error_of_an_excess_bias(shared_only):
    grid = {"wavelength": COLOURS, "excess_bias": [3, 6]}
    found = fs.sweep(DOPED, grid, ["total_efficiency", "p_electron", "bias"], rtol=1e-4)
    for excess in grid["excess_bias"]:
        point = found.sel(wavelength=800, excess_bias=excess)
        single = fs.timing(DOPED.with_parameters(bias=point.bias.item()), fs.Photon(800), limit=True, rtol=1e-4)
        assert point.total_efficiency.item() == pytest.approx(single.total_efficiency, rel=1e-4)
        assert point.bias_error > 0
    samples = [{"excess_bias": 3, "wavelength": colour} for colour in COLOURS]
    listed = fs.sweep(DOPED, samples, "total_efficiency", rtol=1e-4)
    assert listed.total_efficiency.values == pytest.approx(found.total_efficiency.sel(excess_bias=3).values)


def test_a_wavelength_without_data_fails_alone():
    found = fs.sweep(SPAD, {"wavelength": [*COLOURS, 2000]}, "efficiency")
    assert [bool(text) for text in found.failure.values] == [False] * 5 + [True]
    assert "250 to 1450 nm" in found.failure.values[-1]
    assert (found.efficiency[:5] > 0).all()
