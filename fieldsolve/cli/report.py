"""`fieldsolve report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fieldsolve.cli.dark import Area
from fieldsolve.cli.options import Excess, Inputs, Json, Verbose, with_inputs
from fieldsolve.cli.output import show
from fieldsolve.cli.source import Detection


@with_inputs
def report(
    inputs: Inputs,
    detection: Detection,
    out: Annotated[Path, Option("-o", "--output", metavar="OUT.html", help="The page to write.")],
    excess: Excess = None,
    area: Area = None,
    events: Annotated[int | None, Option("--monte-carlo", metavar="EVENTS", help="Also sample this many.")] = None,
    seed: Annotated[int, Option(metavar="N", help="For --monte-carlo.")] = 0,
    rtol: Annotated[float | None, Option(metavar="TOL", help="Default: each solver's own.")] = None,
    spread: Annotated[bool, Option(help="Each number's range over the material's ionization sets.")] = True,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """One self-contained page of inputs, assumptions, warnings, figures and numbers; for a doping, a data sheet."""
    from fieldsolve.plot.report import report

    arguments = detection.given()
    device = inputs.device(excess=excess)
    result = report(
        device, out, excess=excess, events=events, seed=seed, rtol=rtol, spread=spread, area=area, **arguments
    )
    show(result, as_json, verbose=verbose)
