"""`report`: everything about one device, on one self-contained page."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fieldsolve.detection.sources import Source, as_source
from fieldsolve.detection.timing import timing
from fieldsolve.device import Device, require_device
from fieldsolve.plot.page import page
from fieldsolve.plot.paths import destination
from fieldsolve.steady.solution import solve
from fieldsolve.study.breakdown import breakdown
from fieldsolve.study.breakdown_result import counted_from
from fieldsolve.study.ionization_sets import alternatives
from fieldsolve.study.overview import KEYS, Report
from fieldsolve.study.spread import remarks_on, with_each, with_spread
from fieldsolve.support.errors import unknown
from fieldsolve.support.files import replacing
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import amended


def report(
    device: Device,
    path: str | PathLike[str],
    source: Source | str | None = None,
    *,
    excess: float | None = None,
    events: int | None = None,
    seed: int = 0,
    rtol: float | None = None,
    spread: bool = True,
    **threshold: Any,
) -> Report:
    """Write an HTML page of inputs, assumptions, warnings, figures, and numbers with their errors.

    source: as for `timing`. By default an electron, if the device is above breakdown.
    excess: for a doping, operate it this many volts above breakdown instead of at its own bias.
    events, seed: also sample this many avalanches by Monte Carlo.
    rtol: by default, each solver's own.
    spread: show each number's range over the material's ionization sets, which solves the device once for each.
    threshold, current, weighting_field, diffusion, limit: as for `timing`.
    """
    target = _checked(device, path, threshold)
    tolerance: dict[str, Any] = {} if rtol is None else {"rtol": rtol}
    asked = source is not None or threshold.get("threshold") is not None or threshold.get("current") is not None
    source = as_source(source or "electron")

    def solved(given: Device, timed: bool) -> Report:
        """The exact results. Below breakdown there is no timing, unless it is to be `timed`."""
        broken = breakdown(given, **tolerance) if given.doping is not None or excess is not None else None
        given = broken.at_excess(excess) if broken and excess is not None else given
        parts: dict[str, Any] = {"solution": None, "timing": None}
        if given.doping is None or given.bias is not None:
            parts["solution"] = solve(given, **tolerance)
            if parts["solution"].above_breakdown or timed:
                loose: dict[str, Any] = {} if rtol is None else {"rtol": max(rtol, 1e-5)}
                parts["timing"] = timing(given, source, **threshold, **loose)
        if broken and excess is not None:
            parts = {key: part and counted_from(broken, part, excess) for key, part in parts.items()}
        parts["breakdown"] = broken and replace(broken, operating_point=parts["solution"])
        errors = {name: part.errors.get(name) for key, part in parts.items() if part for name in KEYS[key]}
        return Report(device=given, monte_carlo=None, path=target, errors=errors, **parts)

    result = solved(device, asked)
    if events is not None and result.solution is not None:
        from fieldsolve.detection.monte_carlo import monte_carlo

        crossing = {name: value for name, value in threshold.items() if name != "limit"}
        result = replace(result, monte_carlo=monte_carlo(result.device, source, events=events, seed=seed, **crossing))
    result = _with_remarks(result, asked or events is not None)
    if spread:
        sets, timed = alternatives(device), result.timing is not None
        others, refusals = with_each(lambda other: solved(other, timed), sets.devices)
        result = _with_ranges(result, others, [*sets.notes, *refusals])
    text = page(result)
    with replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return result


def _with_remarks(report: Report, needs_bias: bool) -> Report:
    """With the warnings and notes of its parts, each once."""
    solution, broken = report.solution, report.breakdown
    notes = [note for part in (solution or broken, report.timing, report.monte_carlo) if part for note in part.notes]
    warnings, seen = list[Remark](), set[str]()
    if solution is None:
        text = "No bias was given, so there is no gain, triggering or timing. Give a bias or an excess bias."
        if needs_bias:
            warnings.append(Remark("no-bias", text))
        else:
            notes.insert(0, text)
    at_breakdown = "At breakdown: " if solution and broken and broken.breakdown_voltage else ""
    parts = ("", solution), ("Timing: ", report.timing), ("Monte Carlo: ", report.monte_carlo), (at_breakdown, broken)
    for where, part in parts:
        found = part.warnings if part else ()
        warnings += [text.after(where) for text in found if text not in seen]
        seen.update(found)
    return replace(report, warnings=tuple(warnings), notes=tuple(dict.fromkeys(notes)))


def _with_ranges(report: Report, others: dict[str, Report], notes: list[str]) -> Report:
    parts = {}
    for key in (key for key in KEYS if getattr(report, key)):
        parts[key] = with_spread(getattr(report, key), {name: getattr(other, key) for name, other in others.items()})
    for key in (key for key in ("breakdown", "solution") if key in parts):
        notes = notes + remarks_on(parts[key], {name: getattr(other, key) for name, other in others.items()})
    ranges = {name: parts[key].spread[name] if key in parts else None for key in KEYS for name in KEYS[key]}
    return amended(report, **parts, spread=ranges, notes=(*report.notes, *dict.fromkeys(notes)))


def _checked(device: Any, path: Any, options: dict[str, Any]) -> Path:
    require_device(device)
    for name in options.keys() - set(valid := ("threshold", "current", "weighting_field", "diffusion", "limit")):
        raise unknown("option", name, valid)
    return destination(path, "A report", (".html", ".htm"))
