import json

import numpy as np
import pytest
from scipy.linalg import eigvals

import fieldsolve as fs
from fieldsolve.analytic import UniformLayer
from fieldsolve.transients import contour

REALISTIC = fs.Device("5e5*exp(1 - (x - 1)/0.5 - exp(-(x - 1)/0.5))", (0.4, 1.9))


def leading(values, count):
    values = values[values.imag > -1e-9]
    return values[np.argsort(-values.real)][:count]


@pytest.mark.parametrize(("field", "thickness"), [(4e5, 1), (2.5e5, 1), (4.5e5, 4)])
def test_uniform_layers_give_the_roots_of_the_lambda_equation(field, thickness):
    layer = UniformLayer.at_field(field, thickness)
    c = thickness * np.sqrt(layer.alpha * layer.beta)
    z = (np.linspace(-12, c, 30)[:, None] + 1j * np.linspace(0, 50, 100)).ravel()

    def equation(z):
        k = np.sqrt(c * c - z * z + 1e-300j)
        return z * np.sinc(k / np.pi) + np.cos(k)

    with np.errstate(all="ignore"):
        for _ in range(60):
            step = equation(z) * 2e-6 / (equation(z + 1e-6) - equation(z - 1e-6))
            z = z - step
    z = z[abs(step) < 1e-11]
    z = z[np.unique(z.round(6) + 0, return_index=True)[1]]
    expected = leading(((layer.alpha + layer.beta) / 2 + z / thickness) * layer.mean_velocity, 8)
    assert fs.eigenvalues(fs.Device(field, (0, thickness)), 8).values == pytest.approx(expected, rel=1e-9)


def collocation(device, n):
    """Eigenvalues of the transport operator on Chebyshev points."""
    x1, x2 = device.domain
    x = x1 + (x2 - x1) * (1 - np.cos(np.pi * np.arange(n + 1) / n)) / 2
    sign = np.r_[2, np.ones(n - 1), 2] * (-1.0) ** np.arange(n + 1)
    derivative = np.outer(sign, 1 / sign) / (x[:, None] - x + np.eye(n + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    at = fs.solve(device).at(x)
    alpha, beta = np.diag(1e-4 * at.alpha), np.diag(1e-4 * at.beta)
    speed = 1e-8 * np.r_[at.electron_velocity, at.hole_velocity]
    operator = speed[:, None] * np.block([[alpha - derivative, beta], [alpha, beta + derivative]])
    return eigvals(operator[1:-1, 1:-1])


def test_the_realistic_field_agrees_with_collocation():
    smooth = REALISTIC.replace(material=fs.Material(beta="1.582e6 * exp(-2.036e6 / E)"))
    values = collocation(smooth, 80)
    found = fs.eigenvalues(smooth, 7)
    assert found.converged
    assert (abs(found.values - leading(values[abs(values) < 3], 7)) < found.errors["values"] + 1e-9).all()


def test_a_long_table_gives_the_formulas_eigenvalues():
    x = np.linspace(0.4, 1.9, 20_000)
    table = fs.Device(fs.Table(-x, REALISTIC.field(x)), direction=-1)
    assert fs.eigenvalues(table, 4).values == pytest.approx(fs.eigenvalues(REALISTIC, 4).values, rel=1e-6)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(contour, "SPECTRUM_WORK", 3e5)
    found = fs.eigenvalues(REALISTIC, 50)
    assert not found.converged
    assert any("within reach" in warning for warning in found.warnings)
    assert json.loads(json.dumps(found.to_dict()))["rate_real"][0] == pytest.approx(0.479341135)


def test_without_feedback_there_are_no_eigenvalues():
    with pytest.raises(fs.InputError, match="no eigenvalues"):
        fs.eigenvalues(REALISTIC.replace(material=fs.Material(beta=0)))
