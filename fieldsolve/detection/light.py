"""Where light is absorbed: Beer's law through the layers of a device, in one pass with no reflections."""

import math

import numpy as np

from fieldsolve.detection.sources import Photon
from fieldsolve.materials import Material
from fieldsolve.materials.absorption import absorption_length, silicon_absorption_length
from fieldsolve.profile import Pieces
from fieldsolve.steady.solution import Solution
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


class Light:
    """Of the light that enters, `absorbed` is absorbed in the domain and `absorbed_outside` elsewhere in the device."""

    def __init__(self, photon: Photon, solution: Solution) -> None:
        self._way = way = 1 if photon.side == "left" else -1
        field = solution.layout.field
        body = (float(field.x[0]), float(field.x[-1])) if isinstance(field, Pieces) else solution.domain
        surface, back = (way * end for end in body[::way])
        near, far = (way * end for end in solution.domain[::way])
        if photon.surface is not None:
            surface = way * photon.surface
            if surface >= far:
                raise InputError(
                    f"Light from the {photon.side} that enters at {photon.surface:g} µm misses the domain."
                )
        x1, x2 = sorted((way * surface, way * back))
        layers = solution.device.given.tiling((x1, x2))[::way]
        materials = [material for _, _, material in layers]
        known, notes, warnings = _coefficients(photon, materials)
        missing = [material.name for material, value in zip(materials, known, strict=True) if value is None]
        if len(missing) == len(layers):
            raise InputError(f"There are no absorption data for {missing[0]}. Give an absorption length or table.")

        self._faces = np.array([surface] + [way * layer[:2][::way][1] for layer in layers])  # along the light's path
        self._coefficients = np.array([value or 0.0 for value in known])
        near = max(near, surface)
        lit = np.diff(np.clip(self._faces, near, far))
        self._depths = np.append(0, np.cumsum(self._coefficients * lit))  # optical, from where the domain begins
        self._starts = np.clip(self._faces, near, far)
        if not self._depths[-1] > 0:
            raise InputError("Nothing in the domain absorbs this light. Check the wavelength and the materials.")
        front = self._coefficients @ np.diff(np.minimum(self._faces, near))
        behind = self._coefficients @ np.diff(np.maximum(self._faces, far))
        self.absorbed = -math.exp(-front) * math.expm1(-self._depths[-1])
        self.absorbed_outside = -math.expm1(-front) - math.exp(-front - self._depths[-1]) * math.expm1(-behind)
        steps = np.arange(0, min(self._depths[-1], 40), 0.5)  # half an absorption length each, while any light is left
        self.knots = np.union1d(way * self._starts, way * np.interp(steps, self._depths, self._starts))
        self._body_depths = depths = np.append(0, np.cumsum(self._coefficients * np.diff(self._faces)))
        steps = np.arange(0, min(depths[-1], 40), 0.5)
        self.body_knots = np.union1d(way * self._faces, way * np.interp(steps, depths, self._faces))

        warnings += [
            Remark("no-absorption-data", f"{name} has no absorption data and is taken as transparent.")
            for name in dict.fromkeys(missing)
        ]
        if self.absorbed_outside > 0.1 * self.absorbed:
            warnings.append(
                Remark(
                    "light-outside",
                    f"{100 * self.absorbed_outside:.3g} % of the light is absorbed outside the depleted region. The "
                    "model does not collect it; a real device collects some by diffusion, late.",
                )
            )
        default = photon.absorption_length is None and any(_absorbs_as_silicon(material) for material in materials)
        self.notes = (
            f"Light enters at x = {way * surface:.4g} µm.{' It is absorbed as in silicon.' * default}",
            *notes,
        )
        if default and abs(solution.device.temperature - 300) > 10:
            warnings.append(
                Remark(
                    "temperature-range", f"Silicon's absorption is for 300 K, not {solution.device.temperature:g} K."
                )
            )
        self.warnings = tuple(warnings)

    def generation(self, x: Array) -> Array:
        """Photons absorbed per µm for each one that arrives; three Gauss nodes between `body_knots` resolve it."""
        along = self._way * x
        layer = np.clip(np.searchsorted(self._faces, along) - 1, 0, len(self._coefficients) - 1)
        left = np.exp(-np.interp(along, self._faces, self._body_depths))
        return ((along >= self._faces[0]) & (along <= self._faces[-1])) * self._coefficients[layer] * left

    def density(self, x: Array) -> Array:
        """Per µm, for a photon that is absorbed in the domain."""
        along = self._way * x
        layer = np.clip(np.searchsorted(self._faces, along) - 1, 0, len(self._coefficients) - 1)
        left = np.exp(-np.interp(along, self._starts, self._depths))
        return (along >= self._faces[0]) * self._coefficients[layer] * left / -math.expm1(-self._depths[-1])


def _absorbs_as_silicon(material: Material) -> bool:
    return material.absorption is None and (material.is_silicon or material.defaults_to_silicon)


def _coefficients(photon: Photon, materials: list[Material]) -> tuple[list[float | None], list[str], list[Remark]]:
    """The absorption coefficient of each material, and the notes and warnings that go with them."""
    known = [_coefficient(photon, material) for material in materials]
    if photon.absorption_length is None:
        foreign = dict.fromkeys(m.name for m in materials if _absorbs_as_silicon(m) and not m.is_silicon)
        remedy = "Give its absorption, or variant_of='silicon' if it is silicon."
        texts = [f"{name} has no absorption data, so silicon's are used. {remedy}" for name in foreign]
        return known, [], [Remark("no-absorption-data", text) for text in texts]
    if len({material.variant_of or material.name for material in materials}) == 1:
        return known, [], []
    absorbers = dict.fromkeys(material.name for material in materials if material.absorption is not None)
    if len(absorbers) == 1 and not any(map(_absorbs_as_silicon, materials)):
        note = f"The absorption that was given replaces that of {min(absorbers)}; the other layers are transparent."
        return [own if each.name in absorbers else 0.0 for own, each in zip(known, materials, strict=True)], [note], []
    text = "The absorption that was given applies to every layer, although they differ. Give each material its own."
    return known, [], [Remark("no-absorption-data", text)]


def _coefficient(photon: Photon, material: Material) -> float | None:
    """In 1/µm; None without data."""
    given = photon.absorption_length
    if given is not None and not isinstance(given, tuple | list | np.ndarray):
        return 1 / number("The absorption length", given, 1e-5, 1e12, "µm")
    if photon.wavelength is None:
        raise InputError("A photon needs a wavelength in nm (--wavelength), or an absorption length in µm.")
    if (table := material.absorption if given is None else given) is not None:
        return 1 / float(absorption_length(photon.wavelength, table))
    return 1 / float(silicon_absorption_length(photon.wavelength)) if _absorbs_as_silicon(material) else None
