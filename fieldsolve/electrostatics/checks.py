"""What is wrong with a structure or a bias, and where a solution leans on an assumption."""

from collections.abc import Sequence

import numpy as np

from fieldsolve.electrostatics.refine import Problem
from fieldsolve.electrostatics.state import State
from fieldsolve.electrostatics.survey import Survey
from fieldsolve.materials import Material
from fieldsolve.profile import Formula, Pieces, Profile
from fieldsolve.profile.function import call
from fieldsolve.support import limits
from fieldsolve.support.arrays import number
from fieldsolve.support.constants import CURVATURE, PER_CM
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def extent(doping: Profile, ends: tuple[float, float]) -> tuple[float, float]:
    x1, x2 = (number("Each end of the extent", x, -1e7, 1e7, "µm") for x in ends)
    if not 5e-3 <= x2 - x1 <= 1e5:
        raise InputError(
            f"The doping extends from {x1:g} to {x2:g} µm, which is implausible. Give ascending positions in µm."
        )
    slack = 1e-9 * (x2 - x1)
    if isinstance(doping, Pieces) and (x1 < doping.x[0] - slack or x2 > doping.x[-1] + slack):
        raise InputError(
            f"The extent, {x1:g} to {x2:g} µm, passes the doping's data, {doping.x[0]:g} to {doping.x[-1]:g} µm. "
            "Shorten it."
        )
    return x1, x2


def doping(survey: Survey) -> tuple[Remark, ...]:
    """Raise if the doping cannot be used. Returns warnings."""
    most = np.abs(survey.doping).max()
    if most > 1e22:
        raise InputError(
            f"The doping reaches {most:.3g} cm⁻³, near or above the density of atoms. It is probably in m⁻³: "
            "divide it by 1e6."
        )
    if 0 < most < 1e11:
        raise InputError(f"The doping reaches only {most:.3g} cm⁻³. Give it in cm⁻³, not in µm⁻³ or as a logarithm.")
    if len(survey.borders) < 3:
        kind = "zero" if most == 0 else "n type" if survey.dose[-1] > 0 else "p type"
        raise InputError(
            f"The doping has no junction: it is {kind} from {survey.x[0]:g} to {survey.x[-1]:g} µm. Give the net "
            "doping, with donors positive and acceptors negative, over an extent that holds both. If a measured "
            "profile lacks the other side, give that side's doping with --contact-doping, as in -1e19 for p⁺."
        )
    if most > 1e21:
        return (
            Remark(
                "implausible-doping",
                f"The doping reaches {most:.3g} cm⁻³, more than can be active. If it is in m⁻³, divide it by 1e6.",
            ),
        )
    return ()


def bias(value: float) -> float:
    volts = number("The bias", value)
    if volts < 0:
        raise InputError(
            f"A bias of {volts:g} V is a forward bias, which is not modelled. Reverse bias counts as positive, "
            f"whichever side is n: give {-volts:g}."
        )
    return number("The bias", volts, 0, limits.BIAS, "V")


def intrinsic_density(material: Material, temperature: float) -> float:
    law = material.intrinsic_density
    if law is None:
        raise InputError(f"{material.name} gives no intrinsic_density, which a field from doping needs. Add it (cm⁻³).")
    if callable(law) and not hasattr(law, "free_symbols"):
        value = call(law, "intrinsic_density", "T", {"T": np.array([temperature])})[0]
    else:
        value = Formula(law, material.parameters).evaluate(T=temperature)
    if not 1e-280 < value < 1e20:
        raise InputError(
            f"The intrinsic density of {material.name} at {temperature:g} K is {value:.3g} cm⁻³, which cannot be used. "
            "Check the temperature, which is in kelvin, and that formula."
        )
    return float(value)


def assumptions(materials: Sequence[Material], temperature: float) -> list[Remark]:
    found = []
    if any(
        other.name != materials[0].name or other.intrinsic_density != materials[0].intrinsic_density
        for other in materials
    ):
        found.append(
            Remark(
                "band-offsets",
                "Band offsets are not modelled: the layers' intrinsic levels are lined up, and carriers cross the "
                "interfaces freely.",
            )
        )
    if temperature < 100:
        found.append(
            Remark(
                "freeze-out",
                f"At {temperature:g} K dopants freeze out, which is not modelled: all are taken as ionized.",
            )
        )
    return found


def solution(problem: Problem, state: State, error: float, rtol: float) -> tuple[Remark, ...]:
    found = []
    survey = problem.survey
    if not state.strength[state.centre] > 0:
        raise InputError(
            f"The junction at x = {survey.x[problem.junction]:.5g} µm has no depleted region: thermal carriers, or "
            "those of the next layer, outnumber its dopants. Check the temperature, the doping's unit and the junction."
        )
    if error > 5 * rtol:
        found.append(
            Remark(
                "field-tolerance",
                f"The field from the doping is good to {error:.1g} of its peak, which misses rtol = {rtol:g}.",
            )
        )
    spike = state.strength[(state.x >= state.edges[0]) & (state.x <= state.edges[1])].max(initial=0)
    if spike > max(2.5e5, 1.2 * PER_CM * CURVATURE * problem.region.dose / survey.permittivity.min()):
        found.append(
            Remark(
                "field-spike",
                f"Carriers spill over an abrupt step in the doping and raise a spike of {spike:.3g} V/cm, a few nm "
                "wide. It sets the peak field, and the model counts ionization in it. Real steps are graded: round "
                "this one off.",
            )
        )
    if layer := problem.levels.floating:
        found.append(
            Remark(
                "floating-layer",
                f"The floating layer from {layer[0]:.5g} to {layer[1]:.5g} µm is partly depleted. Its potential is an "
                "estimate, and of the two depleted regions beside it only the one with the stronger field is solved. "
                "The error bars leave both out.",
            )
        )
    for way, edge, contact in zip((-1, 1), problem.region.edges, survey.x[[0, -1]], strict=True):
        step = min(int(np.searchsorted(survey.x, edge, side="right")) - 1, len(survey.doping) - 1)
        intrinsic = problem.intrinsic[np.searchsorted(problem.interfaces, survey.x[step], side="right") - 1]
        if edge == contact:
            found.append(
                Remark(
                    "depleted-to-contact",
                    f"The depleted region reaches the end of the extent at x = {contact:g} µm, which is taken as an "
                    "ideal contact. If the device goes on, extend the doping.",
                )
            )
        elif intrinsic > 0.1 * np.abs(survey.doping[max(step - 1, 0) : step + 2]).max():
            found.append(
                Remark(
                    "thermal-carriers",
                    f"The intrinsic density, {intrinsic:.2g} cm⁻³, rivals the doping at the depletion edge at x = "
                    f"{edge:.4g} µm. Thermal carriers would carry a current there, which is not modelled.",
                )
            )
        elif not layer and _pinched(problem, state, way, edge):
            found.append(
                Remark(
                    "punch-through",
                    f"The layer at x = {edge:.4g} µm is depleted nearly through to the next junction. A current may "
                    "flow, which is not modelled.",
                )
            )
    return tuple(found)


def _pinched(problem: Problem, state: State, way: int, edge: float) -> bool:
    """Whether the layer that holds `edge` has another junction behind it, and hardly any carriers left."""
    junctions = problem.survey.x[problem.survey.borders[1:-1]]
    ahead = junctions[way * (junctions - edge) > 0][::way]
    if len(ahead) % 2 == 0:
        return False
    start = problem.survey.x[problem.junction]
    layer = (state.x > min(start, ahead[0])) & (state.x < max(start, ahead[0]))
    majority = (state.p if way * state.sign > 0 else state.n).ravel()[layer]
    at_edge = np.abs(np.interp(edge, state.x, state.doping.ravel())) + CURVATURE / state.thermal
    return bool(majority.max(initial=0) < 0.1 * at_edge)
