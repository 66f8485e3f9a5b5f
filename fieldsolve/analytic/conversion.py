"""A conversion layer in a uniform field: section 2 of arXiv:2102.00091.

The layer runs from x = 0 to the gain layer at x = w. Light from the "left" enters at 0, from the "right" at w.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, log_ndtr

from fieldsolve.analytic import common
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.constants import TINY

ELECTRON_DIFFUSION = 35e-4  # µm²/ps, in silicon


class ArrivalVariance(NamedTuple):
    """The terms of the variance in ps². `boundary`, 8D²/v⁴, comes from diffusion out of the layer and back."""

    position: float
    diffusion: float
    boundary: float


def conversion_efficiency(thickness: float, absorption_length: float) -> float:
    """1 − exp(−w/l_a), the probability that a photon converts in the layer; lengths in µm (section 2)."""
    return -math.expm1(-number("thickness", thickness, 0) * common.attenuation(absorption_length, "left"))


def arrival_density(
    t: ArrayLike,
    thickness: float,
    absorption_length: float,
    velocity: float,
    *,
    diffusion: float = ELECTRON_DIFFUSION,
    side: str = "left",
) -> Array:
    """ρ₂, the density (1/ps) of the time `t` (ps) at which the electron reaches x = w; ρ₁ if `diffusion` is 0.

    Lengths are in µm, `velocity` in µm/ps and `diffusion` in µm²/ps (section 2).
    """
    w, q, v, d = _checked(thickness, absorption_length, velocity, diffusion, side)
    times = common.numbers("t", t)
    drift = v * np.maximum(times, TINY)
    exponent = math.log(v / (w * exprel(-abs(q) * w))) + q * drift - max(q, 0) * w
    if d == 0:
        return np.exp(np.where((times >= 0) & (drift <= w), exponent, -np.inf))
    sigma = np.sqrt(2 * d * drift / v)
    low = -drift / sigma - q * sigma
    high = low + w / sigma
    # Φ(high) − Φ(low) in logarithms and from the nearer tail: the printed product is ∞ · 0 for short l_a.
    upper, lower = log_ndtr(np.where(low > 0, -low, high)), log_ndtr(np.where(low > 0, -high, low))
    return (times >= 0) * np.exp(exponent + (q * sigma) ** 2 / 2 + upper) * -np.expm1(lower - upper)


def arrival_variance(
    thickness: float,
    absorption_length: float,
    velocity: float,
    *,
    diffusion: float = ELECTRON_DIFFUSION,
    side: str = "left",
) -> ArrivalVariance:
    """The three terms of the variance of `arrival_density`, in ps². The paper neglects the last (section 2)."""
    w, q, v, d = _checked(thickness, absorption_length, velocity, diffusion, side)
    r = abs(q) * w
    if r < 0.05:
        spread = 1 / 12 - r**2 / 240 + r**4 / 6048 - r**6 / 172800
        depth = 1 / 2 - r / 12 + r**3 / 720 - r**5 / 30240
    else:
        spread = r**-2 - math.exp(-r) / math.expm1(-r) ** 2
        depth = 1 / r + math.exp(-r) / math.expm1(-r)
    distance = w * (1 - depth if q > 0 else depth)
    return ArrivalVariance((w / v) ** 2 * spread, 2 * d * distance / v**3, 8 * d**2 / v**4)


def _checked(thickness: float, length: float, velocity: float, diffusion: float, side: str) -> tuple[float, ...]:
    return (
        common.positive("thickness", thickness),
        common.attenuation(length, side),
        common.velocity("velocity", velocity),
        number("diffusion", diffusion, 0, 0.1, "µm²/ps (35 cm²/s is 0.0035 µm²/ps)"),
    )
