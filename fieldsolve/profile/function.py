"""A Python function as a piecewise polynomial, so that the kernels can evaluate it."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from fieldsolve.profile.formula import Formula
from fieldsolve.profile.pieces import Pieces
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError

ACCURACY = 1e-11  # of each piece, relative to its largest value
_DEGREE = 8  # higher powers of t would lose the digits that they gain
_PROBES = 8192  # a feature narrower than the spacing of these can be missed
_MOST_PIECES = 50_000  # a function that needs more is noise


def is_function(given: Any) -> bool:
    """Whether this is a user's Python function: callable, but no formula, table or sympy expression."""
    return callable(given) and not isinstance(given, Formula | Pieces) and not hasattr(given, "free_symbols")


def call(function: Callable[..., Any], label: str, variable: str, values: Mapping[str, Any]) -> Array:
    """Call `function` with the `values` that its arguments name; a lone argument of another name gets `variable`."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:
        arguments = []
    if isinstance(function, Formula):
        return function.evaluate(**{name: values[name] for name in (variable, *function.symbols & {"x", "T"})})
    required = [a.name for a in arguments if a.default is a.empty and a.kind <= a.POSITIONAL_OR_KEYWORD]
    named = {a.name: values[a.name] for a in arguments if a.name in values and a.kind > a.POSITIONAL_ONLY}
    unnamed = [name for name in required if name not in named]
    if isinstance(function, Pieces) or not named or (unnamed == required[:1] and unnamed and variable not in named):
        first, named = [values[variable]], {} if isinstance(function, Pieces) else named
        unnamed = unnamed[1:]
    else:
        first = []
    if unnamed:
        raise InputError(
            f"The function for {label} takes {unnamed[0]!r}. Name its arguments from: {', '.join(values)}."
        )
    with np.errstate(all="ignore"):
        try:
            result = function(*first, **named)
        except (TypeError, ValueError):  # written for one number at a time
            result = np.vectorize(function, otypes=[float])(*first, **named)
    return np.broadcast_to(np.asarray(result, dtype=float), values[variable].shape)


@cache
def _basis() -> tuple[Array, Array, Array]:
    """Nodes in a piece, and the matrices from values there to a Chebyshev series and on to powers."""
    nodes = 0.5 + 0.5 * (1 - 1e-6) * chebyshev.chebpts2(_DEGREE + 1)  # the ends may be jumps
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, _DEGREE)).T
    to_powers = np.zeros((_DEGREE + 1, _DEGREE + 1))
    for k in range(_DEGREE + 1):
        to_powers[k, : k + 1] = chebyshev.Chebyshev.basis(k, [0, 1]).convert(kind=polynomial.Polynomial).coef
    return nodes, to_chebyshev.astype(float), to_powers


def resolve(function: Callable[[Array], Array], knots: Array, label: str) -> Pieces:
    """Halve the stretches between `knots` until a polynomial fits `function` on each."""

    def finite(x: Array) -> Array:
        values = function(x.ravel())
        if not np.isfinite(values).all():
            where = np.argmin(np.isfinite(values))
            raise InputError(f"The function for {label} gives {values[where]} at x = {x.flat[where]:g} µm. Mend it.")
        return values.reshape(x.shape)

    length = knots[-1] - knots[0]
    narrowest = 1e-12 * length + 1e-14 * np.abs(knots).max()
    probes = knots[0] + length * (np.arange(_PROBES) + 0.5) / _PROBES
    probed = finite(probes)
    floor = 1e-40 * np.abs(probed).max()
    nodes, to_chebyshev, to_powers = _basis()
    starts, rows = [], []
    left, right = knots[:-1], knots[1:]
    while left.size:
        values = finite(left[:, None] + (right - left)[:, None] * nodes)
        series = values @ to_chebyshev
        powers = series @ to_powers
        noise = 4e-16 * np.ptp(values, axis=1) * np.abs(knots).max() / (right - left)  # from rounding x
        allowed = ACCURACY * np.abs(values).max(axis=1) + floor + noise
        poor = np.abs(series[:, -2:]).sum(axis=1) > 10 * allowed
        piece = np.searchsorted(left, probes) - 1
        inside = (piece >= 0) & (probes < right[piece])
        piece, t = piece[inside], (probes[inside] - left[piece[inside]]) / (right - left)[piece[inside]]
        misfit = np.abs(polynomial.polyval(t, powers[piece].T, tensor=False) - probed[inside])
        poor[piece[misfit > 100 * allowed[piece]]] = True
        sliver = right - left < narrowest
        powers[sliver] = 0
        powers[sliver, 0] = values[sliver].mean(axis=1)
        poor &= ~sliver
        starts.append(left[~poor])
        rows.append(powers[~poor])
        middle = 0.5 * (left + right)[poor]
        left, right = np.sort(np.append(left[poor], middle)), np.sort(np.append(right[poor], middle))
        if left.size > _MOST_PIECES + 2 * len(knots):
            raise InputError(f"The function for {label} is too rough to resolve. Use double precision, or a Table.")
    x = np.concatenate(starts)
    order = np.argsort(x)
    return Pieces(np.append(x[order], knots[-1]), np.concatenate(rows)[order])
