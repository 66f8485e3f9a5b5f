"""`fieldsolve breakdown`."""

from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Inputs, Json, Rtol, SpreadFlag, Verbose, with_inputs
from fieldsolve.cli.output import Plot, show
from fieldsolve.support import limits

AlsoExcess = Annotated[float | None, Option(metavar="V", help="Also solve the device this far above breakdown.")]
MaxBias = Annotated[float, Option(metavar="V", help="The end of the search.")]


@with_inputs
def breakdown(
    inputs: Inputs,
    excess: AlsoExcess = None,
    max_bias: MaxBias = limits.BIAS,
    rtol: Rtol = 1e-6,
    spread: SpreadFlag = False,
    verbose: Verbose = False,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Breakdown voltage of a doping profile, and its temperature coefficient."""
    from fieldsolve.study import breakdown as study
    from fieldsolve.study import spread as sets

    device = inputs.device(True, excess)
    if spread:
        result = sets.spread(study.breakdown, device, rtol, max_bias=max_bias, excess=excess)
    else:
        result = study.breakdown(device, rtol, max_bias=max_bias, excess=excess)
    show(result, as_json, plot=plot, verbose=verbose)
