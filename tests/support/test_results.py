import pytest

from fieldsolve.support.results import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.479341135, 2e-11, "0.4793411 ± 5e-08"),
        (5e5, 5e-4, "500000.0 ± 0.05"),
        (3.62749, 3.1e-3, "3.627 ± 0.003"),
        (1.0, 0.0098, "1.00 ± 0.01"),
        (12345.6, 230, "12346 ± 230"),
        (26.54, 1.26, "26.5 ± 1.3"),
        (8.54e-14, 2e-16, "8.54e-14 ± 2e-16"),
        (0.0, 0.0, "0"),
        (0.0, 1e-3, "0 ± 0.001"),
    ],
)
def test_the_digits_shown_match_the_error(value, error, text):
    assert with_error(value, error) == text
