"""`Transport`: its shape, its conservation, and its order on uneven cells at any Péclet number."""

import doctest

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigs, spsolve

import fieldsolve as fs
from fieldsolve.steady import solution
from fieldsolve.terms import Diffusion, Drift, Ionization, Loss
from fieldsolve.transport import operator, terms

SPAD = fs.load("realistic-spad")


def leading(problem, near):
    return eigs(problem.matrix, 1, sigma=near + 0.05)[0][0].real


def order(cells, errors):
    return -np.polyfit(np.log(cells), np.log(np.abs(errors)), 1)[0]


def uneven(domain, cells, seed=0):
    """Neighbours differ by up to five times in width, however many there are."""
    faces = np.append(0, np.cumsum(np.random.default_rng(seed).uniform(0.2, 1, cells)))
    return domain[0] + (domain[1] - domain[0]) * faces / faces[-1]


@pytest.mark.parametrize("name", ["realistic-spad", "n-on-p-spad", "lgad"])
@pytest.mark.parametrize("cells", [2, 37, 400])
def test_it_has_the_cells_that_were_asked_for(name, cells):
    device = fs.load(name)
    problem = fs.Transport(device, terms=[Diffusion(20, 10)], cells=cells)
    assert sparse.issparse(problem.matrix)
    assert (problem.matrix.shape, problem.flux.shape) == ((2 * cells,) * 2, (2 * cells + 2, 2 * cells))
    assert (np.diff(problem.faces) > 0).all()
    assert tuple(problem.faces[[0, -1]]) == device.domain


def test_the_rightmost_eigenvalue_is_the_growth_rate():
    values = np.linalg.eigvals(fs.Transport(SPAD, cells=200).matrix.toarray())
    assert values[values.real.argmax()] == pytest.approx(0.479341135, rel=1e-3)


@pytest.mark.parametrize("name", ["realistic-spad", "n-on-p-spad", "p-on-n-sipm"])
def test_it_converges_to_the_fast_solver_at_second_order(name):
    device, cells = fs.load(name), [400, 800, 1600, 3200]
    exact = fs.solve(device, 1e-9).growth_rate
    assert order(cells, [leading(fs.Transport(device, cells=n), exact) - exact for n in cells]) > 1.9


@pytest.mark.parametrize("peclet", [0.01, 1, 30, 1e3, 1e5, 1e8, np.inf])
@pytest.mark.parametrize("direction", [1, -1])
def test_second_order_on_uneven_cells_at_any_peclet_number(peclet, direction):
    """A steady source sin(πs) along the way s, whose mean density is known: Pe is that of the whole domain."""
    device, cells, errors = fs.Device(4e5, (0, 1), direction=direction), [20, 40, 80, 160, 320, 640, 1280], []
    layer = 1 / peclet
    given = (
        [Drift(1e8, 1e8), Ionization(0, 0), Diffusion(1e4 * layer, 0)]
        if layer < 1
        else [Drift(1e8 / layer, 1e8), Ionization(0, 0), Diffusion(1e4, 0)]
    )

    def integral(s):
        """Of v n, which solves v n − D n' = (1 − cos πs)/π with n(1) = 0."""
        k = np.pi * layer
        smooth = s - (np.sin(np.pi * s) + k * np.cos(np.pi * s)) / (np.pi * (1 + k**2))
        return (smooth - (layer and (1 + 1 / (1 + k**2)) * layer * np.exp((s - 1) / layer))) / np.pi

    for count in cells:
        problem = fs.Transport(device, given, uneven((0, 1), count))
        s = problem.faces if direction > 0 else 1 - problem.faces
        source = -np.diff(np.cos(np.pi * s)) / (np.pi * np.diff(s))
        n = spsolve(sparse.csc_array(-problem.matrix[:count, :count]), source) * problem.electrons.velocity
        exact = np.diff(integral(s)) / np.diff(s)
        errors.append(np.abs(n - exact).max() / exact.max())
    assert order(cells, errors) > 1.85
    assert (np.array(errors) < 8 / np.array(cells) ** 2).all()


def test_second_order_through_a_jump_in_velocity():
    device, cells = fs.Device("5e5 if x < 0.6 else 2e4", (0, 1)), [200, 400, 800, 1600]
    exact = fs.solve(device, 1e-10).growth_rate
    faces = [np.append(uneven((0, 0.6), n // 2), uneven((0.6, 1), n // 2)[1:]) for n in cells]
    assert order(cells, [leading(fs.Transport(device, cells=each), exact) - exact for each in faces]) > 1.85


@pytest.mark.parametrize("direction", [1, -1])
def test_charge_balances_to_rounding(direction):
    device = SPAD.replace(direction=direction)
    problem = fs.Transport(device, [Diffusion("20 + 10*x", 10), Loss(30, "E/1e4")], uneven(device.domain, 300))
    n = np.random.default_rng(1).random((2, 300))
    change = (problem.matrix @ n.ravel()).reshape(2, -1) @ problem.widths
    flux = (problem.flux @ n.ravel()).reshape(2, -1)
    made = (problem.electrons.pair_rate * n[0] + problem.holes.pair_rate * n[1]) @ problem.widths
    lost = (np.array([problem.electrons.loss_rate, problem.holes.loss_rate]) * n) @ problem.widths
    np.testing.assert_allclose(change, made - lost - (flux[:, -1] - flux[:, 0]), rtol=0, atol=1e-13)
    assert (flux[0, -(direction < 0)], flux[1, -(direction > 0)]) == (0, 0)  # where each kind enters


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 1}, "cells must be between"),
        ({"cells": 1e9}, "cells must be between"),
        ({"cells": [0.4, 1.0, 1.5]}, "from one end of the domain"),
        ({"cells": [0.4, 1.5, 1.0, 1.9]}, "ascending"),
        ({"terms": ["Loss"]}, "is not a term"),
        ({"terms": [Loss]}, "is not a term"),
        ({"terms": [Drift(), Drift()]}, "several Drift"),
        ({"terms": [Loss(1e-9)]}, "Give it in ps"),
        ({"terms": [Loss(0)]}, "Give it in ps"),
        ({"terms": [Loss("x - 5")]}, "electrons' rate of loss is negative"),
        ({"terms": [Diffusion(hole="sqrt(x - 1)")]}, "holes' diffusion constant is not a finite number at x = 0.40"),
        ({"terms": [Diffusion(1e6)]}, "implausible"),
        ({"terms": [Loss("tau")]}, "Unknown symbol 'tau'"),
        ({"terms": [Loss("__import__('os')")]}, "Unknown function"),
        ({"terms": [Loss(fs.Table([0, 1], [5, 5]))]}, "covers x = 0 to 1"),
        ({"terms": [Loss([1, 2, 3])]}, "cells change"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Transport(SPAD, **arguments)


@pytest.mark.parametrize("module", [operator, terms, solution])
def test_the_examples_in_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert (failed, tried > 0) == (0, True)
