"""The films of a coating. A named film follows Sellmeier's law, n² = 1 + Σ B λ² / (λ² − C²), with λ and C in µm."""

import cmath
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fieldsolve.support.arrays import Array, number
from fieldsolve.support.errors import InputError, unknown

Film: TypeAlias = tuple[str | float | complex, float]  # material or index, and thickness in nm
_THINNEST, _THICKEST = 1.0, 1e5  # nm. A native oxide is 1 to 2 nm thick; a smaller number was meant in µm.
_HIGHEST_INDEX = 7.0  # silicon's peak; a larger number is a thickness in the wrong place


class Sellmeier(NamedTuple):
    terms: tuple[tuple[float, float], ...]  # B and C
    valid: tuple[float, float]  # nm


# As the refractiveindex.info database (CC0) gives them in refidx 1.3.0; the papers themselves were not seen.
FILMS = {
    # Fused silica: I. H. Malitson, J. Opt. Soc. Am. 55 (1965) 1205.
    "SiO2": Sellmeier(((0.6961663, 0.0684043), (0.4079426, 0.1162414), (0.8974794, 9.896161)), (210, 6700)),
    # K. Luke et al., Opt. Lett. 40 (2015) 4823.
    "Si3N4": Sellmeier(((3.0249, 0.1353406), (40314.0, 1239.842)), (310, 5504)),
    # Sapphire, ordinary ray: I. H. Malitson and M. J. Dodge, J. Opt. Soc. Am. 62 (1972) 1405.
    "Al2O3": Sellmeier(((1.4313493, 0.0726631), (0.65054713, 0.1193242), (5.3414021, 18.028251)), (200, 5000)),
    # Ordinary ray: M. J. Dodge, Appl. Opt. 23 (1984) 1980.
    "MgF2": Sellmeier(((0.48755108, 0.04338408), (0.39875031, 0.09461442), (2.3120353, 23.793604)), (200, 7000)),
}


def film_index(material: str | float | complex, wavelength: Array) -> Any:
    """n + ik at wavelengths in nm. Beyond its range a named film keeps the index of the nearer end."""
    if not isinstance(material, str):
        return material
    law = FILMS[material]
    square = (1e-3 * np.clip(wavelength, *law.valid)) ** 2
    return np.sqrt(1 + sum(strength * square / (square - resonance**2) for strength, resonance in law.terms))


def checked_coating(coating: Any) -> tuple[Film, ...]:
    """From one film or a list of them, each a pair (material or index, thickness in nm) or text such as "SiO2:100"."""
    if coating is None:
        return ()
    if isinstance(coating, np.ndarray):
        coating = coating.tolist()
    if not isinstance(coating, list | tuple) or (len(coating) == 2 and not any(map(_is_film, coating))):
        coating = [coating]
    return tuple(map(_checked_film, coating))


def _is_film(entry: Any) -> bool:
    return isinstance(entry, list | tuple) or (isinstance(entry, str) and ":" in entry)


def _checked_film(film: Any) -> Film:
    parts = film.split(":") if isinstance(film, str) else film
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError(
            f"A film of a coating is a material or index and a thickness in nm, as in Si3N4:70 or (2.0, 70), not "
            f"{str(film)[:60]!r}."
        )
    material, thickness = _checked_index(parts[0]), number("The thickness of a coating, in nm,", parts[1])
    if not _THINNEST <= thickness <= _THICKEST:
        hint = f" For {thickness:g} µm, give {1e3 * thickness:g}." if 1e-3 <= thickness < _THINNEST else ""
        raise InputError(
            f"The thickness of a coating must be between {_THINNEST:g} and {_THICKEST:g} nm, not {thickness:g}.{hint}"
        )
    return material, thickness


def _checked_index(material: Any) -> str | float | complex:
    for name in FILMS:
        if isinstance(material, str) and material.strip().lower() == name.lower():
            return name
    try:
        index = complex(material)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{unknown('coating', material, FILMS)} Or give its refractive index.") from None
    if not (cmath.isfinite(index) and 1 <= index.real <= _HIGHEST_INDEX and 0 <= index.imag <= _HIGHEST_INDEX):
        raise InputError(
            f"The refractive index of a coating has no unit and lies between 1 and {_HIGHEST_INDEX:g}, with a positive "
            f"imaginary part if it absorbs; it is not {str(material)[:60]}. Give the index first, then the thickness "
            "in nm."
        )
    return index if index.imag else index.real
