"""`fieldsolve timing`."""

from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Csv, Excess, Inputs, Json, Rtol, SpreadFlag, Verbose, with_inputs
from fieldsolve.cli.output import Plot, show
from fieldsolve.cli.running import operating_point, run
from fieldsolve.cli.source import NOT_SAMPLED, Detection
from fieldsolve.support.errors import InputError


@with_inputs
def timing(
    inputs: Inputs,
    detection: Detection,
    excess: Excess = None,
    rtol: Rtol = 1e-3,
    events: Annotated[int | None, Option("--monte-carlo", metavar="EVENTS", help="Sample this many instead.")] = None,
    seed: Annotated[int, Option(metavar="N", help="For --monte-carlo.")] = 0,
    spread: SpreadFlag = False,
    verbose: Verbose = False,
    as_json: Json = False,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Efficiency, crossing time and jitter for carriers, a photon or a charged particle."""
    device, arguments = inputs.device(excess=excess), detection.arguments()
    if events is None:
        from fieldsolve.detection.timing import timing

        result = run(timing, device, excess, spread, rtol=rtol, progress=True, **arguments)
    else:
        from fieldsolve.detection.monte_carlo import monte_carlo

        for name in arguments.keys() & NOT_SAMPLED:
            raise InputError(f"--{name.replace('_', '-')} does not apply to --monte-carlo. Leave one of them out.")
        result = run(monte_carlo, device, excess, spread, events=events, seed=seed, progress=True, **arguments)
    show(result, as_json, csv, plot, verbose, operating_point(result, excess))
