"""`fieldsolve inspect`."""

from fieldsolve.cli.options import Inputs, Json, with_inputs
from fieldsolve.cli.output import show
from fieldsolve.support.errors import InputError


@with_inputs
def inspect(inputs: Inputs, as_json: Json = False) -> None:
    """Show what a file holds and how solve would read it."""
    if len(inputs.sources or ()) != 1 or inputs.field is not None or inputs.settings:
        raise InputError("inspect takes one file or shipped device, and neither --field nor --set.")
    from fieldsolve.loading import inspection

    show(inspection.inspect((inputs.sources or [])[0], **inputs.load_options()), as_json)
