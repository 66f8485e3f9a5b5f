"""Where a file's carrier densities or doping show that the semiconductor is not depleted.

By Gauss's law the slope of the field gives the space charge. A place is neutral if mobile carriers outnumber that
charge, or, in a file without them, if it is under half of the doping.
"""

import numpy as np

from fieldsolve.io import units
from fieldsolve.io.data import Export
from fieldsolve.loading import names
from fieldsolve.loading.profiles import Candidate
from fieldsolve.loading.section import usual_unit
from fieldsolve.support.arrays import Array, Span
from fieldsolve.support.constants import CURVATURE, PER_CM

_PERMITTIVITY = 12.0  # within a third of every shipped semiconductor's, which is all that the comparison needs
_MOST_STRETCHES = 100  # more are noise in the slope


def neutral_stretches(profile: Candidate, export: Export) -> list[Span]:
    """The stretches of a field's profile that are neutral; none if the file has nothing to tell them by."""
    widths = np.diff(profile.x)
    middles = profile.x[:-1] + widths / 2
    carriers, dopings = (_densities(profile, export, role, middles) for role in ("carriers", "doping"))
    if not carriers and not dopings:
        return []
    slope = np.abs(np.diff(profile.values)) / PER_CM / np.where(widths > 0, widths, np.nan)  # V/µm²
    charge = _PERMITTIVITY * slope / CURVATURE
    if carriers:  # a weak current through a depleted layer with no charge does not make it neutral
        neutral = np.max(carriers, axis=0) > np.maximum(charge, 0.5 * dopings[0] if dopings else 0)
    else:
        neutral = charge < 0.5 * dopings[0]
    ends = profile.x[np.flatnonzero(np.diff(neutral, prepend=False, append=False))].reshape(-1, 2)
    return [(x1, x2) for x1, x2 in ends.tolist()] if len(ends) <= _MOST_STRETCHES else []


def _densities(profile: Candidate, export: Export, role: str, x: Array) -> list[Array]:
    """The size in cm⁻³ of each curve with this role."""
    return [
        np.abs(curve.at(x)) * units.factor(curve.unit or usual_unit("doping", export), "cm^-3")
        for curve in profile.companions(role)
        if curve.meaning.rank <= names.NAMED and (curve.unit is None or units.kind(curve.unit) == "density")
    ]
