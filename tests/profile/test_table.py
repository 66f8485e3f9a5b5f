import numpy as np
import pytest

import fieldsolve as fs


@pytest.mark.parametrize("interpolation", ["linear", "pchip"])
def test_interpolation_passes_through_the_points_and_never_overshoots(interpolation):
    rng = np.random.default_rng(0)
    x, values = np.cumsum(rng.exponential(size=40)), rng.random(40) ** 4
    table = fs.Table(x, values, interpolation)
    np.testing.assert_allclose(table(x), values, atol=1e-14)
    between = table(x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 1, 30))
    assert (between.max(axis=1) <= np.maximum(values[1:], values[:-1]) + 1e-14).all()
    assert (between.min(axis=1) >= np.minimum(values[1:], values[:-1]) - 1e-14).all()


@pytest.mark.parametrize("interpolation", ["linear", "pchip"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_repeated_x_is_a_jump_in_either_order(interpolation, order):
    x, field = [0, 0, 0.5, 0.5, 0.5, 1, 1], [1e5, 3e5, 3e5, 4e5, 4.5e5, 4.5e5, 1e5]
    table = fs.Table(x[::order], field[::order], interpolation)
    stepped = fs.solve(fs.Device("3e5 if x < 0.5 else 4.5e5", (0, 1)), rtol=1e-9)
    result = fs.solve(fs.Device(table, direction=1), rtol=1e-9)
    assert result.growth_rate == pytest.approx(stepped.growth_rate, rel=2e-9)
    assert result.at([0, 1]).field == pytest.approx([3e5, 4.5e5])


@pytest.mark.parametrize(
    ("x", "values", "cause"),
    [
        ([], [], "one column"),
        ([0, 1], [1, np.nan], "Point 2 .* NaN"),
        ([0, 1], np.ma.array([1, 2], mask=[0, 1]), "NaN"),
        ([0, 1, 2, 3], [1, 2], "4 positions but 2"),
        ([0, 2, 0, 3], [1, 2, 3], "turns back at 2"),
        ([1, 1], [1, 2], "Every position"),
        ([0, 2, 1, 3], [1, 2, 3, 4], "turns back at 2"),
        ([0, 1], ["a", "b"], "real numbers"),
    ],
)
def test_bad_tables_are_refused_with_their_cause(x, values, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.Table(x, values)


def test_a_table_keeps_its_own_copy():
    values = np.array([1.0, 2.0])
    table = fs.Table([0, 1], values)
    values[:] = 0
    assert table(0.5) == 1.5


@pytest.mark.parametrize("order", [1, -1])
def test_values_on_edges_keep_their_integral(order):
    x = np.array([0, 0.1, 0.15, 0.5, 0.5, 0.6, 1.3, 2])
    means = np.array([0, 0, 4e5, 9e9, 3e5, 2.9e5, 1e3])  # the edge of no length counts for nothing
    table = fs.Table(x[::order], means[::order])
    assert table.integral() == pytest.approx(means @ np.diff(x), rel=1e-14)
    assert (table.values.min(), table.values.max(), table.signed) == (0, 4e5, False)
    assert "mean of an interval" in fs.Device(table).given.notes[0]


def test_a_straight_field_on_edges_is_exact():
    x = np.geomspace(0.1, 2, 9)
    table = fs.Table(x, 5e5 - 1e5 * (x[1:] + x[:-1]))
    assert table(x) == pytest.approx(5e5 - 2e5 * x, rel=1e-12)
