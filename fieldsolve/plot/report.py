"""`report`: everything about one device, on one self-contained page."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldsolve.detection.sources import Source, as_source
from fieldsolve.detection.timing import Timing, timing
from fieldsolve.device.device import Device, require_device
from fieldsolve.plot.paths import destination
from fieldsolve.steady.solution import SCALARS, Solution, describe, solve
from fieldsolve.study.breakdown import Breakdown, breakdown
from fieldsolve.support.errors import unknown
from fieldsolve.support.files import replacing
from fieldsolve.support.results import Result

if TYPE_CHECKING:
    from fieldsolve.montecarlo.monte_carlo import MonteCarlo

_KEYS = {
    "breakdown": ("breakdown_voltage", "temperature_coefficient"),
    "solution": SCALARS,
    "timing": ("efficiency", "mean_time", "jitter", "fwhm"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report(Result):
    """The results behind the page at `path`; None for those that do not apply. `scalars()` gathers their numbers."""

    device: Device
    solution: Solution | None
    timing: Timing | None
    monte_carlo: "MonteCarlo | None"
    breakdown: Breakdown | None
    path: Path

    def scalars(self) -> dict[str, float | None]:
        return {name: getattr(getattr(self, part), name, None) for part, names in _KEYS.items() for name in names}

    def _details(self) -> dict[str, Any]:
        sampled = self.monte_carlo and self.monte_carlo.to_dict()
        return {"bias": self.device.bias, "monte_carlo": sampled, "output": str(self.path)}

    def _heading(self) -> str:
        return f"{describe(self.device)}: report in {self.path}"


def report(
    device: Device,
    path: str | PathLike[str],
    source: Source | str | None = None,
    *,
    excess: float | None = None,
    events: int | None = None,
    seed: int = 0,
    rtol: float | None = None,
    **threshold: Any,
) -> Report:
    """Write an HTML page of inputs, assumptions, warnings, figures, and numbers with their errors.

    source: as for `timing`. By default an electron, if the device is above breakdown.
    excess: for a doping, operate it this many volts above breakdown instead of at its own bias.
    events, seed: also sample this many avalanches by Monte Carlo.
    rtol: by default, each solver's own.
    threshold, current, weighting_field, diffusion: as for `timing`.
    """
    from fieldsolve.plot.page import page

    target = _checked(device, path, threshold)
    tolerance: dict[str, Any] = {} if rtol is None else {"rtol": rtol}
    asked = source is not None or threshold.get("threshold") is not None or threshold.get("current") is not None
    source, notes, warnings = as_source(source or "electron"), list[str](), list[str]()
    broken = solution = timed = sampled = None
    if device.doping is not None or excess is not None:
        broken = breakdown(device, **tolerance)
        device = device if excess is None else broken.at_excess(excess)
    if device.doping is not None and device.bias is None:
        text = "No bias was given, so there is no gain, triggering or timing. Give a bias or an excess bias."
        (warnings if asked or events is not None else notes).append(text)
    else:
        solution = solve(device, **tolerance)
        warnings += solution.warnings
        notes += solution.notes
        if solution.above_breakdown or asked:
            loose: dict[str, Any] = {} if rtol is None else {"rtol": max(rtol, 1e-5)}
            timed = timing(device, source, **threshold, **loose)
            warnings += [f"Timing: {text}" for text in timed.warnings if text not in warnings]
        if events is not None:
            from fieldsolve.montecarlo.monte_carlo import monte_carlo

            sampled = monte_carlo(device, source, events=events, seed=seed, **threshold)
            known = (*solution.warnings, *(timed.warnings if timed else ()))
            warnings += [f"Monte Carlo: {text}" for text in sampled.warnings if text not in known]
        notes += [note for part in (timed, sampled) if part for note in part.notes]
    if broken is not None:
        where = "At breakdown: " if solution and broken.breakdown_voltage else ""
        warnings += [where + text for text in broken.warnings if text not in warnings]
        notes += () if solution else broken.notes
        broken = replace(broken, operating_point=solution)
    parts = {"solution": solution, "timing": timed, "breakdown": broken}
    result = Report(
        device=device,
        solution=solution,
        timing=timed,
        monte_carlo=sampled,
        breakdown=broken,
        path=target,
        errors={name: part.errors.get(name) for key, part in parts.items() if part for name in _KEYS[key]},
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys(notes)),
    )
    text = page(result)
    with replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return result


def _checked(device: Any, path: Any, options: dict[str, Any]) -> Path:
    require_device(device)
    for name in options.keys() - set(valid := ("threshold", "current", "weighting_field", "diffusion")):
        raise unknown("option", name, valid)
    return destination(path, "A report", (".html", ".htm"))
