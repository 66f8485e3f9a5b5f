"""`timing`: efficiency and the distribution of the time at which the signal crosses a threshold."""

from dataclasses import dataclass
from typing import Any

from fieldsolve.detection.deposit import deposit_of
from fieldsolve.detection.prompt import Asked, Prompt, prompt_timing
from fieldsolve.detection.sources import Source, as_source
from fieldsolve.detection.threshold import Threshold
from fieldsolve.device import Device
from fieldsolve.steady.solution import Solution, describe, solved_without_terms
from fieldsolve.support.arrays import Array, number
from fieldsolve.support.progress import Progress
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result

_ROUNDING = 1e-12  # of a share of the light


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Timing(Result):
    """The probability of firing, and the times (ps) at which the events that fire cross the threshold.

    The three `jitter_*` parts add in squares to `jitter`. For a particle, position includes the size of the deposit.
    For a photon, `absorbed` and `absorbed_outside` are shares of the light that enters the device, in the domain and
    elsewhere. `density` and `cumulative` are the distribution against `time`. If nothing fires, the times are None.
    `method` is "limit", "inversion" or "sampling".
    """

    efficiency: float
    inefficiency: float | None = None
    absorbed: float | None = None
    absorbed_outside: float | None = None
    mean_time: float | None = None
    jitter: float | None = None
    jitter_avalanche: float | None = None
    jitter_position: float | None = None
    jitter_diffusion: float | None = None
    fwhm: float | None = None
    quantile_10: float | None = None
    quantile_50: float | None = None
    quantile_90: float | None = None
    quantile_99: float | None = None
    time: Array | None = None
    density: Array | None = None
    cumulative: Array | None = None
    device: Device
    source: Source
    method: str
    converged: bool
    label: str
    threshold: Threshold

    @property
    def case(self) -> str:
        return f"{self.label}; threshold {self.threshold}"

    def _details(self) -> dict[str, Any]:
        return {"method": self.method, "converged": self.converged}

    def rows(self) -> list[tuple[str, str]]:
        return [*super().rows(), *([("Method", self.method)] if self.mean_time is not None else ())]

    def _heading(self) -> str:
        return f"{describe(self.device)}: {self.case}"


def timing(
    device: Device | Solution,
    source: Source | str = "electron",
    *,
    threshold: float | None = None,
    current: float | None = None,
    weighting_field: Any = None,
    diffusion: bool = True,
    distribution: bool = True,
    limit: bool = False,
    rtol: float = 1e-3,
    progress: Progress = False,
) -> Timing:
    """The efficiency, and the distribution of the time at which the signal first reaches a threshold.

    source: "electron", "hole", "pair" or "mip"; or `Carriers`, a `Photon` or a `Particle`.
    threshold: electrons plus holes in the domain, 1e4 by default. Or give an induced `current` in A, with a
        `weighting_field` in 1/µm that defaults to 1/thickness.
    diffusion: whether a carrier diffuses in a conversion layer, at its material's rate.
    distribution: False leaves out the density, FWHM and quantiles, which take most of the time.
    limit: True gives the limit of a high threshold, in which the threshold only shifts the time by ln N / S.
    progress: True for a bar on standard error, or a function of (done, total), if events have to be sampled.
    """
    rtol, source = number("rtol", rtol, 1e-7, 0.1), as_source(source)
    level = Threshold.of(threshold, current, weighting_field)
    asked = Asked(level, rtol, diffusion, distribution=distribution, limit=limit, progress=progress)
    return timing_of(steady_state(device, rtol), source, asked)


def timing_of(solution: Solution, source: Source, asked: Asked) -> Timing:
    deposit = deposit_of(source, solution)
    if solution.above_breakdown:
        prompt = prompt_timing(solution.state, deposit, asked)
    else:
        prompt = Prompt(warnings=[below_breakdown(solution)])
    if deposit.light:
        absorbed = {"absorbed": deposit.light.absorbed, "absorbed_outside": deposit.light.absorbed_outside}
        prompt.take(absorbed, dict.fromkeys(absorbed, _ROUNDING))
    return Timing(
        **prompt.values,
        device=solution.device,
        source=source,
        method=prompt.method,
        converged=prompt.converged,
        errors=prompt.errors,
        warnings=(*solution.inherited, *deposit.warnings, *prompt.warnings),
        notes=(*solution.assumptions, *deposit.notes, *prompt.notes),
        label=deposit.label,
        threshold=asked.threshold,
    )


def steady_state(device: Device | Solution, rtol: float) -> Solution:
    """A hundred times better than the timing, as far as that comes cheaply."""
    return solved_without_terms(device, min(1e-5, max(rtol / 100, 1e-7)), "Timing")


def below_breakdown(solution: Solution) -> Remark:
    return Remark(
        "below-breakdown",
        f"The device is below breakdown (integral {solution.breakdown_integral:.4g}), so nothing fires. It has a gain "
        f"of {solution.gain_electron:.4g} for an electron: see solve. A large deposit times that gain can still cross "
        "a threshold, as in an LGAD: Monte Carlo (--monte-carlo EVENTS) gives that efficiency and timing.",
    )
