"""`fieldsolve sweep`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, echo

from fieldsolve.cli.options import Inputs, Json, with_inputs
from fieldsolve.cli.output import Plot
from fieldsolve.cli.source import Detection
from fieldsolve.support.errors import InputError

if TYPE_CHECKING:
    from fieldsolve.device import Device

_VARY = "FIRST:LAST:COUNT, with :log for equal ratios, or a list: ionization=massey,okuto. Repeats, making a grid."


@with_inputs
def sweep(
    inputs: Inputs,
    detection: Detection,
    vary: Annotated[list[str] | None, Option(metavar="NAME=VALUES", help=_VARY)] = None,
    samples: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV with a column per parameter, not a grid.")
    ] = None,
    out: Annotated[
        Path | None, Option("-o", "--output", metavar="OUT", help="A .csv or .nc file. An interrupted run resumes.")
    ] = None,
    outputs: Annotated[
        list[str] | None, Option(metavar="NAMES", help="What to compute, as in growth_rate,jitter,breakdown_voltage.")
    ] = None,
    rtol: Annotated[float | None, Option(metavar="TOL", help="Default: each solver's own.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Default: one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    progress: Annotated[bool, Option(help="On standard error.")] = True,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """A parameter study, over a grid or a list of samples."""
    from fieldsolve.cli import sweep_points, sweep_summary
    from fieldsolve.study.sweep import sweep

    if bool(vary) == (samples is not None):
        raise InputError("Give either --vary NAME=FIRST:LAST:COUNT, as in --vary E0=4.5e5:6e5:50, or --samples FILE.")
    if out is not None and not out.suffix:
        raise InputError(f"--output names the file, as in -o {out}.csv. To choose what is computed, use --outputs.")
    points = sweep_points.grid(vary or []) if samples is None else sweep_points.samples(samples)
    wanted = [name.strip() for names in outputs for name in names.split(",")] if outputs else None
    device = _device(inputs, {name: next(iter(points[name]), 0) for name in points}, wanted or [])
    timing = {} if detection == Detection() else detection.arguments()
    if replace(detection, threshold=None, current=None, weighting_field=None, diffusion=True) == Detection():
        timing.pop("source", None)  # a varied wavelength or free path implies it
    try:
        dataset = sweep(
            device, points, wanted, rtol=rtol, path=out, threads=threads, client=scheduler, progress=progress, **timing
        )
    except KeyboardInterrupt:
        echo("Interrupted." + " Run the same command again to resume." * (out is not None), err=True)
        raise Exit(130) from None
    if all(reasons := dataset["failure"].values.ravel()):
        raise InputError(f"Every point failed. The first: {reasons[0]}")
    if plot is not None:
        from fieldsolve.plot import sheets

        sheets.save(sheets.of_sweep(dataset), plot)
    print(json.dumps(sweep_summary.as_dict(dataset), allow_nan=False) if as_json else sweep_summary.text(dataset, out))


def _device(inputs: Inputs, first: dict[str, Any], outputs: list[str]) -> "Device":
    """What is varied need not be set too, and selects a file's doping if it needs that."""
    from fieldsolve.profile import Formula
    from fieldsolve.study.analysis import BREAKDOWN, JUNCTION

    if inputs.field is not None:
        unset = [f"{name}={first[name]}" for name in sorted(Formula(inputs.field).symbols & first.keys())]
        inputs = replace(inputs, settings=[*unset, *(inputs.settings or ())])
    return inputs.device(doping=not {*first, *outputs}.isdisjoint(("excess_bias", "breakdown", *BREAKDOWN, *JUNCTION)))
