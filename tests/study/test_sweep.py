"""A sweep gives, at every point, what the single calls give."""

import itertools

import numpy as np
import pandas as pd
import pytest

import fieldsolve as fs
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.study import analysis
from fieldsolve.support import limits
from tests.reference import scipy_baseline

SPAD = fs.load("realistic-spad")
DOPED = fs.load("n-on-p-spad")
LAYERED = fs.Device("E0*(1 - x/4)", (0, 2), parameters={"E0": 4e5, "a": 1}, layers=[(0.5, "a", "gaas")])
OWN = fs.Material(alpha="A*exp(-1.2e6/E)*k", beta="0.3*A*exp(-1.2e6/E)", parameters={"A": 7e5})


def assert_same_as_solve(device, samples, rtol=1e-6):
    found = fs.sweep(device, samples, rtol=rtol, threads=2)
    columns = {name: found[name].values for name in found.data_vars}
    for i, sample in enumerate(samples):
        try:
            solved = fs.solve(device.with_parameters(**sample), rtol)
        except fs.InputError as error:
            values = errors = dict.fromkeys(SCALARS)
            texts = "", str(error)
        else:
            values, errors, texts = solved.scalars(), solved.errors, (" | ".join(solved.warnings), "")
        assert (columns["warnings"][i], columns["failure"][i]) == texts, sample
        for suffix, expected in (("", values), ("_error", errors)):
            row = [columns[name + suffix][i] for name in SCALARS]
            assert np.array_equal(row, np.array([expected[name] for name in SCALARS], float), equal_nan=True), sample
    return found


def product(**axes):
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


@pytest.fixture
def single_solves(monkeypatch):
    calls = []
    monkeypatch.setattr(analysis, "solve", lambda *given, **named: calls.append(1) or fs.solve(*given, **named))
    return calls


@pytest.mark.parametrize(
    ("device", "axes"),
    [
        (SPAD, {"E0": [0, 1, 1e5, 3e5, 5e5, 6.2e5, 7e5, 5e6, 3e7, np.nan], "temperature": [2, 100, 300, 390, 450]}),
        (SPAD, {"E0": np.linspace(3e5, 9e5, 40), "ionization": ["massey", "grant"], "sigma": [0.0, 0.02, 0.5]}),
        (SPAD, {"E0": np.linspace(3e5, 2e6, 6), "material": ["gaas", "4h-sic", "inp"]}),
        (fs.load("uniform-layer"), {"E0": [3e5, 4e5, 9e5], "d": [-1, 0, 1e-4, 1e-3, 0.3, 1, 80, 2e4, np.inf]}),
        (fs.load("reach-through"), {"w": [0.1, 5, 30], "d": [0.5, 1], "E_drift": [-3e4, 0, 3e4]}),
        (
            fs.Device("E0*T/300", ("a - sqrt(w)", "a + w/2"), parameters={"E0": 4e5, "a": 0, "w": 1}, direction=-1),
            {"a": [-3, 0, 1e9], "w": [-1, 0.5, 2], "temperature": [280, 300]},
        ),
        (LAYERED.replace(warnings=["Given."]), {"E0": np.linspace(3e5, 9e5, 12), "temperature": [150, 300]}),
        (
            fs.Device("E0", (0, 1), parameters={"E0": 4e5, "k": 1}, material=OWN),
            {"A": [5e5, 7e5], "E0": [2e5, 3e5, 4e5], "k": [-1, 0, 1]},
        ),
    ],
)
def test_the_batch_repeats_solve_to_the_last_bit(device, axes, single_solves):
    found = assert_same_as_solve(device, product(**axes))
    assert len(single_solves) <= np.count_nonzero(found.failure) < found.failure.size


def test_random_samples_and_missed_tolerances(single_solves):
    random = np.random.default_rng(6)
    draws = random.uniform((2e5, 0.7, 0.1, 150), (8e5, 1.3, 0.8, 450), (150, 4))
    samples = [dict(zip(("E0", "mu", "sigma", "temperature"), row, strict=True)) for row in draws]
    assert_same_as_solve(SPAD, samples)
    assert "was not met" in "".join(assert_same_as_solve(SPAD, samples[:6], rtol=1e-13).warnings.values)
    assert not single_solves


@pytest.mark.parametrize(
    ("device", "axes"),
    [
        (LAYERED, {"a": [0.4, 0.7, 1.0, 1.5, 3]}),
        (fs.Device(fs.Table([0, 1, 2], [1e5, 5e5, 1e5])), {"temperature": [250, 280, 300, 320]}),
        (fs.Device(lambda x, E0: E0 - 1e4 * x, (0, 1), parameters={"E0": 4e5}), {"E0": [1e5, 3e5, 4e5, 5e5]}),
        (DOPED, {"bias": [-5, 20, 30], "dose": [2.4e12, 2.6e12]}),
    ],
)
def test_other_devices_go_point_by_point(device, axes):
    assert_same_as_solve(device, product(**axes))


def test_a_grid_has_axes_units_and_its_device(tmp_path):
    found = fs.sweep(
        SPAD, {"E0": [4.8e5, 5e5, 5.2e5], "temperature": [250, 300], "mu": 1}, ["growth_rate", "p_electron"]
    )
    assert dict(found.sizes) == {"E0": 3, "temperature": 2, "mu": 1}
    for peak in found.E0.values:
        point = found.sel(E0=peak, temperature=300, mu=1)
        assert [point.growth_rate, point.p_electron] == pytest.approx(scipy_baseline.solve(peak), rel=3e-6)
    assert [found[name].units for name in ("growth_rate", "growth_rate_error", "temperature")] == ["1/ps", "1/ps", "K"]
    (tmp_path / "device.toml").write_text(found.attrs["device"], encoding="utf-8")
    assert fs.solve(fs.load(tmp_path / "device.toml")).growth_rate == fs.solve(SPAD).growth_rate


def test_samples_in_any_form_and_any_number_of_threads_agree():
    frame = pd.DataFrame({"E0": np.linspace(3e5, 7e5, 300), "sigma": np.linspace(0.6, 0.3, 300)})
    first, *others = (
        fs.sweep(SPAD, samples, threads=threads)
        for threads, samples in enumerate((frame, frame.to_dict("records"), frame.to_records(index=False)), 1)
    )
    assert first.sizes == {"sample": 300}
    assert all(first.identical(other) for other in others)


def test_timing_against_wavelength_and_threshold():
    found = fs.sweep(SPAD, {"wavelength": [450, 800], "threshold": [1e4, 1e6]}, "timing")
    expected = fs.timing(SPAD, fs.Photon(800), threshold=1e6)
    for name in ("efficiency", "mean_time", "jitter", "fwhm"):
        assert found[name][1, 1] == getattr(expected, name)
        assert found[f"{name}_error"][1, 1] == expected.errors[name]
    assert found.efficiency[0, 0] != found.efficiency[1, 0]


def test_a_source_adds_timing_and_below_breakdown_nothing_fires():
    found = fs.sweep(SPAD, {"E0": [3e5, 5e5]}, source="hole")
    assert found.efficiency.values == pytest.approx([0, found.p_hole.item(1)], rel=1e-4)
    assert np.isnan(found.jitter[0])
    assert "below breakdown" in found.warnings.item(0)


def test_excess_bias_counts_from_each_points_own_breakdown():
    found = fs.sweep(DOPED, {"excess_bias": [-1, 3], "temperature": [260, 300]})
    cold = fs.breakdown(DOPED.with_parameters(temperature=260))
    expected = fs.solve(cold.at_excess(3))
    assert found.bias[1, 0] == cold.breakdown_voltage + 3 < found.bias[1, 1]
    assert found.p_electron[1, 0] == expected.p_electron
    assert found.p_electron_error[1, 0] > expected.errors["p_electron"]
    assert (found.gain_electron[0] > 10).all()


def test_capacitance_is_at_the_points_bias():
    found = fs.sweep(DOPED, {"bias": [2, 20]}, ["capacitance", "depletion_width", "bias"])
    assert found.capacitance[0] > found.capacitance[1] == DOPED.with_parameters(bias=20).electrostatics().capacitance
    assert (found.capacitance * found.depletion_width).values == pytest.approx(11.7 * 8.854e-10, rel=0.2)


def test_without_a_bias_the_default_is_the_breakdown_voltage():
    found = fs.sweep(DOPED.replace(bias=None), {"dose": [2.6e12]})
    assert found.breakdown_voltage.item() == fs.breakdown(DOPED).breakdown_voltage


def test_an_error_in_the_users_function_fails_one_point():
    device = fs.Device(lambda x, n: 4e5 / int(n) + 0 * x, (0, 1), parameters={"n": 1})
    found = fs.sweep(device, {"n": [1, 0, 2]})
    assert [bool(reason) for reason in found.failure.values] == [False, True, False]
    assert "by zero" in found.failure.item(1)


def test_progress_counts_points():
    calls = []
    fs.sweep(SPAD, {"E0": np.linspace(4e5, 5e5, 150)}, threads=1, progress=lambda *call: calls.append(call))
    assert calls == [(64, 150), (128, 150), (150, 150)]


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ({"E": [1]}, {}, "Did you mean 'E0'"),
        ({"E0": [5e5]}, {"outputs": "growthrate"}, "Did you mean 'growth_rate'"),
        ({"E0": [5e5]}, {"sorce": "mip"}, "Did you mean 'source'"),
        ({"E0": []}, {}, "nothing to vary"),
        ([], {}, "nothing to vary"),
        ([1, 2], {}, "Give a grid"),
        ([{"E0": 1}, {"mu": 1}], {}, "Sample 2"),
        ({"E0": ["high"]}, {}, "must be numbers"),
        ({"E0": [[1, 2]]}, {}, "one list"),
        ({"E0": [np.nan]}, {}, "finite"),
        ({"ionization": ["massey", "nonsense"]}, {}, "nonsense"),
        ({"bias": [30]}, {}, "defined by its field"),
        ({"E0": [5e5]}, {"outputs": "breakdown"}, "defined by its field"),
        ({"wavelength": [500]}, {"outputs": "growth_rate"}, "affects only timing"),
        ({"wavelength": [500]}, {"source": "mip"}, "Photon"),
        ({"E0": [5e5]}, {"source": "photon"}, "needs a wavelength"),
        ({"E0": [5e5]}, {"threshold": 0}, "threshold"),
        ({"E0": [5e5]}, {"rtol": 1}, "rtol"),
        ({"E0": [5e5]}, {"path": "out.xlsx"}, r"\.nc or \.csv"),
        ({"E0": [5e5]}, {"path": "no/such/folder/out.nc"}, "no folder"),
        ({"E0": range(10**4), "mu": range(10**4)}, {}, f"limit is {limits.SWEEP_POINTS:,}"),
        ({"E0": range(10**12)}, {}, "limit"),
    ],
)
def test_mistakes_are_refused_before_any_work(points, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.sweep(SPAD, points, **options)


def test_a_parameter_cannot_take_the_name_of_a_column():
    with pytest.raises(fs.InputError, match="Rename"):
        fs.sweep(fs.Device("peak_field", (0, 1), parameters={"peak_field": 4e5}), {"peak_field": [4e5]})


def test_each_temperature_of_a_batch_is_told_that_its_material_has_no_law_for_it():
    device = fs.Device("E0", (0, 1), parameters={"E0": 4e5, "k": 1}, material=OWN)
    found = assert_same_as_solve(device, product(temperature=[250, 280, 299, 301, 330]))
    assert ["no temperature law" in text for text in found.warnings.values] == [True, True, False, False, True]
