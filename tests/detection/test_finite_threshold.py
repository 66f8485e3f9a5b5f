"""The times at the threshold that was asked for, against Monte Carlo and a closed form."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app
from fieldsolve.detection import sampled_times
from fieldsolve.detection.inversion import ALIASING, nodes_and_weights
from tests.detection import campaign

CASES = json.loads((Path(__file__).parents[1] / "reference" / "thresholds.json").read_text())
TWO_LAYERS = fs.Device("3e4 + 4.6e5*(exp(-((x - 0.6)/0.3)**2) + exp(-((x - 4)/0.3)**2))", (0, 4.6))


@pytest.fixture
def little_sampling(monkeypatch):
    monkeypatch.setattr(sampled_times, "WORK", 2e6)


def assert_covers(result, sampled, names=("efficiency", "mean_time", "jitter")):
    for name in names:
        allowed = result.errors[name] + 3 * sampled.errors[name]
        assert abs(getattr(result, name) - getattr(sampled, name)) <= allowed, name


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_reference_thresholds(case):
    result = fs.timing(fs.Device(case["field"], case["domain"]), threshold=case["threshold"], diffusion=False)
    for name in ("efficiency", "mean_time", "jitter"):
        value, scatter = case[name]
        assert getattr(result, name) == pytest.approx(value, rel=0.02), name
        assert abs(getattr(result, name) - value) <= result.errors[name] + 3 * scatter, name


@pytest.mark.parametrize("shape", [1, 4, 30])
@pytest.mark.parametrize("mean", [0.3, 1.0, 2.5])
def test_the_series_inverts_a_gamma_distribution(shape, mean):
    nodes, weights = nodes_and_weights(30)
    above = (weights[0] @ (1 - (1 + nodes * mean / shape) ** -shape)).real
    assert above == pytest.approx(special.gammaincc(shape, shape / mean), abs=1.1 * ALIASING)


def test_the_usual_case_takes_the_limit_and_says_how_far_it_is():
    device = fs.load("realistic-spad")
    result, limit = fs.timing(device), fs.timing(device, limit=True)
    assert (result.method, result.jitter, result.converged, result.warnings) == ("limit", limit.jitter, True, ())
    assert result.errors["jitter"] > limit.errors["jitter"]
    assert result.to_dict()["method"] == "limit"


def test_near_breakdown_behind_a_long_drift(little_sampling):
    """Monte Carlo gives 149 ± 4 ps."""
    device, seen = fs.load("nir-spad", bias=70.16), []
    result = fs.timing(device, fs.Photon(905), progress=lambda *state: seen.append(state))
    assert result.method == "sampling"
    assert abs(result.jitter - 149) <= result.errors["jitter"] + 8 < 60
    assert seen[-1][0] == seen[-1][1]
    assert fs.timing(device, fs.Photon(905)).jitter == result.jitter
    assert fs.timing(device, fs.Photon(905), limit=True).jitter == pytest.approx(236.49, abs=0.06)


def test_distant_gain_layers_do_not_pass_for_settled():
    source = fs.Carriers(0, 30)
    result = fs.timing(TWO_LAYERS, source, threshold=4200, rtol=1e-2)
    assert_covers(result, fs.monte_carlo(TWO_LAYERS, source, threshold=4200, events=600))
    loose, tight = (fs.timing(TWO_LAYERS, source, threshold=1e5, distribution=False, rtol=each) for each in (0.1, 1e-3))
    assert tight.method == "inversion"
    assert abs(loose.jitter - tight.jitter) <= loose.errors["jitter"] + tight.errors["jitter"]


@pytest.mark.parametrize(
    ("source", "crossing"),
    [("mip", {"threshold": 2000}), ("hole", {"current": 1e-5}), (fs.Carriers(8, 8, 1.0), {"threshold": 600})],
    ids=["particle", "current", "many"],
)
def test_the_inversion_meets_monte_carlo(source, crossing):
    device = fs.load("realistic-spad")
    result = fs.timing(device, source, **crossing)
    assert result.method == "inversion"
    sampled = fs.monte_carlo(device, source, events=6000, **crossing)
    assert_covers(result, sampled, campaign.NAMES)
    mean = np.trapezoid(result.time * result.density, result.time)
    assert mean == pytest.approx(result.mean_time, abs=0.01 * result.jitter)


def test_the_inversion_allows_for_carriers_that_leave_in_bunches(little_sampling):
    """Monte Carlo gives 151.35 ± 0.16 ps from 270,000 events; the inversion is 3.6 ps later."""
    device, source, options, _ = campaign.draw(85)
    result = fs.timing(device, source, distribution=False, **options)
    assert abs(result.mean_time - 151.35) < result.errors["mean_time"]


def test_particles_that_often_cross_at_once(little_sampling):
    device = fs.load("reach-through")
    result = fs.timing(device, "mip", threshold=3000)
    assert result.quantile_10 == 0
    assert_covers(result, fs.monte_carlo(device, "mip", threshold=3000, events=3000), campaign.NAMES)


def test_events_that_cross_and_then_die_count(little_sampling):
    device = fs.Device(3.52e5, (0, 1))
    result = fs.timing(device, threshold=10)
    assert result.efficiency > 1.5 * fs.solve(device).p_electron
    assert_covers(result, fs.monte_carlo(device, threshold=10, events=20_000))


def test_a_deposit_above_the_threshold_crosses_at_once(little_sampling):
    result = fs.timing(fs.load("realistic-spad"), fs.Carriers(100, 100, at=1.0), threshold=150)
    assert (result.efficiency, result.mean_time, result.jitter) == (1, 0, 0)


@pytest.mark.parametrize(("threshold", "method"), [(1e6, "limit"), (500, "inversion"), (12, "sampling")])
def test_the_map_agrees_with_single_starts(threshold, method, little_sampling):
    device, x = fs.load("realistic-spad"), [0.7, 1.1]
    chart = fs.timing_map(device, x, threshold=threshold)
    assert chart.method == method
    for i, at in enumerate(x):
        single = fs.timing(device, fs.Carriers(1, 1, at), threshold=threshold, distribution=False)
        for name in ("mean_time", "jitter"):
            allowed = single.errors[name] + chart.errors[f"{name}_pair"][i]
            assert abs(getattr(chart, f"{name}_pair")[i] - getattr(single, name)) <= allowed < 0.3 * single.mean_time


@pytest.mark.parametrize("seed", range(6))
def test_a_slice_of_the_campaign(seed, little_sampling):
    assert max(campaign.score(seed, 2e6)[1].values()) <= 1


def test_the_command_line():
    def printed(*flags):
        return CliRunner().invoke(app, ["timing", "realistic-spad", "--threshold", "500", "--json", *flags])

    assert [json.loads(printed(*flags).stdout)["method"] for flags in ([], ["--limit"])] == ["inversion", "limit"]
    assert "does not apply to --monte-carlo" in printed("--limit", "--monte-carlo", "10").stderr
