"""What must hold for every device."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.steady.numbers import SCALARS
from tests.campaign import devices

SEEDS = range(100, 133)
case_of = cache(devices.case)


def moved(case, shift=0.0, stretch=1.0, **arguments):
    """The device in the coordinate stretch·x + shift."""
    field = case.shape.given(case.scale)
    if isinstance(field, str):
        changed = re.sub(r"\bx\b", f"((x - {shift!r})/{stretch!r})", field)
    elif isinstance(field, fs.Table):
        changed = fs.Table(stretch * field.x + shift, field.values, field.interpolation)
    else:
        changed = lambda x: field((x - shift) / stretch)  # noqa: E731
    domain = sorted(stretch * end + shift for end in case.domain)
    return case.device.replace(
        field=changed, domain=domain, direction=case.direction * int(np.sign(stretch)), **arguments
    )


def assert_alike(one, other, **factors):
    for name in SCALARS:
        value, factor = getattr(one, name), factors.get(name, 1)
        if value is None:
            assert getattr(other, name) is None
        else:
            allowed = one.errors[name] + other.errors[name] / factor + 1e-10 * abs(value)
            assert abs(getattr(other, name) / factor - value) <= allowed, name


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("shift", "stretch"), [(17.3, 1.0), (2.0, -1.0)], ids=["shifted", "mirrored"])
def test_the_coordinate_does_not_matter(seed, shift, stretch):
    case = case_of(seed)
    one, other = fs.solve(case.device), fs.solve(moved(case, shift, stretch))
    assert_alike(one, other)
    x, name = case.shape.top[0], "p_pair" if one.above_breakdown else "gain_pair"
    assert getattr(other.at(stretch * x + shift), name) == pytest.approx(getattr(one.at(x), name), rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS[:11])
def test_lengths_scale_with_the_coefficients(seed):
    case = case_of(seed)
    thin, thick = (
        fs.solve(moved(case, 0.0, k, material=fs.Material(alpha=f"7e5/{k}*exp(-1.2e6/E)", beta=f"9e5/{k}*exp(-2e6/E)")))
        for k in (1.0, 8.0)
    )
    assert_alike(thin, thick, growth_rate=1 / 8, voltage_drop=8)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if devices.FAMILIES[seed % 11] is devices.noisy])
def test_the_units_of_a_file_do_not_matter(seed, tmp_path):
    table, path, results = case_of(seed).device.field, tmp_path / "field.csv", []
    for header, factors in (
        ("x (um),E (V/cm)", (1, 1)),
        ("x (m),E (V/m)", (1e-6, 100)),
        ("x (nm),E (kV/cm)", (1e3, 1e-3)),
    ):
        np.savetxt(path, np.column_stack([table.x, table.values]) * factors, delimiter=",", header=header, comments="")
        results.append(fs.solve(fs.load(path)))
    assert_alike(results[0], results[1])
    assert_alike(results[0], results[2])


def assert_consistent(solution):
    above, curves = solution.breakdown_integral > 1, solution.curves()
    assert (solution.growth_rate is not None and solution.growth_rate > 0) == above
    assert ((solution.p_electron or 0) > 0) == ((solution.p_hole or 0) > 0) == above
    assert (solution.gain_electron is None) == above
    for name, curve in curves.items():
        assert not np.isnan(curve).any(), name
        if name.startswith("p_"):
            assert 0 <= curve.min() <= curve.max() <= 1, name
        elif name.startswith(("gain_", "excess_noise_")):
            assert curve.min() >= 1 - 1e-12, name


@pytest.mark.parametrize("seed", SEEDS)
def test_signs_and_ranges(seed):
    assert_consistent(fs.solve(case_of(seed).device))


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_signs_agree_down_to_the_last_bit_of_the_breakdown_field(seed):
    case = replace(case_of(seed), law=devices.laws()["massey"])
    low, high = 1e5 / case.shape.top[1], 2e6 / case.shape.top[1]
    while low < (middle := (low + high) / 2) < high:
        solution = fs.solve(replace(case, scale=middle).device)
        low, high = (low, middle) if solution.above_breakdown else (middle, high)
        assert (solution.growth_rate > 0) == solution.above_breakdown == ((solution.p_electron or 0) > 0)
    assert_consistent(solution)
    assert not solution.converged
