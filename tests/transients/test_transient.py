import json

import numpy as np
import pytest
from scipy.integrate import quad, trapezoid

import fieldsolve as fs
from fieldsolve import analytic
from fieldsolve.support import limits
from fieldsolve.support.constants import AMPERES
from fieldsolve.transients.forward import Start, march
from fieldsolve.transients.medium import medium_of

FIELD = "5e5*exp(1 - (x - 1)/0.5 - exp(-(x - 1)/0.5))"
REALISTIC = fs.Device(FIELD, (0.4, 1.9))
BELOW = fs.Device("5e4 + 3.2e5*exp(-((x - 1)/0.6)**2)", (0, 2))
DRIFT = fs.Device(
    1e5, (0, 2), material=fs.Material(alpha=0, beta=0, electron_velocity="1e7 * (1 + x)", hole_velocity=5e6)
)
STARTS = {
    "electron": {},
    "hole": {"holes": 2},
    "pair": {"electrons": 1, "holes": 1, "at": 0.93},
    "densities": {"electron_density": "exp(-x)", "hole_density": fs.Table([0.7, 1.1], [1, 3])},
    "pulse": {"at": 0.8, "pulse": "exp(-(t - 3)**2)"},
    "source": {"source": "x * (t < 4.3)"},
}


@pytest.mark.parametrize("start", STARTS)
def test_charge_balances_and_nothing_is_negative(start):
    run = fs.transient(REALISTIC, 30, frames=31, rtol=0.01, **STARTS[start])
    assert run.electrons + run.collected_electrons == pytest.approx(run.injected_electrons + run.pairs_made, rel=1e-12)
    assert run.holes + run.collected_holes == pytest.approx(run.injected_holes + run.pairs_made, rel=1e-12)
    assert (run.n_electron + run.n_hole) @ np.diff(run.faces) == pytest.approx(run.carriers, rel=1e-12)
    assert min(run.n_electron.min(), run.n_hole.min(), run.current.min()) >= 0


@pytest.mark.parametrize("start", STARTS)
def test_the_error_estimate_covers_the_error(start):
    rough, fine = (fs.transient(REALISTIC, 16, frames=11, rtol=rtol, **STARTS[start]) for rtol in (1e-2, 3e-4))
    assert rough.converged
    assert fine.converged
    for name in ("carriers", "current"):
        scale = np.maximum.accumulate(getattr(fine, name))
        assert (abs(getattr(rough, name) - getattr(fine, name)) <= rough.errors[name] + 3e-4 * scale).all()


def test_second_order_toward_the_steady_mode():
    solution = fs.solve(REALISTIC, 1e-9)
    medium, expected = medium_of(solution.state, 1e-6, None, current=False), solution.at(0.4).u_electron
    strides = np.array([400, 800, 1600, 3200])
    runs = [march(medium, Start(0, (1, 0), None, []), 60 / n, int(n), 2, np.array([0, 1.5])) for n in strides]
    errors = [abs(run.cells[:, -1].sum() / np.exp(60 * solution.growth_rate) / expected - 1) for run in runs]
    assert np.polyfit(np.log(strides), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(("device", "duration", "rate"), [(REALISTIC, 60, 0.479341135), (BELOW, 400, -0.118661679)])
def test_the_late_slope_is_the_growth_rate(device, duration, rate):
    run = fs.transient(device, duration, frames=11)
    assert np.log(run.carriers[-1] / run.carriers[-2]) / (duration / 10) == pytest.approx(rate, rel=3e-4)


def test_a_uniform_layer_tends_to_the_closed_forms():
    layer = analytic.UniformLayer.at_field(4e5, 1)
    run = fs.transient(fs.Device(4e5, (0, 1)), 80, electrons=2, holes=3, at=0.3, frames=5)
    start = {"t": 80, "x0": 0.3, "electrons": 2, "holes": 3}
    n_e, n_h = analytic.mean_carriers(layer, **start)
    assert (run.electrons[-1], run.holes[-1]) == pytest.approx((n_e, n_h), rel=1e-3)
    assert abs(run.final_current - analytic.mean_current(layer, **start)) < run.errors["final_current"]
    shapes = np.array(analytic.mode_shapes(layer, run.x)) * n_e / analytic.mode_totals(layer)[0]
    assert np.array([run.n_electron[-1], run.n_hole[-1]]) == pytest.approx(shapes, abs=0.005 * shapes.max())


def test_far_from_the_boundaries_growth_is_unbounded():
    layer = analytic.UniformLayer.at_field(4e5, 6)
    run = fs.transient(fs.Device(4e5, (0, 6)), 20, at=3, frames=5)
    expected = analytic.shape_parameter(layer) * np.expm1(layer.unbounded_rate * run.time)
    assert run.pairs_made == pytest.approx(expected, rel=1e-3)


def test_below_breakdown_the_collected_and_induced_charge_is_the_gain():
    run = fs.transient(BELOW, 200, frames=1001)
    assert run.collected_electrons[-1] == pytest.approx(7.359901, rel=1e-3)
    assert trapezoid(run.current, run.time) / AMPERES == pytest.approx(7.359901, rel=2e-3)


def test_ramo_current_of_a_lone_electron():
    run = fs.transient(DRIFT, 12, weighting_field="1 + x**2", frames=13)
    x = np.expm1(0.1 * run.time)
    assert run.current / AMPERES == pytest.approx(0.1 * (1 + x) * (1 + x**2) * (x < 2), rel=1e-4)


def test_drift_does_not_smear_a_deposit():
    run = fs.transient(DRIFT, 20, hole_density=fs.Table([1.5, 1.8], [1, 1]), frames=3)
    distance = abs(run.x - 0.65)
    assert run.n_hole[-1, distance < 0.13] == pytest.approx(1)
    assert not run.n_hole[-1, distance > 0.17].any()


@pytest.mark.parametrize(
    "given",
    [
        {"source": "exp(-x) * (t < 4.3)"},
        {"source": lambda x, t: np.exp(-x) * (t < 4.3)},
        {"electron_density": "exp(-x)", "hole_density": lambda x: np.exp(-x), "pulse": fs.Table([0, 4.3], [1, 1])},
    ],
)
def test_a_source_is_a_sum_of_deposits(given):
    solution = fs.solve(REALISTIC)
    x = np.linspace(0.4, 1.9, 601)
    u = solution.at(x)
    expected = trapezoid(np.exp(-x) * (u.u_electron + u.u_hole), x)
    expected *= quad(lambda t: np.exp(solution.growth_rate * (40 - t)), 0, 4.3)[0]
    run = fs.transient(REALISTIC, 40, frames=3, rtol=3e-3, **given)
    assert abs(run.final_carriers - expected) < run.errors["final_carriers"] < 3e-3 * expected


def test_a_very_narrow_deposit_is_found():
    run = fs.transient(BELOW, 1, electron_density="exp(-((x - 0.7321)/1e-5)**2)", frames=3)
    assert run.injected_electrons[0] == pytest.approx(1e-5 * np.pi**0.5)


def test_results_are_in_the_users_coordinate():
    mirrored = fs.Device(FIELD.replace("x - 1", "-x - 1"), (-1.9, -0.4), direction=-1)
    left = fs.transient(mirrored, 10, at=-0.7, hole_density="x**2 * (x < -1)", weighting_field="-x", frames=4)
    right = fs.transient(REALISTIC, 10, at=0.7, hole_density="x**2 * (x > 1)", weighting_field="x", frames=4)
    assert left.current == pytest.approx(right.current, rel=1e-3)
    assert left.n_hole[-1] * np.diff(left.faces) @ left.x == pytest.approx(
        -right.n_hole[-1] * np.diff(right.faces) @ right.x, rel=1e-3
    )


def test_carriers_stop_where_the_field_vanishes():
    run = fs.transient(fs.Device("3e5 if 1 < x < 2 else 0", (0, 3)), 150, at=1.0001, frames=4)
    assert run.electrons[-1] == pytest.approx(3.8368385, rel=1e-3)
    assert run.collected_electrons[-1] == 0
    assert run.warnings


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(limits, "TRANSIENT_WORK", 3e6)
    run = fs.transient(REALISTIC, 20, frames=3, rtol=1e-6)
    assert not run.converged
    assert "not met" in run.warnings[-1]


def test_the_result_can_be_shown_and_saved(tmp_path):
    run = fs.transient(BELOW, 5, frames=6)
    assert json.loads(json.dumps(run.to_dict()))["errors"]["final_pairs"] > 0
    assert "Current at the end" in str(run)
    run.to_csv(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().splitlines()[1].startswith("time [ps],carriers,current [A]")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"at": 3}, "outside the domain"),
        ({"electrons": 1, "holes": 1}, "at="),
        ({"electrons": 0}, "Nothing is put"),
        ({"electron_density": "1 - x"}, "not negative"),
        ({"pulse": "x"}, "Unknown symbol"),
        ({"source": "y"}, "Unknown symbol"),
        ({"weighting_field": -1}, "magnitude"),
        ({"duration": 1e8}, "too many time steps"),
        ({"duration": 2000}, "floating point"),
    ],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.transient(REALISTIC, **given)


def test_a_field_that_falls_to_zero_at_the_entrance():
    material = fs.Material(alpha=0, beta=0, electron_velocity="20 * E")
    device = fs.Device("5e5 * x", (0, 1), material=material)
    run = fs.transient(device, 60, at=1e-3, frames=7)
    assert run.current / AMPERES == pytest.approx(1e-4 * np.exp(0.1 * run.time), rel=1e-4)
    assert any("velocity vanishes" in warning for warning in fs.transient(device, 60, frames=2).warnings)
    assert np.isnan(fs.crossing_times(fs.Device("5e5 * x", (0, 1.2)), at=0).time_electron)


def test_a_deposit_at_the_exit_is_all_there_at_first():
    run = fs.transient(REALISTIC, 5, electron_density="100 * exp((x - 1.9) / 0.01)", frames=6)
    assert run.carriers[0] == pytest.approx(1, rel=1e-9)
    assert run.converged
