"""Figures of results show the result's own numbers, in the units that their axes state."""

import subprocess
import sys
from io import BytesIO

import matplotlib
import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fieldsolve as fs
from fieldsolve import analytic
from fieldsolve.plot.kinds import kinds_of

SPAD, LAYER = fs.load("realistic-spad"), fs.load("uniform-layer")
LOW = LAYER.with_parameters(E0=3e5)
MATH = r"_$\nonsense{$"

RESULTS = {
    "above": lambda: fs.solve(SPAD),
    "below": lambda: fs.solve(fs.load("lgad")),
    "no field": lambda: fs.solve(LAYER.with_parameters(E0=1e3)),
    "one carrier": lambda: fs.solve(LOW.with_parameters(material=fs.Material(beta=0))),
    "one position": lambda: fs.solve(SPAD).at(1.0),
    "transient": lambda: fs.transient(SPAD, 20, rtol=0.01),
    "crossing": lambda: fs.crossing_times(SPAD, at=[1.2, 0.8], rtol=0.01),
    "spectrum": lambda: fs.eigenvalues(SPAD, 2),
    "timing": lambda: fs.timing(SPAD),
    "map": lambda: fs.timing_map(SPAD),
    "sampled": lambda: fs.monte_carlo(SPAD, events=200, threshold=100, traces=3),
    "gains": lambda: fs.monte_carlo(LOW, "mip", events=200),
    "breakdown": lambda: fs.breakdown(fs.load("n-on-p-spad")),
    "no breakdown": lambda: fs.breakdown(fs.load("n-on-p-spad"), max_bias=5),
    "series": lambda: fs.bias_series(LAYER.replace(bias=v).with_parameters(E0=1e4 * v) for v in (30, 40)),
    "sensitivities": lambda: fs.sensitivities(SPAD, parameters=["E0", "sigma"]),
    "tuning": lambda: fs.tune(SPAD, "E0", "p_electron", 0.9),
}


def axes():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


@pytest.mark.parametrize("case", RESULTS)
def test_every_kind_draws_on_the_given_axes_or_says_why_not(case):
    result, settings = RESULTS[case](), matplotlib.rcParams.copy()
    for name, kind in kinds_of(result).items():
        ax = axes()
        if kind.lacks(result):
            with pytest.raises(fs.InputError, match="Choose from"):
                result.plot(name, ax)
            continue
        assert result.plot(name, ax) is ax
        assert ax.has_data()
        assert ax.get_xlabel()
        assert ax.get_ylabel() or case == "sensitivities"
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
        curves = [line for line in ax.lines if line.get_gid() == "curve"]
        assert len({(line._unscaled_dash_pattern.__repr__(), line.get_marker()) for line in curves}) == len(curves)
    result.plot(ax=axes()).figure.draw_without_rendering()
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


def test_curves_are_the_closed_forms():
    layer, solution = analytic.UniformLayer.at_field(4e5, 1), fs.solve(LAYER)
    ax = solution.plot("triggering", axes())
    for carrier in ("electron", "hole", "pair"):
        x, p = curve(ax, carrier)
        assert p == pytest.approx(getattr(analytic.triggering_probability(layer, x), carrier), abs=1e-5)
    left, right = solution.plot("field", axes()).figure.axes
    assert (left.get_ylabel(), right.get_ylabel()) == ("Field (kV/cm)", "Ionization coefficient (1/µm)")
    assert curve(left, "field")[1] == pytest.approx(400)
    assert curve(right, "α, electron")[1] == pytest.approx(layer.alpha)
    assert curve(right, "β, hole")[1] == pytest.approx(layer.beta)


@pytest.mark.parametrize("centre", [1, 20, 49])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_thin_gain_layer_stays_visible(centre, direction):
    device = fs.Device(f"3e5 if abs(x - {centre}) < 0.5 else 2e4", (0, 50), direction=direction)
    ax = fs.solve(device).plot(ax=axes())
    assert ax.get_xlim() == pytest.approx((0, 50))
    for each in ax.figure.axes:
        (low, _), (high, _) = each.transData.transform([(centre - 0.5, 0), (centre + 0.5, 0)])
        assert high - low > 0.2 * ax.bbox.width
    assert sum(abs(tick - centre) <= 1.01 for tick in ax.get_xticks()) >= 2
    assert "scale changes" in ax.get_xlabel()
    x, field = curve(ax, "field")
    assert np.trapezoid(field, x) == pytest.approx(300 + 49 * 20, rel=1e-4)


def test_axes_with_limits_are_not_stretched():
    (ax := axes()).set_xlim(0, 3)
    fs.solve(fs.load("lgad")).plot(ax=ax)
    assert (ax.get_xscale(), ax.get_xlim(), ax.get_xlabel()) == ("linear", (0, 3), "Position (µm)")


def test_monte_carlo_lies_on_the_exact_density():
    ax = fs.timing(SPAD).plot(ax=axes(), label="exact")
    fs.monte_carlo(SPAD, events=1500).plot(ax=ax)
    assert legend(ax) == ["exact", "Monte Carlo, 1,500 events"]
    time, density = curve(ax, "exact")
    assert np.trapezoid(density, time) == pytest.approx(1, abs=2e-3)
    x, y = ax.containers[0].lines[0].get_xydata().astype(float).T
    assert np.abs(y - np.interp(x, time, density)).sum() * (x[1] - x[0]) < 0.15


def test_the_gain_distribution_has_the_right_mean():
    x, y = fs.monte_carlo(LOW, events=20_000).plot(ax=axes()).containers[0].lines[0].get_xydata().astype(float).T
    assert y.sum() == pytest.approx(1, abs=2e-3)
    assert x @ y == pytest.approx(3.8368, rel=0.04)


def test_two_results_share_the_axes():
    ax = fs.solve(SPAD).plot(ax=axes(), label="a")
    fs.solve(SPAD.with_parameters(E0=7e5)).plot(ax=ax, label="b")
    assert len(ax.figure.axes) == 2
    assert ax.get_ylim()[1] > 700
    assert len(set(legend(ax))) == 6


def test_names_are_not_mathtext():
    ax = fs.timing(SPAD, rtol=0.01).plot(ax=axes(), label=MATH)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := BytesIO(), format="svg")
    assert MATH in picture.getvalue().decode()


def test_bad_requests():
    solution = fs.solve(SPAD)
    with pytest.raises(fs.InputError, match="Did you mean 'modes'"):
        solution.plot("mode")
    with pytest.raises(fs.InputError, match="one matplotlib Axes"):
        solution.plot(ax=Figure().subplots(1, 2))
    with pytest.raises(fs.InputError, match="by name"):
        solution.plot(axes())
    with pytest.raises(fs.InputError, match="Nothing fires"):
        fs.timing(LOW).plot()
    with pytest.raises(fs.InputError, match="Solve the device"):
        fs.inspect("lgad").plot()


def test_without_axes_a_figure_opens():
    from matplotlib import pyplot

    ax = fs.solve(SPAD).plot()
    assert isinstance(ax, Axes)
    assert pyplot.fignum_exists(ax.figure.number)
    pyplot.close(ax.figure)


def test_the_command_line_starts_without_matplotlib():
    code = "import sys, fieldsolve.cli.app, fieldsolve.support.results; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
