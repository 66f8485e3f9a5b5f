"""A slice of `python -m tests.benchmarks.campaign`."""

from functools import partial

import numpy as np
import pytest

import fieldsolve as fs
from tests.campaign import devices, reference, scoring
from tests.campaign.laws import laws


def test_the_reference_gives_the_published_device():
    def field(x, _):
        return np.exp(1 - (x - 1) / 0.5 - np.exp(-(x - 1) / 0.5))

    truth = reference.solve(
        devices.Case("", devices.Shape(field, None, np.linspace(0.4, 1.9, 9)), laws()["silicon"], 1, 5e5)
    )
    assert truth["breakdown_integral"][0] == pytest.approx(1.39071004, rel=1e-8)
    assert truth["growth_rate"][0] == pytest.approx(0.479341135, rel=1e-8)
    assert max(np.max(doubt / value, initial=0) for value, doubt in truth.values()) < 1e-10


def test_steady_estimates_are_true():
    covered, converged = [], []
    for seed in range(44):
        case = devices.case(seed)
        x, truth = scoring.truth_of(case)
        for rtol in (1e-3, 1e-6, 1e-9):
            scores = scoring.steady_scores(case, x, truth, rtol)
            assert max(score.silent for score in scores) < 10, (seed, case.label, scores)
            covered.append(all(score.covered for score in scores))
            converged += [scores[0].converged] * (rtol > 1e-9)
    assert np.mean(covered) >= 0.95
    assert np.mean(converged) >= 0.98


def test_timing_estimates_are_true():
    scores = []
    for seed in (0, 1, 4, 5, 6, 9, 10):  # each kind of source, in a device that is quick at a tight tolerance
        case = devices.case(seed, above=True)
        run = partial(fs.timing, case.device, scoring.random_source(case, seed), distribution=False, limit=True)
        scores += scoring.timing_scores(run, 1e-3, 1e-5)
    assert max(score.silent for score in scores) < 10
    assert np.mean([score.covered for score in scores]) >= 0.95
