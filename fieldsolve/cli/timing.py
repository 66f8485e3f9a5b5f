"""`fieldsolve timing`."""

from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Csv, Inputs, Json, Rtol, with_inputs
from fieldsolve.cli.output import Plot, show
from fieldsolve.cli.source import Detection


@with_inputs
def timing(
    inputs: Inputs,
    detection: Detection,
    rtol: Rtol = 1e-3,
    events: Annotated[int | None, Option("--monte-carlo", metavar="EVENTS", help="Sample this many instead.")] = None,
    seed: Annotated[int, Option(metavar="N", help="For --monte-carlo.")] = 0,
    as_json: Json = False,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Efficiency, crossing time and jitter for carriers, a photon or a charged particle."""
    device, arguments = inputs.device(), detection.arguments()
    if events is None:
        from fieldsolve.detection.timing import timing

        show(timing(device, rtol=rtol, **arguments), as_json, csv, plot)
    else:
        from fieldsolve.montecarlo.monte_carlo import monte_carlo

        show(monte_carlo(device, events=events, seed=seed, progress=True, **arguments), as_json, csv, plot)
