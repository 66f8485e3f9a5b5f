import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson, solve_bvp

import fieldsolve as fs
from fieldsolve.steady.at_faces import triggering_exponents
from fieldsolve.steady.growth import growth_rate
from fieldsolve.transport.mesh import Mesh

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "avalanche.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_reference_scalars(name):
    case = CASES[name]
    result = fs.solve(fs.Device(case["field"], case["domain"]), rtol=1e-7)
    for key in case.keys() - {"field", "domain", "timing"}:
        assert getattr(result, key) == pytest.approx(case[key], rel=1e-7), key
    assert result.converged
    assert (result.p_electron is None) == ("gain_electron" in case) == (result.gain_electron is not None)


@pytest.mark.parametrize(
    ("name", "peak", "drop", "integral", "others"),
    [
        (
            "n_on_p_spad_20V",
            440071,
            21.071,
            0.81733,
            {"gain_electron": 5.474, "excess_noise_electron": 2.718, "gain_hole": 2.233},
        ),
        (
            "n_on_p_spad_40V",
            518683,
            41.071,
            1.13537,
            {"growth_rate": 0.22139, "p_electron": 0.62771, "p_hole": 0.28107},
        ),
        (
            "n_on_p_spad_60V",
            558946,
            61.071,
            1.26353,
            {"growth_rate": 0.45847, "p_electron": 0.86321, "p_hole": 0.51260},
        ),
        ("lgad_50V", 296016, 51.071, 0.51739, {"gain_electron": 2.072, "excess_noise_electron": 1.583}),
        ("lgad_150V", 315856, 151.071, 0.64182, {"gain_electron": 2.792, "excess_noise_electron": 1.800}),
        ("lgad_250V", 335647, 251.071, 0.76398, {"gain_electron": 4.237, "excess_noise_electron": 2.152}),
    ],
)
def test_devsim_fields(name, peak, drop, integral, others):
    result = fs.solve(fs.load(REFERENCE / "devsim" / f"{name}_field.csv"))
    for key, value in {"peak_field": peak, "voltage_drop": drop, "breakdown_integral": integral, **others}.items():
        assert getattr(result, key) == pytest.approx(value, rel=5e-4), key
    assert result.direction == -1
    assert 0.2 < result.domain[0] < 0.45  # the neutral n⁺ layer is left out,
    assert result.domain[1] < (51.2 if "lgad" in name else 5.9 if "40V" in name else 5.4)  # and the substrate


def test_growth_rate_and_triggering_converge_at_sixth_order():
    exact = fs.solve(fs.Device("4.1e5 + 1.5e5*exp(-((x - 0.3)/0.5)**2)", (0, 0.7)), rtol=1e-12)
    cells, errors = np.array([8, 16, 32]), []
    for count in cells:
        mesh = Mesh.on(exact.state.mesh.program, np.linspace(0, 0.7, count + 1))
        rate, p = (
            growth_rate(mesh.widths, mesh.samples, math.nan),
            -math.expm1(-triggering_exponents(mesh, math.nan)[0][0]),
        )
        errors.append([abs(rate - exact.growth_rate), abs(p - exact.p_electron)])
    assert -np.polyfit(np.log(cells), np.log(errors), 1)[0].max() > 5.9


def test_triggering_at_every_position_matches_collocation():
    device = fs.Device("4.2e5 + 1e5*x", (0, 0.8))

    def slopes(x, p):
        field, pair = device.field(x), p[0] + p[1] - p[0] * p[1]
        return -70.3 * np.exp(-1.231e6 / field) * (1 - p[0]) * pair, 67.1 * np.exp(-1.693e6 / field) * (1 - p[1]) * pair

    x = np.linspace(0, 0.8, 41)
    other = solve_bvp(slopes, lambda a, b: (a[1], b[0]), x, np.array([1 - x, x]), tol=1e-9, max_nodes=10**5).sol(x)
    found = fs.solve(device).at(x)
    np.testing.assert_allclose([found.p_electron, found.p_hole], other, atol=1e-8)
    np.testing.assert_allclose(1 - found.p_pair, (1 - other[0]) * (1 - other[1]), atol=1e-8)


@pytest.mark.parametrize("name", ["realistic-spad", "reach-through"])
def test_the_mode_holds_one_carrier_and_the_adjoint_is_normalised(name):
    result = fs.solve(fs.load(name))
    x = np.linspace(*result.domain, 20001)
    at = result.at(x)
    assert simpson(at.n_electron + at.n_hole, x=x) == pytest.approx(1, rel=1e-5)
    assert simpson(at.n_electron * at.u_electron + at.n_hole * at.u_hole, x=x) == pytest.approx(1, rel=1e-5)
    assert at.n_electron[0] == at.n_hole[-1] == at.u_electron[-1] == at.u_hole[0] == 0


def test_one_carrier_alone_multiplies_as_a_yule_process():
    result = fs.solve(fs.Device(3e5, (0, 2), material=fs.Material(alpha=2e5, beta=0)))
    assert result.growth_rate is None
    assert not result.above_breakdown
    x = np.array([0, 1.5, 1.9])
    at = result.at(x)
    np.testing.assert_allclose(at.gain_electron, np.exp(20 * (2 - x)), rtol=1e-6)
    np.testing.assert_allclose(at.excess_noise_electron, 2 - np.exp(-20 * (2 - x)), rtol=1e-6)
    assert at.gain_hole == pytest.approx(1)


def test_equal_coefficients_give_a_noise_factor_equal_to_the_gain():
    result = fs.solve(fs.Device(3e5, (0, 1), material=fs.Material(alpha="1.8e4*x", beta=lambda x: 1.8e4 * x)))
    assert [result.gain_electron, result.gain_hole, result.excess_noise_hole] == pytest.approx([10] * 3, rel=1e-8)


def test_python_functions_of_field_or_position_give_the_formulas_result():
    material = fs.Material(
        alpha=lambda E: 7.03e5 * np.exp(-1.231e6 / E),
        beta=lambda f: 1.582e6 * math.exp(-2.036e6 / f) if f < 4e5 else 6.71e5 * math.exp(-1.693e6 / f),
    )

    def field(x, peak):
        return peak * math.exp(1 - (x - 1) / 0.5 - math.exp(-(x - 1) / 0.5))

    result = fs.solve(fs.Device(field, (0.4, 1.9), parameters={"peak": 5e5}, material=material), rtol=1e-8)
    assert result.growth_rate == pytest.approx(CASES["realistic"]["growth_rate"], rel=1e-8)


def test_a_materials_parameters_do_not_collide_with_the_fields():
    material = fs.Material(alpha="a*exp(-1.231e6/E)", parameters={"a": 7.03e5})
    result = fs.solve(fs.Device("a", (0, 1), parameters={"a": 4e5}, material=material))
    assert result.growth_rate == pytest.approx(CASES["uniform_400kV_1um"]["growth_rate"], rel=1e-7)


def test_layers_take_their_own_coefficients():
    dead = fs.Material(alpha=0, beta=0)
    result = fs.solve(fs.Device(4e5, (-1, 3), layers=[(-5, 0, dead), (1, 3, dead)]))
    assert result.growth_rate == pytest.approx(CASES["uniform_400kV_1um"]["growth_rate"], rel=1e-6)


def test_the_stronger_of_two_far_gain_layers_sets_the_growth_rate():
    result = fs.solve(fs.Device("3.9e5 if x < 3 else 3e4 if x < 60 else 4.6e5", (0, 60.5)))
    alone = [fs.solve(fs.Device(field, (0, d))).growth_rate for field, d in ((3.9e5, 3), (4.6e5, 0.5))]
    assert result.growth_rate == pytest.approx(max(alone), rel=2e-6)


def test_a_magnitude_warns_with_the_other_directions_result():
    x = np.linspace(0.4, 1.9, 3001)
    field = fs.load("realistic-spad").field(x)
    assert any("1.34" in warning for warning in fs.solve(fs.Device(fs.Table(x, field))).warnings)
    signed = fs.solve(fs.Device(fs.Table(x, field, signed=True)))
    assert not signed.warnings
    assert signed.growth_rate == pytest.approx(CASES["realistic_mirrored"]["growth_rate"], rel=1e-6)
    assert signed.at(1.9).p_electron == pytest.approx(signed.p_electron, rel=1e-7)


def test_a_second_junction_is_left_out_with_a_warning():
    result = fs.solve(fs.Device(fs.Table([0, 1, 2, 3, 4, 5], [0, -5e5, 0, 0, 4e5, 0])))
    assert result.domain[1] <= 2
    assert any("second high-field region" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("device", "rtol", "warning"),
    [
        (fs.Device(8e5, (0, 0.5)), 1e-6, "outside 1.75e+05 to 6e+05"),
        (fs.Device(500, (0, 1)), 1e-6, "Check that it is in V/cm"),
        (fs.Device("5e5*sin(3*x)", (0.1, 2)), 1e-6, "changes sign"),
        (fs.Device("4e5*(x < 1)", (0, 2)), 1e-6, "velocity is zero"),
        (fs.Device(4e5, (0, 1), material=fs.Material(electron_velocity=0.107)), 1e-6, "cm/s"),
        (fs.Device(4e5, (0, 1), material=fs.Material(alpha=1e4, beta=1e4)), 1e-6, "at breakdown"),
        (fs.Device(4e5, (0, 1), temperature=600), 1e-6, "600 K"),
        (fs.Device(343930, (0, 1)), 1e-13, "tolerance"),
        (fs.Device(fs.Table([0, 0.3, 0.6, 0.9], [-1e5, -5e5, -4e5, -1e5])), 1e-6, "points span the gain layer"),
    ],
)
def test_doubtful_results_warn(device, rtol, warning):
    assert any(warning in text for text in fs.solve(device, rtol).warnings)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"field": "0*x"}, "zero everywhere"),
        ({"field": "4e5*sqrt(x - 0.5)"}, "NaN at x"),
        ({"field": "Piecewise((4e5, x < 0.5))"}, "NaN at x"),
        ({"field": "4e5/abs(x - 0.3)"}, "implausible"),
        ({"field": 40}, "V/µm"),
        ({"field": 4e7}, "V/m"),
        ({"field": 4e5, "domain": (0, 1e-6)}, "µm thick"),
        ({"field": 4e5, "domain": (1, 0)}, "lower to a higher"),
        ({"field": 4e5, "domain": None}, "needs its domain"),
        ({"field": "E1"}, "Unknown symbol 'E1'"),
        ({"field": fs.Table([0, 0.5], [4e5, 4e5])}, "beyond the data"),
        ({"field": 4e5, "material": fs.Material(beta="-E")}, "β is negative"),
        ({"field": 4e5, "temperature": -20}, "temperature"),
    ],
)
def test_unusable_devices_are_refused_with_their_cause(arguments, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.solve(fs.Device(**{"domain": (0, 1)} | arguments))


def test_devices_are_immutable_and_copies_compile_nothing():
    from fieldsolve.device.linking import _code

    device = fs.load("uniform-layer")
    before = fs.solve(device).growth_rate
    linked = _code.cache_info().misses
    changed = fs.solve(device.with_parameters(E0=4.6e5, d=0.5))
    assert changed.growth_rate == pytest.approx(CASES["uniform_460kV_half_um"]["growth_rate"], rel=1e-7)
    assert _code.cache_info().misses == linked
    assert fs.solve(pickle.loads(pickle.dumps(device))).growth_rate == before
    with pytest.raises(AttributeError, match="immutable"):
        device.temperature = 200
    with pytest.raises(fs.InputError, match="Did you mean 'E0'"):
        device.with_parameters(E00=1)


def test_a_material_and_its_parameter_change_together():
    material = fs.Material(alpha="a*exp(-1.231e6/E)", parameters={"a": 1})
    result = fs.solve(fs.load("uniform-layer").with_parameters(material=material, a=7.03e5))
    assert result.growth_rate == pytest.approx(CASES["uniform_400kV_1um"]["growth_rate"], rel=1e-7)


def test_a_growth_rate_that_rests_on_underflow_warns():
    result = fs.solve(fs.Device("2e3 + 10*x if x < 100 else 3e5", (0, 101)))
    assert any("lower bound" in warning for warning in result.warnings)
    assert result.gain_electron == pytest.approx(CASES["uniform_below_breakdown"]["gain_electron"], rel=1e-7)


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_noisy_table_is_condensed_within_the_error_estimates(order, monkeypatch):
    from fieldsolve.transport import merging

    x = np.linspace(0.4, 1.9, 31_000)
    field = fs.load("realistic-spad").field(x) * np.random.default_rng(0).normal(1, 0.01, len(x))
    device, at = fs.Device(fs.Table(x, order * field, signed=True)), [0.5, 1.0, 1.7]
    light = fs.solve(device)
    found = light.at(at)
    assert len(light.state.mesh.faces) < 20_000
    monkeypatch.setattr(merging, "MOST_CELLS", 10**9)
    whole = fs.solve(device).at(at)
    for name in ("p_electron", "p_hole", "n_hole", "u_electron"):
        assert (np.abs(getattr(found, name) - getattr(whole, name)) <= found.errors[name]).all(), name


def test_a_doped_device_meets_the_tolerance_close_to_breakdown():
    assert fs.solve(fs.breakdown(fs.load("n-on-p-spad")).at_excess(0.1)).converged
