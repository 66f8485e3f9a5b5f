"""Numbers for people: no more digits than mean something."""

import math

DIGITS = 4  # ionization coefficients are known to two at best; four still show a small change between two runs
_MOST = 9  # to tell a number from 1


def rounded(value: float, digits: int = DIGITS) -> str:
    """As `0.4793`, `345.4` or `5.000e5`. A probability or an integral that is not 1 gets the digits to show that."""
    return _written(value, _apart_from_one(value, digits))


def with_error(value: float, error: float | None, digits: int = DIGITS) -> str:
    """A value to `digits`, or to the fewer that its error leaves. The error is shown if it reaches the last of them."""
    if not (error and math.isfinite(value)) or math.isnan(error):
        return rounded(value, digits)
    if not value or math.isinf(error):
        return f"{rounded(value, 1)} ± {_short(f'{error:.1g}')}"
    leading, digits = math.floor(math.log10(abs(value))), _apart_from_one(value, digits)
    if error < 0.5 * 10.0 ** (leading - digits + 1):
        return _written(value, digits)
    error_digits = 2 if f"{error:.1e}".startswith(("1", "2")) else 1  # one digit would round these by a fifth or more
    last = max(int(f"{error:.1e}".partition("e")[2]) - error_digits + 1, leading - digits + 1)
    error = math.ceil(error / 10.0**last - 1e-9) * 10.0**last
    whole = leading + 1 if leading < DIGITS else 1
    return f"{_written(value, max(leading - last + 1, whole, 1))} ± {_short(f'{error:.4g}')}"


def between(low: float, high: float, digits: int = DIGITS) -> str:
    """A range, or one number if its ends look the same."""
    return " to ".join(dict.fromkeys("infinity" if end == math.inf else rounded(end, digits) for end in (low, high)))


def as_given(value: float, digits: int = 6) -> str:
    """An input, which has no error and needs no trailing zeros."""
    return _short(f"{value:.{digits}g}")


def _apart_from_one(value: float, digits: int) -> int:
    return next((count for count in range(digits, _MOST + 1) if float(f"{value:.{count}g}") != 1), digits)


def _written(value: float, digits: int) -> str:
    return _short(f"{value:#.{digits}g}".rstrip(".").replace(".e", "e")) if value else "0"


def _short(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else text
