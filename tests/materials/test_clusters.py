import numpy as np
import pytest
from scipy.stats import poisson

from fieldsolve.materials.clusters import Clusters
from fieldsolve.support.errors import InputError


def test_rows_are_sorted_merged_and_normalised():
    clusters = Clusters([3, 1, 3, 7], [1, 2, 1, 0], 0.5)
    assert clusters.pairs.tolist() == [1, 3]
    assert clusters.probability.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "arguments",
    [([], []), ([1, 2], [1]), ([0], [1]), ([1.5], [1]), ([1], [0]), ([1], [np.nan]), ([1], [1], 0), ("a", "b")],
)
def test_bad_tables_are_refused(arguments):
    with pytest.raises(InputError):
        Clusters(*arguments)


def test_the_binned_inverse_square_law_keeps_the_moments_of_the_logarithm():
    clusters = Clusters.inverse_square()
    assert clusters.pairs[:64].tolist() == list(range(1, 65))
    assert clusters.probability[:64] == pytest.approx(6 / (np.pi * np.arange(1, 65)) ** 2)
    moments = [clusters.probability @ np.log(clusters.pairs) ** k * np.pi**2 / 6 for k in (1, 2)]
    assert moments == pytest.approx([0.9375482543, 1.9892802343], rel=1e-4)  # −ζ'(2) and ζ''(2)


@pytest.mark.parametrize("thickness", [0, 1, 500])
def test_single_pairs_make_a_poisson_distribution(thickness):
    found = Clusters([1], [1], 0.5).deposit_distribution(thickness, 1020)
    assert found == pytest.approx(poisson.pmf(np.arange(1021), 2 * thickness), abs=1e-12)


def test_the_deposit_in_silicon_matches_panjers_recursion():
    clusters = Clusters.silicon()
    expected = [np.exp(-2 / 0.21)]
    for n in range(1, 201):
        rows = zip(clusters.pairs, clusters.probability, strict=True)
        expected.append(2 / 0.21 / n * sum(m * p * expected[n - m] for m, p in rows if m <= n))
    assert clusters.deposit_distribution(2, 200) == pytest.approx(expected, abs=1e-14)
