"""`fieldsolve breakdown`."""

from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Inputs, Json, Rtol, with_inputs
from fieldsolve.cli.output import Plot, show
from fieldsolve.support import limits

Excess = Annotated[float | None, Option(metavar="V", help="Also solve the device this far above breakdown.")]
MaxBias = Annotated[float, Option(metavar="V", help="The end of the search.")]


@with_inputs
def breakdown(
    inputs: Inputs,
    excess: Excess = None,
    max_bias: MaxBias = limits.BIAS,
    rtol: Rtol = 1e-6,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Breakdown voltage of a doping profile, and its temperature coefficient."""
    from fieldsolve.steady.solution import solve
    from fieldsolve.study import breakdown as study

    result = study.breakdown(inputs.device(doping=True), rtol, max_bias=max_bias)
    if excess is not None and result.breakdown_voltage is not None:
        result = result.with_operating_point(solve(result.at_excess(excess), rtol))
    show(result, as_json, plot=plot)
