"""`fieldsolve report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Inputs, Json, with_inputs
from fieldsolve.cli.output import show
from fieldsolve.cli.source import Detection
from fieldsolve.support.errors import InputError


@with_inputs
def report(
    inputs: Inputs,
    detection: Detection,
    out: Annotated[Path, Option("-o", "--output", metavar="OUT.html", help="The page to write.")],
    excess: Annotated[float | None, Option(metavar="V", help="Operate a doping this far above breakdown.")] = None,
    events: Annotated[int | None, Option("--monte-carlo", metavar="EVENTS", help="Also sample this many.")] = None,
    seed: Annotated[int, Option(metavar="N", help="For --monte-carlo.")] = 0,
    rtol: Annotated[float | None, Option(metavar="TOL", help="Default: each solver's own.")] = None,
    as_json: Json = False,
) -> None:
    """One self-contained page of inputs, assumptions, warnings, figures and numbers."""
    from fieldsolve.plot.report import report

    if excess is not None and inputs.bias is not None:
        raise InputError("Give --bias or --excess, not both.")
    arguments = {} if detection == Detection() else detection.arguments()
    device = inputs.device(doping=excess is not None)
    show(report(device, out, excess=excess, events=events, seed=seed, rtol=rtol, **arguments), as_json)
