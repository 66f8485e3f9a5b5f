"""Whether a table of doping has points enough, judged by how much the field depends on what lies between them."""

import numpy as np

from fieldsolve.electrostatics import biasing, depletion
from fieldsolve.electrostatics.survey import Survey, survey
from fieldsolve.profile import Profile, Table
from fieldsolve.support.arrays import Array
from fieldsolve.support.constants import CURVATURE, PER_CM
from fieldsolve.support.remarks import Remark

_FIELD = 4e5  # V/cm; the peak at which the two are compared, typical of an avalanche
_TOLERATED = 0.01  # of the voltage
_PARTS = np.arange(1, 12) / 12


def warnings(doping: Profile, given: Survey, junction: int, interfaces: Array, permittivities: Array) -> list[Remark]:
    """Compare the depletion approximation for the table as it is and as interpolated logarithmically."""
    if not isinstance(doping, Table):
        return []
    dose = min(_FIELD * permittivities.min() / (PER_CM * CURVATURE), biasing.most_dose(given, junction))
    region = depletion.deplete(given, junction, np.inf, dose)
    curved = _logarithmic(doping, *region.edges)
    if curved is None or not region.drop > 0:
        return []
    other = survey(curved, interfaces, permittivities)
    if len(other.borders) < 3:
        return []
    inner = other.borders[1:-1]
    same = int(inner[np.abs(other.x[inner] - given.x[junction]).argmin()])
    most = biasing.most_dose(other, same)
    volts = abs(depletion.deplete(other, same, np.inf, min(dose, most)).drop / region.drop - 1)
    field = abs(depletion.deplete(other, same, region.drop, most).dose / region.dose - 1)
    if max(volts, field) < _TOLERATED:
        return []
    return [
        Remark(
            "coarse-doping",
            f"The doping table is too coarse about the junction at x = {given.x[junction]:.4g} µm. Interpolating it "
            f"logarithmically would change the peak field by {100 * field:.2g} % and the voltage for that field by "
            f"{100 * volts:.3g} %. Results may be off by as much or more, which the error bars leave out. Give more "
            "points across the junction and the gain layer, or repeat x at an abrupt step.",
        )
    ]


def _logarithmic(table: Table, left: float, right: float) -> Table | None:
    """The table with points added where it is steep from left to right; None if it is nowhere so.

    They are even in asinh: the logarithm within a layer, and a tail on a background across a junction.
    """
    x, a, b = table.x, table.values[:-1], table.values[1:]
    least = np.minimum(np.abs(a), np.abs(b))
    sloped = np.pad(np.abs(b - a) > 0.1 * least, 1, constant_values=True)
    tail = sloped[1:-1] & (sloped[:-2] | sloped[2:])  # a step between two plateaus is none: a line keeps its charge
    slope = np.pad((b - a) / np.where(x[1:] > x[:-1], np.diff(x), np.inf), 1)
    uphill = np.where(np.abs(a) > np.abs(b), slope[:-2], slope[2:])
    tail &= np.abs(uphill - slope[1:-1]) > 0.1 * np.abs(uphill)  # nor is a ramp that the points show to be straight
    steep = np.flatnonzero(tail & (least > 1) & (np.diff(x) > 0) & (x[1:] > left) & (x[:-1] < right))
    if not 0 < len(steep) <= 2000:  # more than that is noise on a fine table
        return None
    a, b, start = a[steep, None], b[steep, None], x[steep, None]
    scale = least[steep, None] * np.where(a * b > 0, 1e-3, 1)
    values = scale * np.sinh(np.arcsinh(a / scale) * (1 - _PARTS) + np.arcsinh(b / scale) * _PARTS)
    places, at = start + (x[steep + 1, None] - start) * _PARTS, np.repeat(steep + 1, len(_PARTS))
    return Table(np.insert(x, at, places.ravel()), np.insert(table.values, at, values.ravel()), signed=True)
