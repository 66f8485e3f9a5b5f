import json
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp, solve_ivp

from fieldsolve import analytic
from fieldsolve.analytic import UniformLayer
from fieldsolve.support.errors import InputError

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "avalanche.json").read_text())
LAYERS = {
    "silicon": UniformLayer(1, 4.5, 1.5, 0.105, 0.082),
    "equal": UniformLayer(1, 1.5, 1.5, 0.1, 0.07),
    "nearly equal": UniformLayer(1, 1.5, 1.5 + 1e-12, 0.1, 0.07),
    "k = 0": UniformLayer(1, 2, 0.5, 0.1, 0.08),
    "k = 0 and a1 = 0": UniformLayer(1, 1, 1 + 1e-9, 0.1, 0.1),
    "small k": UniformLayer(1.003, 2, 0.5, 0.1, 0.08),
    "imaginary k": UniformLayer(1, 3, 0.2, 0.1, 0.08),
    "weak feedback": UniformLayer(1, 1, 1e-9, 0.1, 0.08),
    "holes lead": UniformLayer(2, 0.5, 2, 0.06, 0.1),
    "thick": UniformLayer(30, 4.5, 1.5, 0.105, 0.082),
}


def printed(layer, x):
    """λ₁, u_e, u_h, a, b, B_e and B_h as the paper prints them, in 60 digits, rescaled by sin k."""
    with mp.workdps(60):
        d, alpha, beta, v_e, v_h = map(mp.mpf, vars(layer).values())
        d += mp.mpf(10) ** -25  # off the 0/0
        start = mp.mpf(analytic.lambda1(layer))

        def wave(lam):
            return mp.sqrt(alpha * beta * d**2 - lam**2)

        lam = mp.findroot(lambda z: z + mp.re(wave(z) * mp.cot(wave(z))), (start, start + 1e-13))
        k = wave(lam)
        assert mp.re(k) < mp.pi  # the dominant root
        a1 = (alpha * v_e - beta * v_h + (v_e - v_h) * lam / d) / (v_e + v_h)
        near, far, sin, cot = k * x / d, k - k * x / d, mp.sin(k), mp.cot(k)
        norm, tilt = 2 * k / (v_e + v_h) / (1 + lam), a1 * d
        b_e = mp.exp(tilt) * (tilt - k * cot) + k / sin
        b_h = mp.exp(tilt) * (k**2 + tilt * lam + k * (tilt - lam) * cot) + k * (lam - tilt) / sin
        values = [
            lam,
            mp.exp(-a1 * x) * mp.sin(far) / sin,
            mp.exp(-a1 * x) / (alpha * d) * (k * mp.cos(far) + lam * mp.sin(far)) / sin,
            norm * v_h * mp.exp(a1 * x) * mp.sin(near),
            norm * v_e * mp.exp(a1 * x) * (k * mp.cos(near) + lam * mp.sin(near)) / (beta * d),
            norm * v_h * b_e / (tilt**2 + k**2) * sin,
            norm * v_e * b_h / (beta * d * (tilt**2 + k**2)) * sin,
        ]
        return [float(mp.re(value)) for value in values]


@pytest.mark.parametrize("name", LAYERS)
def test_the_mode_is_the_printed_one(name):
    layer = LAYERS[name]
    x = 0.3 * layer.thickness
    found = [
        analytic.lambda1(layer),
        *analytic.start_weights(layer, x)[:2],
        *analytic.mode_shapes(layer, x),
        *analytic.mode_totals(layer),
    ]
    assert found == pytest.approx(printed(layer, x), rel=1e-11, abs=0)


@pytest.mark.parametrize("name", LAYERS)
def test_the_mode_and_its_adjoint_are_orthonormal(name):
    layer = LAYERS[name]

    def product(x):
        return np.dot(analytic.start_weights(layer, x)[:2], analytic.mode_shapes(layer, x))

    assert quad(product, 0, layer.thickness)[0] == pytest.approx(layer.thickness, rel=1e-9)


@pytest.mark.parametrize("name", [name for name in REFERENCE if name.startswith("uniform")])
def test_reference_values(name):
    case = REFERENCE[name]
    d = case["domain"][1]
    layer = UniformLayer.at_field(float(case["field"]), d)
    found = {"growth_rate": analytic.growth_rate(layer), "breakdown_integral": analytic.breakdown_integral(layer)}
    functions = {"p": analytic.triggering_probability}
    if "gain_electron" in case:
        functions = {"gain": analytic.gain, "excess_noise": analytic.excess_noise}
    for key, function in functions.items():
        found |= {f"{key}_electron": function(layer, 0).electron, f"{key}_hole": function(layer, d).hole}
    assert found == pytest.approx({key: case[key] for key in found}, rel=1e-7)


@pytest.mark.parametrize("name", ["silicon", "equal", "nearly equal", "imaginary k", "holes lead"])
def test_triggering_solves_its_differential_equations(name):
    layer = LAYERS[name]
    x = np.linspace(0, layer.thickness, 9)
    found = analytic.triggering_probability(layer, x)

    def slope(_, p):
        return np.array([-layer.alpha, layer.beta]) * (1 - p) * (p[0] + p[1] - p[0] * p[1])

    e, h = solve_ivp(slope, x[[0, -1]], [found.electron[0], 0], "DOP853", x, rtol=1e-12, atol=1e-14).y
    assert found.electron[0] > 0.05
    assert np.array(found) == pytest.approx(np.array([e, h, e + h - e * h]), abs=1e-8)


@pytest.mark.parametrize(("alpha", "beta"), [(4, 1), (2, 2), (0.01, 3)])
def test_everything_vanishes_linearly_at_breakdown(alpha, beta):
    def per_excess(excess):
        layer = UniformLayer(analytic.breakdown_thickness(alpha, beta) * (1 + excess), alpha, beta, 0.1, 0.08)
        values = analytic.growth_rate(layer), analytic.triggering_probability(layer, 0).electron
        return np.array([*values, analytic.breakdown_integral(layer) - 1]) / excess

    assert per_excess(1e-9) == pytest.approx(per_excess(1e-6), rel=2e-4)
    assert per_excess(-1e-10)[1] == 0


@pytest.mark.parametrize(("alpha", "beta"), [(5, 1), (1, 5)])
def test_very_thick_layers_reach_their_limits(alpha, beta):
    layer = UniformLayer(1000, alpha, beta, 0.1, 0.1)
    assert analytic.gamma(layer) == pytest.approx(3 + 5**0.5, rel=1e-6)
    p = analytic.triggering_probability(layer, [0.2, 999.8])
    assert p.electron[0] == p.hole[1] == 1
    assert 0 < p.electron[1] < 1 - np.exp(-0.2 * alpha) + 1e-12


@pytest.mark.parametrize(("alpha", "beta"), [(1.5, 0.3), (0.7, 0.7), (0.2, 2), (2, 0), (0, 2), (0, 0)])
def test_gain_and_noise_solve_the_moment_equations(alpha, beta):
    def slope(_, y):
        pair = y[0] + y[1] - 1
        square = pair**2 + y[2] + y[3]
        return np.array([-alpha * pair, beta * pair, -alpha * square, beta * square])

    x = np.linspace(0, 1, 11)
    solution = solve_bvp(slope, lambda a, b: [b[0] - 1, a[1] - 1, b[2], a[3]], x, np.ones((4, 11)), tol=1e-7)
    e, h, var_e, var_h = solution.sol(x)
    mean, variance = np.array([e, h, e + h - 1]), np.array([var_e, var_h, var_e + var_h])
    layer = UniformLayer(1, alpha, beta, 0.1, 0.1)
    assert np.array(analytic.gain(layer, x)) == pytest.approx(mean, rel=1e-7)
    assert np.array(analytic.excess_noise(layer, x)) == pytest.approx(1 + variance / mean**2, rel=1e-7)


def test_1e5_carriers_in_one_micron_induce_the_papers_current():
    layer = UniformLayer(1, 3, 1, 0.1, 0.1)
    ratio = analytic.mean_current(layer, 44) / sum(analytic.mean_carriers(layer, 44))
    assert 1e5 * ratio == pytest.approx(1.6e-3, rel=2e-3)


def test_what_does_not_apply_is_refused():
    one_sided = UniformLayer(1, 2, 0, 0.1, 0.1)
    assert analytic.growth_rate(one_sided) == -np.inf
    for call, cause in [
        (lambda: analytic.start_weights(one_sided, 0), "feeds back"),
        (lambda: analytic.gain(LAYERS["silicon"], 0), "no finite gain"),
        (lambda: analytic.position_jitter(one_sided), "nothing fires"),
        (lambda: analytic.gain(one_sided, [0, 2]), "position"),
        (lambda: UniformLayer(1, 3e4, 1e4, 0.1, 0.1), "per cm"),
        (lambda: UniformLayer(1, 3, 1, 1e7, 1e7), "cm/s"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
