"""The arguments that say what starts an avalanche, and what it must cross."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fieldsolve.support.errors import InputError, unknown

if TYPE_CHECKING:
    from fieldsolve.detection.sources import Source

_OF_A_KIND = {
    "carriers": ("at", "electrons", "holes"),
    "photon": (
        *("wavelength", "absorption_length", "absorption", "side", "surface", "fill_factor", "transmission"),
        *("reflection", "coating", "refractive_index", "mirror"),
    ),
    "mip": ("free_path", "clusters"),
}
NOT_SAMPLED = ("limit", "tail", "surface_recombination")  # options that Monte Carlo does not have
_OF_TIMING = ("threshold", "current", "weighting_field", "diffusion", *NOT_SAMPLED)


@dataclass(frozen=True)
class Detection:
    """A command that takes this, under `with_inputs`, gains each field as an option."""

    source: Annotated[str | None, Option(metavar="KIND", help="electron (the default), hole, pair, photon or mip.")] = (
        None
    )
    at: Annotated[float | None, Option(metavar="X", help="Where the carriers start, in µm.")] = None
    electrons: Annotated[int | None, Option(metavar="N", help="Start with this many electrons.")] = None
    holes: Annotated[int | None, Option(metavar="N", help="Start with this many holes.")] = None
    wavelength: Annotated[float | None, Option(metavar="NM", help="Of the photon.")] = None
    absorption_length: Annotated[float | None, Option(metavar="UM", help="In place of the material's.")] = None
    absorption: Annotated[
        Path | None, Option(metavar="FILE", help="A table of wavelength and absorption length or coefficient.")
    ] = None
    side: Annotated[str | None, Option(metavar="left|right", help="Light enters at low x (default) or high x.")] = None
    surface: Annotated[float | None, Option(metavar="X", help="Where the light enters, in µm.")] = None
    fill_factor: Annotated[float | None, Option(metavar="SHARE", help="The sensitive share of the area.")] = None
    transmission: Annotated[float | None, Option(metavar="SHARE", help="Through the surface.")] = None
    reflection: Annotated[
        str | None, Option(metavar="fresnel|SHARE", help="At the surface: the bare semiconductor's, or a share.")
    ] = None
    coating: Annotated[
        list[str] | None,
        Option(metavar="NAME:NM", help="A film of SiO2, Si3N4, Al2O3, MgF2 or an index. Repeat, from the outside in."),
    ] = None
    refractive_index: Annotated[float | None, Option(metavar="N", help="In place of the semiconductor's.")] = None
    mirror: Annotated[float | None, Option(metavar="SHARE", help="The reflectance at the back.")] = None
    free_path: Annotated[float | None, Option(metavar="UM", help="Between a particle's clusters: 0.21.")] = None
    clusters: Annotated[
        str | None, Option(metavar="NAME|FILE", help="silicon, inverse-square, or a table of pairs and probability.")
    ] = None
    threshold: Annotated[float | None, Option(metavar="N", help="In carriers; 1e4 by default.")] = None
    current: Annotated[float | None, Option(metavar="A", help="A threshold on the induced current instead.")] = None
    weighting_field: Annotated[
        str | None, Option(metavar="EXPR", help="For --current, in 1/µm; 1/thickness by default.")
    ] = None
    diffusion: Annotated[bool, Option(help="In a conversion layer.")] = True
    limit: Annotated[bool, Option("--limit", help="Give the limit of a high threshold.")] = False
    tail: Annotated[bool, Option("--tail", help="Include the carriers that diffuse in from neutral regions.")] = False
    surface_recombination: Annotated[
        float | None, Option(metavar="CM_PER_S", help="At both surfaces, which are ohmic by default.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The source and threshold, as keyword arguments of `timing`."""
        changed = {name: getattr(self, name) for name in _OF_TIMING if getattr(self, name) != getattr(Detection, name)}
        return {"source": self._source(), **changed}

    def given(self) -> dict[str, Any]:
        """Those of `arguments` that were asked for. Without a source, a varied wavelength or free path implies one."""
        arguments = {} if self == Detection() else self.arguments()
        if replace(self, **{name: getattr(Detection, name) for name in _OF_TIMING}) == Detection():
            arguments.pop("source", None)
        return arguments

    def _source(self) -> "Source":
        from fieldsolve.detection.sources import CARRIERS, Carriers, Particle, Photon

        given = {
            kind: {name: getattr(self, name) for name in names if getattr(self, name) is not None}
            for kind, names in _OF_A_KIND.items()
        }
        name = self.source or next((kind for kind in ("photon", "mip") if given[kind]), "electron")
        if name not in (*CARRIERS, "photon", "mip"):
            raise unknown("source", name, (*CARRIERS, "photon", "mip"))
        options = given.pop("carriers" if name in CARRIERS else name)
        for stray in (option for options in given.values() for option in options):
            raise InputError(f"--{stray.replace('_', '-')} does not apply to --source {name}. Leave it out.")
        if name in CARRIERS:
            counted = self.source is None and options.keys() & {"electrons", "holes"}
            return Carriers(
                **({} if counted else dict(zip(("electrons", "holes"), CARRIERS[name], strict=True))) | options
            )
        from fieldsolve.loading.source_tables import read_absorption, read_clusters

        if name == "mip":
            if options.get("clusters", "silicon") not in ("silicon", "inverse-square"):
                options["clusters"] = read_clusters(options["clusters"])
            return Particle(**options)
        if "absorption" in options:
            if "absorption_length" in options:
                raise InputError("Give --absorption or --absorption-length, not both.")
            options["absorption_length"] = read_absorption(options.pop("absorption"))
        return Photon(**options)
