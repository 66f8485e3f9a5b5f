"""How far a device is from breakdown: the logarithm of the feedback K between electrons and holes.

K passes 1 together with the breakdown integral. Unlike the integral it does not flatten out there when one carrier
ionizes far more than the other, so its root is well conditioned.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldsolve.device import definition
from fieldsolve.device.device import Device
from fieldsolve.device.layout import Layout
from fieldsolve.device.linking import program_of
from fieldsolve.profile.machine import start
from fieldsolve.profile.survey import survey
from fieldsolve.steady.diagnosis import usable
from fieldsolve.steady.doubts import why_unusable
from fieldsolve.steady.multiplication import exponents, weaker_carrier, weighted
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError
from fieldsolve.transport.mesh import Mesh, subdivide

NONE = -700.0  # stands for ln 0
_CELLS = 24


class Feedback(NamedTuple):
    value: float
    error: float
    mesh: Mesh


def feedback(device: Device, layout: Layout, tolerance: float) -> Feedback:
    """ln K to an absolute `tolerance`."""
    mesh = first_mesh(device, layout)
    value = on_mesh(mesh)
    while True:
        mesh, before = mesh.split(2), value
        value = on_mesh(mesh)
        if abs(value - before) <= tolerance * max(1, abs(value)) or len(mesh.faces) > limits.REFINED_CELLS:
            return Feedback(value, abs(value - before), mesh)


def first_mesh(device: Device, layout: Layout) -> Mesh:
    """Cells with a face at every kink of the field and of the coefficients."""
    program = program_of(device, layout)
    return Mesh.on(program, _faces(survey(program, start(program), *layout.domain)[0], layout))


def estimate(device: Device, bias: float) -> float:
    """ln K to a few digits, in the depletion approximation."""
    structure = device.structure
    field = structure.depletion_approximation(bias)
    domain = float(field.x[0]), float(field.x[-1])
    layout = Layout(field, domain, structure.direction, definition.tiling(device.definition, domain), (), ())
    knots = field.knots(*domain)
    knots = np.append(knots[: -1 : 1 + len(knots) // 100], knots[-1])
    return on_mesh(Mesh.on(program_of(device, layout), _faces(knots, layout)))


def on_mesh(mesh: Mesh) -> float:
    if not usable(mesh.samples):
        raise InputError(why_unusable(mesh))
    psi_faces, psi = exponents(mesh.widths, mesh.samples)
    total = weighted(mesh.widths, mesh.samples, weaker_carrier(psi_faces), psi, 1.0, 0.0).sum()
    return max(math.log(total), NONE) if total > 0 else NONE


def _faces(knots: np.ndarray, layout: Layout) -> np.ndarray:
    pieces = np.ceil(_CELLS * np.diff(knots) / (knots[-1] - knots[0])).astype(np.int64)
    return subdivide(knots, pieces)[:: layout.direction]
