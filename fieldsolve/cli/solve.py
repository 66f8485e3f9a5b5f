"""`fieldsolve solve`."""

from typing import Annotated

from typer import Option

from fieldsolve.cli.options import Csv, Excess, Inputs, Json, Rtol, SpreadFlag, Verbose, with_inputs
from fieldsolve.cli.output import Plot, show
from fieldsolve.cli.running import operating_point, run
from fieldsolve.support.errors import InputError

Biases = Annotated[
    str | None, Option(metavar="V,V,...", help="The bias of each field of a series, in order; or those for a doping.")
]


@with_inputs
def solve(
    inputs: Inputs,
    excess: Excess = None,
    biases: Biases = None,
    rtol: Rtol = 1e-6,
    spread: SpreadFlag = False,
    verbose: Verbose = False,
    as_json: Json = False,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Growth rate, breakdown integral, and triggering or gain.

    Several inputs, or several field curves in one file, make a bias series.
    """
    from fieldsolve.steady import solution

    if excess is not None and (biases is not None or len(inputs.sources or ()) > 1):
        raise InputError("--excess does not apply to a bias series, whose fields have their biases. Leave it out.")
    devices = inputs.devices(biases) if excess is None else [inputs.device(excess=excess)]
    if len(devices) == 1:
        result = run(solution.solve, devices[0], excess, spread, rtol=rtol)
    else:
        from fieldsolve.study.series import bias_series

        result = run(bias_series, devices, None, spread, rtol=rtol)
    show(result, as_json, csv, plot, verbose, operating_point(result, excess))
