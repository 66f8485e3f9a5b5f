"""Completes a measured doping that lacks the other side of its junction."""

import numpy as np

from fieldsolve.profile import Table
from fieldsolve.support.arrays import number
from fieldsolve.support.constants import PER_CM
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_MOST_DOSE = 3e13  # cm⁻²: the depleted charge at 5 MV/cm, above any shipped material's breakdown field
_THINNEST, _THICKEST = 0.1, 100.0  # µm, of the added layer
_LIGHTEST, _HEAVIEST = 1e10, 1e22  # cm⁻³


def with_contact(table: Table, contact_doping: float) -> tuple[Table, Remark]:
    """The doping with its other side, and the note that says where that was put.

    The surface is the end nearer to x = 0. A contact is doped more heavily than the layer that it meets there, so a
    lighter doping is the background of an implant, and is added everywhere.
    """
    level = number("The contact doping", contact_doping)
    if not _LIGHTEST <= abs(level) <= _HEAVIEST:
        raise InputError(f"The contact doping is in cm⁻³, with acceptors negative, as in -1e19; not {level:g}.")
    way = 1 if abs(table.x[0]) <= abs(table.x[-1]) else -1
    x, values = table.x[::way], table.values[::way]
    first = values[np.argmax(values != 0)]
    kind, other = ("n", "p") if level > 0 else ("p", "n")
    if first * level > 0:
        raise InputError(
            f"The profile begins {kind} type, and the contact doping of {level:g} cm⁻³ is {kind} type too. Donors are "
            f"positive. If the profile is {other} type, name its column {'Na' if other == 'p' else 'Nd'}."
        )
    if abs(level) >= abs(first):
        thickness = float(np.clip(PER_CM * _MOST_DOSE / abs(level), _THINNEST, _THICKEST))
        x, values = np.append([x[0] - way * thickness, x[0]], x), np.append([level, level], values)
        where = f"an abrupt contact, {thickness:.2g} µm thick, in front of the {other}-type profile at x = {x[1]:g} µm"
    else:
        values, where = values + level, "the background and added everywhere, as it is lighter than the surface"
        if not (values * level > 0).any():
            raise InputError(
                f"The profile is everywhere heavier than the contact doping of {level:g} cm⁻³, so they form no "
                "junction. Give the doping of the heavier side, or a profile that reaches down to the background."
            )
    note = Remark("assumed", f"The {kind}-type doping of {abs(level):g} cm⁻³ that you gave is taken for {where}.")
    return Table(x, values, table.interpolation, signed=True), note
