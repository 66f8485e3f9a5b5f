"""`report`: everything about one device, on one self-contained page."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldsolve.detection.sources import Source, as_source
from fieldsolve.detection.timing import timing
from fieldsolve.device import Device, require_device
from fieldsolve.plot.page import page
from fieldsolve.plot.paths import destination
from fieldsolve.steady.solution import solve
from fieldsolve.study.breakdown import breakdown
from fieldsolve.study.overview import KEYS, Report
from fieldsolve.support.errors import unknown
from fieldsolve.support.files import replacing
from fieldsolve.support.remarks import Remark

if TYPE_CHECKING:
    pass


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
    target = _checked(device, path, threshold)
    tolerance: dict[str, Any] = {} if rtol is None else {"rtol": rtol}
    asked = source is not None or threshold.get("threshold") is not None or threshold.get("current") is not None
    source, notes, warnings = as_source(source or "electron"), list[str](), list[Remark]()
    broken = solution = timed = sampled = None
    if device.doping is not None or excess is not None:
        broken = breakdown(device, **tolerance)
        device = device if excess is None else broken.at_excess(excess)
    if device.doping is not None and device.bias is None:
        text = "No bias was given, so there is no gain, triggering or timing. Give a bias or an excess bias."
        if asked or events is not None:
            warnings.append(Remark("no-bias", text))
        else:
            notes.append(text)
    else:
        solution = solve(device, **tolerance)
        warnings += solution.warnings
        notes += solution.notes
        if solution.above_breakdown or asked:
            loose: dict[str, Any] = {} if rtol is None else {"rtol": max(rtol, 1e-5)}
            timed = timing(device, source, **threshold, **loose)
            warnings += [text.after("Timing: ") for text in timed.warnings if text not in warnings]
        if events is not None:
            from fieldsolve.montecarlo.monte_carlo import monte_carlo

            sampled = monte_carlo(device, source, events=events, seed=seed, **threshold)
            known = (*solution.warnings, *(timed.warnings if timed else ()))
            warnings += [text.after("Monte Carlo: ") for text in sampled.warnings if text not in known]
        notes += [note for part in (timed, sampled) if part for note in part.notes]
    if broken is not None:
        where = "At breakdown: " if solution and broken.breakdown_voltage else ""
        warnings += [text.after(where) for text in broken.warnings if text not in warnings]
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
        errors={name: part.errors.get(name) for key, part in parts.items() if part for name in KEYS[key]},
        warnings=tuple(warnings),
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
