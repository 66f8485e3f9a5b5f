import numpy as np
import pytest

from fieldsolve.electrostatics.derivatives import doping_from_field, field_and_noise, field_from_potential
from fieldsolve.support.errors import InputError
from tests.io import samples

SLOPE = 1.602176634e-19 / 8.8541878188e-14 / 11.7 * 1e-4  # V/cm per µm, for one charge per cm³


def uneven(count):
    t = np.linspace(0, 1, count)
    return t + t**2


def test_smooth_potential_converges_at_high_order_on_an_uneven_grid():
    errors = []
    for count in (41, 81, 161):
        x = uneven(count)
        field = field_from_potential(x, np.exp(2 * x))
        errors.append(np.abs(field(x) / (-2e4 * np.exp(2 * x)) - 1)[2:-2].max())
    assert np.log2(errors[0] / errors[2]) / 2 > 3.8


def test_a_field_with_a_peak_keeps_it():
    x = uneven(120)
    field = field_from_potential(x, np.tanh(4 * (x - 1)))
    assert field.values == pytest.approx(-4e4 / np.cosh(4 * (field.x - 1)) ** 2, abs=40)


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_an_interface_on_a_point_becomes_a_jump(repeat, order):
    x = uneven(31)
    at = x[14]
    x = np.insert(x, 14, at) if repeat else x
    volts = np.where(x < at, 30 * (x - at), 10 * (x - at)) + (x - at) ** 2
    field = field_from_potential(x[::order], volts[::order])
    probes = np.linspace(0, 2, 500)
    assert field(probes) == pytest.approx(-1e4 * (np.where(probes < at, 30, 10) + 2 * (probes - at)), rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_doping_steps_between_points_do_not_ring(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.005, 0.05, 60))
    at = rng.uniform(x[0], x[-1])
    doping = doping_from_field(x, 3e5 + SLOPE * np.where(x < at, 1e17, -1e15) * (x - at))
    far = np.abs(doping.x - at) > 0.1
    assert doping.values[far] == pytest.approx(np.where(doping.x < at, 1e17, -1e15)[far], rel=1e-8)
    assert doping.values.max() <= 1e17 * (1 + 1e-8)
    assert doping.values.min() >= -1e15 * (1 + 1e-8)


def test_a_jump_of_the_permittivity_holds_no_charge():
    x = np.array([0, 0.3, 0.5, 1, 1, 1.2, 2])
    permittivity = np.array([12.5] * 4 + [13.9] * 3)
    field = (1e5 + 1e16 * SLOPE * 11.7 * x) / permittivity
    assert doping_from_field(x, field, permittivity).values == pytest.approx(1e16)


def test_two_points_are_enough_and_one_position_is_not():
    assert field_from_potential([0, 2], [0, 10]).values == pytest.approx(-5e4)
    with pytest.raises(InputError, match="position"):
        field_from_potential([1, 1], [0, 10])


@pytest.mark.parametrize("seed", range(10))
def test_the_field_integrates_back_to_the_potential_at_every_point(seed):
    x = np.sort(np.append([0, 2], np.random.default_rng(seed).uniform(0, 2, 12)))
    volts = samples.potential(x)
    field = field_from_potential(x, volts)
    drops = np.append(0, np.cumsum(1e-4 * np.diff(field.x) * (field.values[1:] + field.values[:-1]) / 2))
    assert np.interp(x, field.x, drops) == pytest.approx(volts[0] - volts, abs=1e-6)


def test_a_jump_of_the_field_between_points_keeps_its_voltage_and_does_not_overshoot():
    x = np.linspace(0, 2, 21)
    field = field_from_potential(x, np.where(x < 0.93, -30, -10) * (x - 0.93))
    assert 1e-4 * field.integral() == pytest.approx(30 * 0.93 + 10 * 1.07, rel=1e-9)
    assert (field.values.min(), field.values.max()) == pytest.approx((1e5, 3e5))


def test_a_noisy_potential_keeps_its_voltage_and_reports_about_the_noise_that_is_left():
    rng = np.random.default_rng(0)
    x = np.cumsum(rng.uniform(0.005, 0.015, 200))
    volts = -30 * x + rng.normal(0, 0.005, 200)
    field, noise = field_and_noise(x, volts)
    assert 1e-4 * field.integral() == pytest.approx(volts[0] - volts[-1], rel=1e-12)
    assert 1 < noise / np.std(field.values / 3e5) < 3
