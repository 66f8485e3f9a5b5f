"""A source in a particular device: what it leaves, and where."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from fieldsolve.detection.light import Light
from fieldsolve.detection.sources import Carriers, Particle, Photon, Source
from fieldsolve.materials.clusters import Clusters
from fieldsolve.profile import Formula, Pieces
from fieldsolve.profile.given import profile_of
from fieldsolve.steady.positions import inside
from fieldsolve.steady.solution import Solution
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark
from fieldsolve.transport.mesh import NODES, WEIGHTS, subdivide


@dataclass(frozen=True, kw_only=True)
class Deposit:
    """With probability `share`, carriers start in the domain: at `point`, or else spread by `density`.

    `density` is per µm of the user's x and integrates to 1; three Gauss nodes between each two `knots` resolve it.
    With `clusters`, the deposit is a Poisson number of clusters of pairs, each placed by `density`.
    """

    label: str
    electrons: int = 1
    holes: int = 1
    share: float = 1.0
    point: float | None = None
    density: Callable[[Array], Array] = np.ones_like
    knots: Array = field(default_factory=lambda: np.empty(0))
    clusters: Clusters | None = None
    light: Light | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Remark, ...] = ()


def deposit_of(source: Source, solution: Solution) -> Deposit:
    if isinstance(source, Carriers):
        return _of_carriers(source, solution)
    if isinstance(source, Particle):
        return _of_particle(source, solution)
    return _of_photon(source, solution)


def _uniform(solution: Solution) -> Callable[[Array], Array]:
    return lambda x: np.full(np.shape(x), 1 / (solution.domain[1] - solution.domain[0]))


def _of_carriers(source: Carriers, solution: Solution) -> Deposit:
    electrons, holes, at = source.electrons, source.holes, source.at
    counts = [f"{n} {name}{'s' * (n > 1)}" for n, name in ((electrons, "electron"), (holes, "hole")) if n]
    label = "1 pair" if electrons == holes == 1 else " and ".join(counts)
    if at is None:
        at = "uniform" if electrons and holes else solution.domain[:: solution.direction][bool(holes)]
    if isinstance(at, str) and at == "uniform":
        return Deposit(label=f"{label}, spread uniformly", electrons=electrons, holes=holes, density=_uniform(solution))
    if (isinstance(at, str | Formula) or hasattr(at, "free_symbols")) and "x" not in Formula(at).symbols:  # such as d/2
        at = Formula(at, {**solution.device.parameters, **getattr(at, "parameters", {})}).evaluate()
    if isinstance(at, Real) or (isinstance(at, np.ndarray) and not at.ndim):
        point = float(inside(float(at), solution.domain))
        return Deposit(label=f"{label} at {point:.5g} µm", electrons=electrons, holes=holes, point=point)
    profile = profile_of(at, "the distribution of positions", solution.domain, solution.device.parameters)

    def weight(x: Array) -> Array:
        values = profile(x) * ((x >= profile.x[0]) & (x <= profile.x[-1]) if isinstance(profile, Pieces) else 1)
        if not (np.isfinite(values).all() and values.min(initial=0) >= -1e-9 * values.max(initial=0)):
            raise InputError("The distribution of positions must be finite and not negative throughout the domain.")
        return np.maximum(values, 0)

    knots = profile.knots(*solution.domain)
    knots = subdivide(knots, np.full(len(knots) - 1, 1 + 200 // len(knots)))
    total = np.diff(knots) @ weight(knots[:-1, None] + np.diff(knots)[:, None] * NODES) @ WEIGHTS
    if not total > 0:
        raise InputError("The distribution of positions is zero throughout the domain. Check its x, which is in µm.")
    return Deposit(
        label=f"{label}, spread as given",
        electrons=electrons,
        holes=holes,
        density=lambda x: weight(x) / total,
        knots=knots,
    )


def _of_particle(source: Particle, solution: Solution) -> Deposit:
    others = {material.name for _, _, material in solution.layout.layers if not material.is_silicon}
    warnings = []
    if others and isinstance(source.clusters, str) and source.clusters == "silicon":
        warnings.append(
            Remark(
                "foreign-clusters",
                f"The clusters are silicon's, but the device holds {min(others)}. Give your own table.",
            )
        )
    label = f"a charged particle, with clusters {source.free_path:g} µm apart"
    return Deposit(label=label, density=_uniform(solution), clusters=source.cluster_table(), warnings=tuple(warnings))


def _of_photon(source: Photon, solution: Solution) -> Deposit:
    light = Light(source, solution)
    kind = f"{source.wavelength:g} nm" if source.wavelength else f"absorption length {source.absorption_length:g} µm"
    return Deposit(
        label=f"a photon of {kind}, from the {source.side}",
        share=source.fill_factor * source.transmission * light.absorbed,
        density=light.density,
        knots=light.knots,
        light=light,
        notes=light.notes,
        warnings=light.warnings,
    )
