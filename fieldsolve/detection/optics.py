"""What the surface reflects and passes, at normal incidence from air.

A film of index N = n + ik and thickness d has the phase δ = 2πNd/λ, and carries the fields (E, H) at its back to

    E' = E cos δ − i H sin δ / N          H' = H cos δ − i N E sin δ

at its front. Start behind the last film from (1, N_s). Then, in a medium of index n₀,

    R = |n₀E − H|² / |n₀E + H|²          T = 4 n₀ Re N_s / |n₀E + H|²
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fieldsolve.detection.sources import Photon
from fieldsolve.materials import Material
from fieldsolve.materials.films import FILMS, Film, film_index
from fieldsolve.materials.optical import SILICON, optical_data
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark

_COHERENT = 5e3  # nm: the fringes of a thicker film are some 30 nm apart or less, as narrow as an LED's line


class Surface(NamedTuple):
    """Shares of the light, for each wavelength: that arrives from outside, and that returns from inside."""

    reflects: Array
    admits: Array
    keeps: Array
    releases: Array


def surface_of(photon: Photon, material: Material, coefficient: Array, wavelength: Array | None) -> Surface:
    """`material` lies at the surface, and absorbs with `coefficient` (1/µm)."""
    if not photon.coating and photon.reflection != "fresnel":
        share = np.full(coefficient.shape, photon.reflection or 0.0)
        return Surface(share, 1 - share, share, 1 - share)
    if wavelength is None and (photon.coating or photon.refractive_index is None):
        raise InputError(
            "Fresnel reflection and coatings need the wavelength in nm (--wavelength). Or give the reflected share."
        )
    if wavelength is None:  # a bare surface of known index, whose k is taken as slight
        wavelength = np.zeros(coefficient.shape)
    index = photon.refractive_index or _index(material, wavelength)
    inward = through_films(1.0, photon.coating, index + 1e-3j * coefficient * wavelength / (4 * np.pi), wavelength)
    # Light returns only where k is far below n.
    outward = through_films(index, photon.coating[::-1], np.ones(wavelength.shape), wavelength)
    return Surface(*inward, *outward)


def through_films(before: Any, films: Sequence[Film], behind: Any, wavelength: Array) -> tuple[Array, Array]:
    """R and T from a clear medium of index `before` into one of index `behind`."""
    electric, magnetic, decay = 1.0, behind, 0.0
    for material, thickness in reversed(films):
        index = film_index(material, wavelength)
        phase = 2 * np.pi * index * thickness / wavelength
        # cos δ and −i sin δ without their common factor exp(−iδ), which overflows in an opaque film
        even, odd = (1 + np.exp(2j * phase)) / 2, (1 - np.exp(2j * phase)) / 2
        electric, magnetic = even * electric + odd * magnetic / index, even * magnetic + odd * index * electric
        decay = decay + 2 * np.imag(phase)
    incident = np.abs(before * electric + magnetic) ** 2
    passed = 4 * before * np.real(behind) * np.exp(-decay)
    return np.abs(before * electric - magnetic) ** 2 / incident, passed / incident


def coating_doubts(coating: Sequence[Film], wavelength: float) -> list[Remark]:
    texts = []
    for material, thickness in coating:
        if isinstance(material, str) and not FILMS[material].valid[0] <= wavelength <= FILMS[material].valid[1]:
            low, high = FILMS[material].valid
            texts.append(f"The index of {material} is known from {low:g} to {high:g} nm. Beyond, give it as a number.")
        if thickness > _COHERENT:
            texts.append(
                f"A film of {thickness:g} nm is taken as even and the light as coherent. Its fringes are so narrow "
                "that a real source may average them: average over a sweep of the wavelength."
            )
    return [Remark("optics-model", text) for text in dict.fromkeys(texts)]


def _index(material: Material, wavelength: Array) -> Array:
    data = optical_data(material)
    remedy = "Give it as refractive_index (--refractive-index), or give the reflected share."
    if data is None or (data is SILICON and material.absorption is not None and not material.is_silicon):
        raise InputError(f"The refractive index of {material.name} is not known. {remedy}")
    try:
        return data.index(wavelength)
    except InputError:
        raise InputError(f"The refractive index of {data.name} is not known at this wavelength. {remedy}") from None
