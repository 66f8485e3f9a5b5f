"""The electrostatic problem of a device that is defined by its doping."""

from fieldsolve.device import unused
from fieldsolve.device.definition import Definition
from fieldsolve.electrostatics.junction import Structure
from fieldsolve.profile import Profile
from fieldsolve.support.errors import InputError


def structure_of(given: Definition, doping: Profile) -> Structure:
    """Its warnings also name the terms and layers that lie outside it."""
    extent = given.reach()
    layers, in_vain = given.tiling(extent), (*unused.of_terms(given), *unused.of_layers(given))
    try:
        structure = Structure(doping, extent, layers, given.temperature, given.junction)
    except InputError as error:  # a term that went astray is the likely cause
        raise InputError(" ".join([str(error), *in_vain])) from None
    if in_vain:
        structure.warnings += in_vain
    return structure
