import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve import analytic
from fieldsolve.support import limits

REALISTIC = fs.Device("5e5*exp(1 - (x - 1)/0.5 - exp(-(x - 1)/0.5))", (0.4, 1.9))
STARTS = {"electron": (1, 0), "hole": (0, 1), "pair": (1, 1)}


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("x0", [0.45, 1, 1.8])
def test_the_adjoint_agrees_with_the_forward_solve(start, x0):
    electrons, holes = STARTS[start]
    run = fs.transient(REALISTIC, 21, electrons=electrons, holes=holes, at=x0, frames=2, weighting_field="x", rtol=1e-4)
    if run.final_carriers < 10:
        run = fs.transient(REALISTIC, 40, electrons=electrons, holes=holes, at=x0, frames=2, weighting_field="x")
    for level in ({"threshold": run.final_carriers}, {"current": run.final_current, "weighting_field": "x"}):
        found = fs.crossing_times(REALISTIC, at=x0, **level)
        assert getattr(found, f"time_{start}") == pytest.approx(run.time[-1], rel=1e-3)


@pytest.mark.parametrize(("field", "threshold"), [(4e5, 1e12), (343930, 1e4)])
def test_high_thresholds_follow_the_closed_forms(field, threshold):
    layer, x = analytic.UniformLayer.at_field(field, 1), np.array([0, 0.01, 0.5, 0.99, 1])
    found = fs.crossing_times(fs.Device(field, (0, 1)), threshold, at=x)
    for k, (start, (electrons, holes)) in enumerate(STARTS.items()):
        size = sum(analytic.mean_carriers(layer, 0, x, electrons=electrons, holes=holes))
        size[size < 1e-12] = np.nan
        for name, share in (
            (f"time_{start}", 1),
            (f"time_{start}_fired", analytic.triggering_probability(layer, x)[k]),
        ):
            expected = np.log(threshold * share / size) / analytic.growth_rate(layer)
            assert getattr(found, name) == pytest.approx(expected, rel=1e-3, nan_ok=True)
            assert not (abs(getattr(found, name) - expected) > found.errors[name]).any()


@pytest.mark.parametrize(("x1", "x2", "spreads"), [(0.4, 1.9, (3.38, 2.81, 3.08)), (0.5, 1.7, (2.81, 2.05, 2.32))])
def test_the_spread_over_start_positions(x1, x2, spreads):
    found = fs.crossing_times(REALISTIC, 1e12, at=x1 + (x2 - x1) * (np.arange(300) + 0.5) / 300)
    assert [getattr(found, f"time_{start}_fired").std() for start in STARTS] == pytest.approx(spreads, abs=0.006)


def test_a_drift_region_only_delays():
    alone = fs.crossing_times(fs.Device(4e5, (0, 1)), 1e9, at=0).time_electron
    device = fs.Device("4e5 if x < 1 else 2e4", (0, 101), direction=-1)
    velocity = analytic.UniformLayer.at_field(2e4, 1).electron_velocity
    times = fs.crossing_times(device, 1e9, at=[1, 51, 101]).time_electron
    assert np.diff(times) == pytest.approx(50 / velocity, rel=1e-4)
    assert alone - 3 < times[0] < alone  # earlier, as holes still count while they cross the drift region


def test_below_breakdown_only_a_low_threshold_is_reached():
    device = fs.Device(3e5, (0, 1))
    found = fs.crossing_times(device, 3, at=[0, 0.9])
    assert fs.transient(device, found.time_electron[0], frames=2).final_carriers == pytest.approx(3, rel=1e-3)
    assert np.isnan(found.time_electron[1])
    assert found.time_electron_fired is None
    assert "never" in str(fs.crossing_times(device))


def test_a_stalled_carrier_never_arrives():
    found = fs.crossing_times(fs.Device("4e5 if x > 1 else 0", (0, 2)), at=[0.5, 1.1])
    assert np.isnan(found.time_pair).tolist() == [True, False]


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(limits, "TRANSIENT_WORK", 3e6)
    found = fs.crossing_times(REALISTIC, at=1, rtol=1e-6)
    assert not found.converged
    assert "not met" in found.warnings[-1]


@pytest.mark.parametrize("given", [{"threshold": 1}, {"current": 1e-12}, {"threshold": 9, "current": 1}, {"at": []}])
def test_bad_input_is_refused(given):
    with pytest.raises(fs.InputError):
        fs.crossing_times(REALISTIC, **given)
