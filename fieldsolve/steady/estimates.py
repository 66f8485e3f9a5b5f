"""Every steady result on one mesh, with an error estimate and each cell's share in it.

The mesh is a coarse one with every cell halved. A result R is made of integrals I = Σ I_i, which also depend on
φ = ∫(α − β) dx. Each coarse cell is compared with its two halves, and

    error of R = |∂R/∂I| Σ |I_i(coarse) − I_i(halves)| + |∂R/∂φ| Σ |Δφ_i(coarse) − Δφ_i(halves)| + rounding.

The magnitudes are summed, so no cancellation can hide an error. K, ψ and m are those of `multiplication`.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldsolve.steady.growth import RATE_PRECISION, growth_defects, growth_rate
from fieldsolve.steady.multiplication import exponents, total, triggered, triggering_logit, weaker_carrier, weighted
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import EPSILON, LARGEST_EXPONENT, MICROMETRE, TINY
from fieldsolve.support.jit import kernel, leaf
from fieldsolve.transport.mesh import ALPHA, BETA, FIELD, WEIGHTS

_NOISE = 8 * EPSILON  # a smaller relative difference between a cell and its halves is rounding, not a defect
_MOST_IONIZATIONS = 2.0  # in a cell; with more, it and its halves can agree by chance


class Estimate(NamedTuple):
    value: float
    error: float


_NONE = Estimate(math.nan, math.nan)


class Assessment(NamedTuple):
    integral: Estimate
    rate: Estimate
    probabilities: tuple[Estimate, Estimate]  # of an electron and of a hole that enter
    gains: tuple[Estimate, Estimate]
    noises: tuple[Estimate, Estimate]
    voltage: Estimate
    logit: float
    loop_time: float
    excess: Array  # each coarse cell's share of an error, over the error that is allowed


class Halving(NamedTuple):
    """A fine mesh, and the coarse one whose cells it halves."""

    widths: Array
    samples: Array
    psi_faces: Array
    psi: Array
    coarse_widths: Array
    coarse_samples: Array
    coarse_psi: Array  # starts from the fine mesh's value in each cell, so that it holds that cell's error alone
    phi_errors: Array  # of the rise of φ across each coarse cell
    rounding: float  # the relative rounding error of an integral
    rtol: float
    excess: Array  # as in `Assessment`; every estimate raises it


@kernel
def assess(widths: Array, fine: Array, coarse: Array, rtol: float, rate_guess: float, logit_guess: float) -> Assessment:
    """The results on the `fine` samples. The guesses come from a coarser mesh, or are NaN."""
    mesh = _halving(widths, fine, coarse, rtol)
    feedback, feedback_defects = _moment(mesh, 1.0, 0.0)
    integral = _breakdown_integral(mesh, feedback, feedback_defects)
    logit, probabilities, gains, noises = math.nan, (_NONE, _NONE), (_NONE, _NONE), (_NONE, _NONE)
    if feedback > 1:
        logit = triggering_logit(widths, fine, weaker_carrier(mesh.psi_faces), mesh.psi, feedback, logit_guess)
        probabilities = _triggering(mesh, logit)
    else:
        gains, noises = _gain_and_noise(mesh, feedback, feedback_defects)
    rate, loop_time = _growth(mesh, feedback, rate_guess)
    voltage = _voltage(mesh)
    for i in range(len(coarse)):
        crowding = mesh.coarse_widths[i] * (coarse[i, ALPHA, 1] + coarse[i, BETA, 1]) / _MOST_IONIZATIONS
        if crowding > 1:  # cut as if it had an error of sixth order in that
            mesh.excess[i] = max(mesh.excess[i], 1.0, crowding**6 / len(coarse))
    return Assessment(integral, rate, probabilities, gains, noises, voltage, logit, loop_time, mesh.excess)


@kernel
def _halving(widths: Array, fine: Array, coarse: Array, rtol: float) -> Halving:
    cells = len(coarse)
    coarse_widths, phi_errors = np.empty(cells), np.empty(cells)
    for i in range(cells):
        coarse_widths[i] = widths[2 * i] + widths[2 * i + 1]
    psi_faces, psi = exponents(widths, fine)
    coarse_faces, coarse_psi = exponents(coarse_widths, coarse)
    rounding = EPSILON * (100 + 2 * cells)  # a hundred operations for the coefficients, and one sum for each cell
    for i in range(cells):
        before, after = psi_faces[2 * i], psi_faces[2 * i + 2]
        for k in range(3):
            coarse_psi[i, k] += before - coarse_faces[i]
        difference = coarse_faces[i + 1] - coarse_faces[i] - after + before
        phi_errors[i] = max(abs(difference) - _NOISE * (abs(before) + abs(after)), 0.0)
        rounding += 20 * EPSILON * abs(after - before)  # α = a exp(−b/E) magnifies the field's rounding by b/E < 20
    return Halving(
        widths, fine, psi_faces, psi, coarse_widths, coarse, coarse_psi, phi_errors, rounding, rtol, np.zeros(cells)
    )


@kernel
def _moment(mesh: Halving, power: float, shift: float) -> tuple[float, Array]:
    """∫ c exp(power ψ + shift) dx and its defects."""
    row = weaker_carrier(mesh.psi_faces)
    parts = weighted(mesh.widths, mesh.samples, row, mesh.psi, power, shift)
    coarse = weighted(mesh.coarse_widths, mesh.coarse_samples, row, mesh.coarse_psi, power, shift)
    whole = total(parts)
    return whole, _defects(coarse, parts, power * whole, mesh.phi_errors)


@kernel
def _breakdown_integral(mesh: Halving, feedback: float, feedback_defects: Array) -> Estimate:
    """I = ∫ α exp(−φ) dx = 1 + (K − 1) exp(−ψ(entry)), held on the same side of 1 as K."""
    lead = mesh.psi_faces[0]  # zero on any mesh, if electrons are the weaker carrier
    scale = math.exp(-lead)
    rest, defects, per_defect = feedback * scale, feedback_defects, scale
    if not (lead < 0.5 * LARGEST_EXPONENT and feedback < 1 / math.sqrt(TINY)):  # K may have been cut off at overflow
        (rest, defects), per_defect = _moment(mesh, 1.0, -lead), 1.0
    integral = rest - math.expm1(-lead)
    integral = max(integral, 1 + EPSILON) if feedback > 1 else min(integral, 1 - EPSILON)
    per_phi = scale if weaker_carrier(mesh.psi_faces) == BETA else 0.0
    return _estimate(mesh, integral, defects, per_defect, per_phi, mesh.rounding * integral)


@kernel
def _triggering(mesh: Halving, logit: float) -> tuple[Estimate, Estimate]:
    """P = 1/(1 + exp(−m − ψ)) at both ends. An error δ in ∫ c P moves m by δ/|P(ψ = 0) − ∫ c P (1 − P)|."""
    weaker = weaker_carrier(mesh.psi_faces) - ALPHA
    fired, wavering = triggered(mesh.widths, mesh.samples, mesh.psi, logit)
    coarse, _ = triggered(mesh.coarse_widths, mesh.coarse_samples, mesh.coarse_psi, logit)
    per_phi = total(wavering[weaker])
    stiffness = abs(1 / (1 + math.exp(-logit)) - per_phi)
    defects = _defects(coarse[weaker], fired[weaker], per_phi, mesh.phi_errors)
    rounding = mesh.rounding * (total(fired[weaker]) / stiffness + 1)
    for carrier in range(2):  # holds the probabilities inside the layer to the tolerance too
        allowed = max(mesh.rtol, mesh.rounding) * total(fired[carrier])
        _share(mesh, _defects(coarse[carrier], fired[carrier], 0.0, mesh.phi_errors), 1.0, 0.0, allowed)
    return (
        _probability(mesh, logit + mesh.psi_faces[0], defects, stiffness, rounding),
        _probability(mesh, logit + mesh.psi_faces[-1], defects, stiffness, rounding),
    )


@leaf
def _probability(mesh: Halving, logit: float, defects: Array, stiffness: float, rounding: float) -> Estimate:
    p, slope = 1 / (1 + math.exp(-logit)), 0.25 / math.cosh(0.5 * logit) ** 2
    return _estimate(mesh, p, defects, slope / stiffness, slope, slope * rounding + 4 * EPSILON * p)


@kernel
def _gain_and_noise(
    mesh: Halving, feedback: float, feedback_defects: Array
) -> tuple[tuple[Estimate, Estimate], tuple[Estimate, Estimate]]:
    """M = exp(ψ)/(1 − K) and F = 2 + (2J − 1) exp(−ψ)/(1 − K) at both ends, with J = ∫ c exp(2ψ) dx."""
    margin = max(1 - feedback, EPSILON)
    second, defects = _moment(mesh, 2.0, 0.0)
    for i in range(len(defects)):
        defects[i] = 2 * defects[i] + abs(2 * second - 1) * feedback_defects[i] / margin
    electron = math.exp(min(mesh.psi_faces[0], LARGEST_EXPONENT))
    hole = math.exp(min(mesh.psi_faces[-1], LARGEST_EXPONENT))
    return (
        (_gain(mesh, electron, margin, feedback_defects), _gain(mesh, hole, margin, feedback_defects)),
        (_noise(mesh, electron, margin, second, defects), _noise(mesh, hole, margin, second, defects)),
    )


@leaf
def _gain(mesh: Halving, lift: float, margin: float, defects: Array) -> Estimate:
    gain = lift / margin
    return _estimate(mesh, gain, defects, gain / margin, gain, mesh.rounding * gain / margin)


@leaf
def _noise(mesh: Halving, lift: float, margin: float, second: float, defects: Array) -> Estimate:
    scale = 1 / (margin * lift)
    noise, floor = (2 * second - 1) * scale, mesh.rounding * (2 * second + 1) * scale / margin
    return _estimate(mesh, 2 + noise, defects, scale, abs(noise), floor)


@kernel
def _growth(mesh: Halving, feedback: float, guess: float) -> tuple[Estimate, float]:
    """S, and the mean time of a loop."""
    rate = growth_rate(mesh.widths, mesh.samples, math.inf if feedback > 1 and math.isnan(guess) else guess)
    if math.isnan(rate):
        return _NONE, math.nan
    defects, loop_time = growth_defects(mesh.widths, mesh.samples, mesh.coarse_samples, rate, mesh.rtol)
    floor = mesh.rounding * (1 / loop_time + abs(rate)) + RATE_PRECISION * abs(rate)
    if (rate > 0) != (feedback > 1):  # at breakdown, within the error: the sign follows the integral
        floor, rate = floor + 2 * abs(rate), math.copysign(max(abs(rate), TINY), 1.0 if feedback > 1 else -1.0)
    return _estimate(mesh, rate, defects, 1.0, 0.0, floor), loop_time


@kernel
def _voltage(mesh: Halving) -> Estimate:
    """V = ∫ |E| dx."""
    parts = _voltages(mesh.widths, mesh.samples)
    defects = _defects(_voltages(mesh.coarse_widths, mesh.coarse_samples), parts, 0.0, mesh.phi_errors)
    return _estimate(mesh, total(parts), defects, 1.0, 0.0, mesh.rounding * total(parts))


@kernel
def _voltages(widths: Array, samples: Array) -> Array:
    result = np.zeros(len(widths))
    for i in range(len(widths)):
        for k in range(3):
            result[i] += MICROMETRE * widths[i] * WEIGHTS[k] * abs(samples[i, FIELD, k])
    return result


@kernel
def _defects(coarse: Array, parts: Array, per_phi: float, phi_errors: Array) -> Array:
    """Each coarse cell's error in an integral: its own, and the effect of its error in φ on the whole."""
    defects = np.empty(len(coarse))
    for i in range(len(coarse)):
        own = abs(coarse[i] - parts[2 * i] - parts[2 * i + 1]) - _NOISE * coarse[i]
        defects[i] = max(own, 0.0) + per_phi * phi_errors[i]
    return defects


@leaf
def _estimate(mesh: Halving, value: float, defects: Array, per_defect: float, per_phi: float, floor: float) -> Estimate:
    """A result with its error, on top of a `floor` of rounding that no refinement lowers."""
    allowed = max(mesh.rtol * abs(value) - floor, floor)
    return Estimate(value, floor + _share(mesh, defects, per_defect, per_phi, allowed))


@leaf
def _share(mesh: Halving, defects: Array, per_defect: float, per_phi: float, allowed: float) -> float:
    """The sum of the cells' errors. If it is more than is `allowed`, each cell's part counts toward its excess."""
    error = 0.0
    for i in range(len(defects)):
        error += per_defect * defects[i] + per_phi * mesh.phi_errors[i]
    if error > allowed:
        for i in range(len(defects)):
            mesh.excess[i] = max(mesh.excess[i], (per_defect * defects[i] + per_phi * mesh.phi_errors[i]) / allowed)
    return error
