"""Solvers take lines, singly or in batches, and further solvers take the steady state."""

import numpy as np
import pytest

import fieldsolve as fs
from fieldsolve.steady import solution
from fieldsolve.steady.numbers import SOLVED, UNUSABLE
from fieldsolve.steady.state import solve_line, solve_lines
from fieldsolve.transport.line import Line, Lines


def uniform(thickness, alpha, direction=1):
    return Line.of_tables([fs.Table([0, thickness], [v, v]) for v in (4e5, alpha, 1e4, 1e7, 8e6)], direction)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_line_of_tables_needs_no_device(direction):
    state = solve_line(uniform(1.0, 3e4, direction), 1e-9)
    assert state.values.breakdown_integral == pytest.approx(3 / 2 * (1 - np.exp(-2)), rel=1e-9)
    assert state.above_breakdown


def test_a_batch_of_tables_equals_its_lines_alone():
    random, lines = np.random.default_rng(3), []
    for points, sign, how in zip((5, 40, 300, 17), (1, -1, 1, -1), ("linear", "pchip") * 2, strict=True):
        x = np.sort(random.uniform(0, 2, points))
        field = sign * random.uniform(3e5, 5e5) * np.exp(-((x - 1) ** 2))
        lines.append(fs.Device(fs.Table(x, field, how, signed=True)).line())
    batch = solve_lines(Lines.of(lines), 1e-6)
    for index, line in enumerate(lines):
        alone = solve_line(line, 1e-6).numbers
        np.testing.assert_allclose(batch.of(index).values, alone.values, rtol=1e-12)
        np.testing.assert_allclose(batch.of(index).findings, alone.findings, rtol=1e-12)


def test_one_unusable_line_does_not_stop_a_batch():
    batch = solve_lines(Lines.of([uniform(1.0, -3e4), uniform(2.0, 1e4)]), 1e-6)
    assert batch.status.tolist() == [UNUSABLE, SOLVED]
    assert batch.values.breakdown_integral[1] == pytest.approx(2.0)


def test_a_batch_needs_lines_of_one_kind():
    with pytest.raises(fs.InputError, match="same materials"):
        Lines.of([uniform(1.0, 3e4), fs.load("uniform-layer").line()])


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        (fs.timing, "jitter"),
        (fs.timing_map, "jitter_pair"),
        (fs.transient, "final_carriers"),
        (fs.crossing_times, "time_pair"),
        (fs.eigenvalues, "values"),
        (lambda given: fs.monte_carlo(given, events=20, threshold=50), "efficiency"),
    ],
)
def test_further_solvers_start_from_a_solution(solver, name, monkeypatch):
    device = fs.load("uniform-layer")
    expected, steady = solver(device), fs.solve(device)
    monkeypatch.setattr(solution, "solve", None)
    found = solver(steady)
    assert found.device is device
    np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-3)


def test_a_solution_that_is_too_rough_is_solved_again():
    device = fs.load("realistic-spad")
    assert fs.eigenvalues(fs.solve(device, 0.1), 1).values[0] == pytest.approx(0.479341135, rel=1e-7)
