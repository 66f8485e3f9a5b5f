"""What starts an avalanche."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from fieldsolve.materials.clusters import SILICON_FREE_PATH, Clusters
from fieldsolve.support.arrays import number, whole_number
from fieldsolve.support.errors import InputError, unknown


@dataclass(frozen=True)
class Carriers:
    """Electrons and holes that start together.

    `at` is a position in µm (a number, or a formula such as "d/2"), "uniform", or a distribution of positions (any
    weight against x: a formula, function or `Table`).
    By default one kind alone starts where it enters the domain, and both together are spread uniformly.
    """

    electrons: int = 0
    holes: int = 0
    at: Any = None

    def __post_init__(self) -> None:
        for name in ("electrons", "holes"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 0, 1e9))
        if not self.electrons + self.holes:
            raise InputError("Carriers needs at least one electron or hole, as in Carriers(electrons=1).")


@dataclass(frozen=True)
class Photon:
    """One photon of a `wavelength` in nm, or with an `absorption_length` in µm.

    absorption_length: a number, or a pair (wavelengths in nm, lengths in µm) in place of the material's data.
    side: "left" for light that travels toward +x, or "right".
    surface: where the light enters the semiconductor, in µm. By default the end of the table, doping or domain.
    fill_factor, transmission: the sensitive share of the area, and the share of light that passes the surface.
    """

    wavelength: float | None = None
    _: KW_ONLY
    absorption_length: Any = None
    side: str = "left"
    surface: float | None = None
    fill_factor: float = 1.0
    transmission: float = 1.0

    def __post_init__(self) -> None:
        if self.side not in ("left", "right"):
            raise unknown("side", self.side, ("left", "right"))
        for name in ("fill_factor", "transmission"):
            object.__setattr__(self, name, number(name, getattr(self, name), 0, 1))
        if self.wavelength is not None:
            object.__setattr__(self, "wavelength", number("The wavelength", self.wavelength, 1e-3, 1e6, "nm"))
        if self.surface is not None:
            object.__setattr__(self, "surface", number("The surface", self.surface))


@dataclass(frozen=True)
class Particle:
    """A charged particle that crosses the whole domain, leaving clusters of pairs a mean `free_path` (µm) apart.

    `clusters` is "silicon" (a minimum-ionizing pion, from HEED), "inverse-square", or a pair (pairs, probability).
    """

    clusters: Any = "silicon"
    free_path: float = SILICON_FREE_PATH

    def __post_init__(self) -> None:
        object.__setattr__(self, "free_path", self.cluster_table().free_path)

    def cluster_table(self) -> Clusters:
        laws = {"silicon": Clusters.silicon, "inverse-square": Clusters.inverse_square}
        if isinstance(self.clusters, str):
            if self.clusters not in laws:
                raise unknown("cluster law", self.clusters, laws)
            return laws[self.clusters](self.free_path)
        if not hasattr(self.clusters, "__len__") or len(self.clusters) != 2:
            raise InputError("A cluster table is a pair of lists: pairs per cluster, and their probabilities.")
        return Clusters(self.clusters[0], self.clusters[1], self.free_path)


Source: TypeAlias = Carriers | Photon | Particle
CARRIERS = {"electron": (1, 0), "hole": (0, 1), "pair": (1, 1)}


def as_source(source: Source | str) -> Source:
    """The source that a short name stands for."""
    if isinstance(source, Source):
        return source
    if not isinstance(source, str) or source not in (*CARRIERS, "photon", "mip"):
        raise unknown("source", source, (*CARRIERS, "photon", "mip"))
    return Particle() if source == "mip" else Photon() if source == "photon" else Carriers(*CARRIERS[source])
