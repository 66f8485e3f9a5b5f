"""Which way a field points along the line, and how far it leans away from it."""

from dataclasses import replace

import numpy as np

from fieldsolve.io import units
from fieldsolve.loading.profiles import Candidate
from fieldsolve.loading.section import Curve
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import MICROMETRE, TINY
from fieldsolve.support.remarks import Remark

_SKEW = 8  # degrees between field and line, at which the line and the field along it are 1 % off


def orient(profile: Candidate, curves: list[Curve], ends: tuple[float, float]) -> None:
    """The size of the field, with the sign of its component along the line if anything in the file gives that."""
    magnitude = next((curve for curve in curves if curve.meaning.axis is None), None)
    parts = sorted((c for c in curves if c.meaning.axis is not None), key=lambda part: not part.meaning.sign)
    x = (magnitude or parts[0]).x
    size = (
        np.abs(magnitude.values)
        if magnitude
        else np.linalg.norm([part.at(x) for part in _by_axis(parts).values()], axis=0)
    )
    parts = parts or [c.between(*ends) for c in profile.companions("field") if c.meaning.axis is not None]
    profile.x, profile.values = x, size
    sign, source = None, ""
    tangent = profile.section.tangent
    if parts and tangent is not None and all(abs(tangent[part.meaning.axis]) < 1e-3 for part in parts):
        if magnitude is None:
            profile.warnings.append(
                Remark(
                    "field-across-line",
                    f"{parts[0].name!r} is a component across the line, and the file has none along it. Its size was "
                    "taken for the field, which may mean nothing. Export the component along the line, or the "
                    "magnitude.",
                )
            )
        parts = []
    if magnitude and magnitude.meaning.sign and magnitude.values.min() < -1e-3 * size.max():  # more than rounding
        sign, source = np.sign(magnitude.values), f"the sign of {magnitude.name!r}"
    elif parts:
        along = _along(profile, parts)
        signed = _along(profile, [replace(part, values=part.values * abs(part.meaning.sign)) for part in parts])
        if along[size.argmax()] == signed[size.argmax()] != 0:
            if np.abs(np.abs(along) - size)[size > 0.1 * size.max()].max() < 1e-4 * size.max():
                size = np.abs(along)  # all but parallel: the component also gives the exact voltage
            sign, source = np.where(along < 0, -1.0, 1.0), "the field's component along the line"
    check_skew(profile, parts or [curve.between(*ends) for curve in profile.companions("slope")])
    for potential in profile.companions("potential")[:1]:
        if potential.meaning.energy and sign is not None:  # a band edge also has the steps between materials
            continue
        slope = _slope(potential.between(*ends), x) * _volts(potential)
        drop, peak = np.abs(np.diff(potential.between(*ends).values)).sum() * _volts(potential), size.argmax()
        integral = MICROMETRE * np.trapezoid(size, x)
        if drop > 0.2 and not 0.4 < integral / drop < 2.5 and not (profile.warnings or potential.meaning.energy):
            profile.warnings.append(
                Remark(
                    "potential-mismatch",
                    f"The field adds up to {integral:.3g} V, but the potential changes by {drop:.3g} V. "
                    "Check the units (--x-unit, --unit) and the cutline.",
                )
            )
        if not potential.meaning.sign:
            continue
        if slope[peak] != 0 and sign is None:
            main = -np.sign(slope[peak])  # rounding makes weak slopes unsure, so only a clear one turns the field
            sign, source = np.where(main * slope > 0.3e-4 * size, -main, main), "the potential"
        elif sign is not None and slope[peak] * sign[peak] > 0.3e-4 * size[peak]:
            sign, source = -sign, "the potential"
            profile.warnings.append(
                Remark("sign-conflict", "The sign of the field contradicts the potential, which was trusted.")
            )
    for doping in profile.companions("doping")[:1] if sign is None else ():
        x_doped, kind = doping.x[doping.values != 0], np.sign(doping.values[doping.values != 0])
        if len(junctions := np.flatnonzero(np.diff(kind))):
            distance = np.maximum(x_doped[junctions] - x[size.argmax()], x[size.argmax()] - x_doped[junctions + 1])
            sign, source = np.full(len(x), kind[junctions[distance.argmin()]]), "the doping"  # from n to p
    if sign is not None:
        profile.values, profile.signed = size * sign, True
        profile.notes.append(Remark("read-as", f"The direction of the field follows from {source}."))


def _volts(potential: Curve) -> float:
    return units.factor(potential.unit, "V") if potential.unit and units.kind(potential.unit) == "voltage" else 1.0


def _slope(curve: Curve, x: Array) -> Array:
    places, first = np.unique(curve.x, return_index=True)
    return np.interp(x, places, np.gradient(curve.values[first], places)) if len(places) > 1 else np.zeros(len(x))


def _by_axis(parts: list[Curve]) -> dict[int, Curve]:
    return {part.meaning.axis or 0: part for part in reversed(parts) if len(part.x) > 1}


def _along(profile: Candidate, parts: list[Curve]) -> Array:
    """The component along the line. Where the line's axis is unknown or has none, the largest component is it."""
    values, tangent = {axis: part.at(profile.x) for axis, part in _by_axis(parts).items()}, profile.section.tangent
    if tangent is not None and any(tangent[axis] for axis in values):
        return np.sum([tangent[axis] * part for axis, part in values.items()], axis=0)
    return max(values.values(), key=lambda part: np.abs(part).max(), default=np.zeros(len(profile.x)))


def check_skew(profile: Candidate, parts: list[Curve]) -> None:
    """Warn if the field leans away from the line where it is strong."""
    if len(_by_axis(parts)) < 2:
        return
    total = np.linalg.norm([part.at(profile.x) for part in _by_axis(parts).values()], axis=0)
    if not total.max() > 0:
        return
    weight = (total / total.max()) ** 4 * np.gradient(profile.x)  # about as ionization weighs the field
    cosine = np.abs(_along(profile, parts)) / np.where(total > 0, total, 1)
    angle = np.degrees(np.arccos(np.clip(np.sum(cosine * weight) / max(weight.sum(), TINY), 0, 1)))
    if angle > _SKEW:
        profile.warnings.append(
            Remark(
                "oblique-field",
                f"Where it is strong, the field is {angle:.0f}° from parallel to the line. Carriers leave the line, so "
                "a 1D result is only a guide. Choose a cutline that follows the field (--cut).",
            )
        )
