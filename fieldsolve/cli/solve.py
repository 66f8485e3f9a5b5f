"""`fieldsolve solve`."""

from fieldsolve.cli.options import Csv, Inputs, Json, Rtol, with_inputs
from fieldsolve.cli.output import Plot, show


@with_inputs
def solve(inputs: Inputs, rtol: Rtol = 1e-6, as_json: Json = False, csv: Csv = None, plot: Plot = None) -> None:
    """Growth rate, breakdown integral, and triggering or gain.

    Several inputs, or several field curves in one file, make a bias series.
    """
    from fieldsolve.steady import solution

    devices = inputs.devices()
    if len(devices) == 1:
        show(solution.solve(devices[0], rtol), as_json, csv, plot)
    else:
        from fieldsolve.study.series import bias_series

        show(bias_series(devices, rtol), as_json, csv, plot)
