"""The total efficiency, dark counts and the method of timing in sweeps, sensitivities and targets."""

import json
import math

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.detection import sampled_times

DOPED = fs.load("n-on-p-spad", bias=32)
LAYER = fs.Device("E0", (0, 1), parameters={"E0": 4e5})
CLEAR = {"absorption_length": 3.0}


@pytest.fixture
def little_sampling(monkeypatch):
    monkeypatch.setattr(sampled_times, "WORK", 3e5)


def test_the_mirror_and_the_surface_can_be_varied():
    grid = {"mirror": [0, 0.9], "surface_recombination": [10, 1e6]}
    found = fs.sweep(DOPED, grid, "timing", source=fs.Photon(900), limit=True)
    single = fs.timing(DOPED, fs.Photon(900, mirror=0.9), limit=True, surface_recombination=10)
    for name in ("total_efficiency", "tail_fraction", "efficiency", "fwhm"):
        assert found[name].sel(mirror=0.9, surface_recombination=10) == getattr(single, name)
    assert (found.total_efficiency.diff("mirror") > 0).all()
    assert (found.total_efficiency.diff("surface_recombination") < 0).all()
    assert found.surface_recombination.units == "cm/s"


def test_the_tail_is_passed_on():
    found = fs.sweep(DOPED, {"wavelength": [450, 600, 750, 900]}, ["efficiency", "jitter"], tail=True, limit=True)
    single = fs.timing(DOPED, fs.Photon(900), tail=True, limit=True, distribution=False)
    assert (found.efficiency[-1], found.jitter[-1]) == (single.efficiency, single.jitter)
    shared = fs.sweep(DOPED, {"wavelength": [450, 600, 750, 900]}, "efficiency", tail=True, limit=True)
    assert shared.efficiency.values == pytest.approx(found.efficiency.values, rel=1e-3)


def test_dark_outputs_are_those_of_single_calls():
    options = {"area": 1e-6, "surface_recombination": 100}
    found = fs.sweep(DOPED, {"bias": [20, 32]}, "dark", **options)
    for bias in (20, 32):
        single = fs.dark(DOPED.with_parameters(bias=bias), **options)
        expected = np.array([getattr(single, name) for name in found.outputs.split()], float)
        assert np.array_equal([found[name].sel(bias=bias) for name in found.outputs.split()], expected, equal_nan=True)
    assert found.dark_counts[1] > 0
    assert found.leakage[0] > 0
    assert json.loads(found.options) == options
    assert "method" not in found
    assert "dark_counts" not in fs.sweep(DOPED, {"bias": [32]}, "dark")


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_the_method_and_the_options_survive_an_interruption_and_a_file(tmp_path, little_sampling, suffix):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    path, photon = tmp_path / f"a.{suffix}", fs.Photon(600, coating=(2 + 0.01j, 70))
    study = LAYER, {"threshold": [10, 1000, 1e8]}, "jitter"
    with pytest.raises(KeyboardInterrupt):
        fs.sweep(*study, source=photon, path=path, threads=1, progress=interrupt)
    with pytest.raises(fs.InputError, match="unfinished sweep"):
        fs.sweep(*study, source=photon, path=path, limit=True)
    found = fs.sweep(*study, source=photon, path=path)
    assert found.method.values.tolist() == ["sampling", "inversion", "limit"]
    assert fs.open_sweep(path).identical(found)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_without_timing_a_parameter_may_be_named_method(tmp_path, suffix):
    device = fs.Device("4e5*method", (0, 1), parameters={"method": 1})
    found = fs.sweep(device, {"method": [1, 1.1]}, path=tmp_path / f"a.{suffix}")
    assert fs.open_sweep(tmp_path / f"a.{suffix}").identical(found)


@pytest.mark.parametrize(
    ("points", "outputs", "options", "message"),
    [
        ({"bias": [30]}, "dark_counts", {}, "area in cm²"),
        ({"bias": [30]}, "p_electron", {"area": 1e-6}, "only dark"),
        ({"bias": [30]}, "p_electron", {"limit": True}, "only timing"),
        ({"surface_recombination": [1]}, "jitter", {}, "only light and dark"),
        ({"bias": [30]}, "dark_rate", {"surface_recombination": -1}, "cm/s"),
        ({"mirror": [0.5]}, "efficiency", {}, "needs a wavelength"),
    ],
)
def test_options_without_effect_are_refused(points, outputs, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.sweep(DOPED, points, outputs, **options)


def test_the_derivative_by_the_mirror_is_the_second_pass():
    """The efficiency is linear in the mirror's reflectance, if the surface reflects nothing."""
    none, whole = (fs.timing(DOPED, fs.Photon(900, mirror=r), limit=True).total_efficiency for r in (0, 1))
    found = fs.sensitivities(DOPED, "total_efficiency", "mirror", source=fs.Photon(900))
    assert found.derivatives["mirror"] == pytest.approx(whole - none, rel=2e-3)
    tuned = fs.tune(DOPED, "mirror", "total_efficiency", 0.3 * none + 0.7 * whole, source=fs.Photon(900))
    assert tuned.value == pytest.approx(0.7, abs=2e-3)


def test_the_derivative_of_the_dark_current_gives_its_activation_energy():
    below = DOPED.with_parameters(bias=20)
    found = fs.sensitivities(below, "dark_current", "temperature")
    assert found.relative["temperature"] * 8.617e-5 * 300 == pytest.approx(fs.dark(below).activation_energy, rel=0.01)


def test_a_dark_rate_is_met_by_cooling():
    target = fs.dark(DOPED.with_parameters(temperature=263)).dark_rate
    assert fs.tune(DOPED, "temperature", "dark_rate", target).value == pytest.approx(263, abs=0.01)


def reference(field):
    return fs.monte_carlo(LAYER.with_parameters(E0=field), threshold=10, events=400_000, seed=5).mean_time


def test_a_sampled_derivative_is_covered_by_its_error_and_says_why(little_sampling):
    found = fs.sensitivities(LAYER, "mean_time", "E0", threshold=10)
    slope = (reference(4.1e5) - reference(3.9e5)) / 2e4
    assert abs(found.derivatives["E0"] - slope) < found.errors["E0"] < math.inf
    assert found.derivatives["E0"] == pytest.approx(slope, rel=0.3)
    assert any("is sampled" in warning for warning in found.warnings if warning.code == "unreliable-derivative")


def test_a_sampled_target_is_met_within_an_error_that_says_something(little_sampling):
    found = fs.tune(LAYER, "E0", "mean_time", reference(4.6e5), threshold=10)
    assert abs(found.value - 4.6e5) < found.errors["value"] < 3e4
