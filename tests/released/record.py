"""Records what a release promises: its interface, and the numbers of its shipped devices and of the real exports.

`python -m tests.released.record COMMIT`, run on that release, writes `COMMIT.json` beside this file. A record is never
edited afterwards.
"""

import inspect
import json
import sys
import tempfile
from contextlib import chdir
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer.main
from typer.testing import CliRunner

import fieldsolve as fs
from fieldsolve.cli.app import app
from tests.conftest import EXPORTS

FIELDS = ("realistic-spad", "uniform-layer", "reach-through", "abrupt-junction")
DOPINGS = ("lgad", "n-on-p-spad", "nir-spad", "p-on-n-sipm")
DEVSIM = Path(__file__).parents[1] / "reference" / "devsim"
COMMANDS = [
    *(f"solve {name}" for name in (*FIELDS, *DOPINGS)),
    *(f"timing {name}" for name in (*FIELDS, *DOPINGS)),
    *(f"breakdown {name}" for name in DOPINGS),
    "breakdown n-on-p-spad --excess 3",
    "timing realistic-spad --source hole --current 1e-3",
    "timing realistic-spad --source mip",
    "timing nir-spad --wavelength 850",
    "timing uniform-layer --monte-carlo 200 --threshold 300 --seed 1",
    "solve {devsim}/n_on_p_spad_20V_field.csv {devsim}/n_on_p_spad_40V_field.csv",
    "inspect {devsim}/n_on_p_spad_60V.tec",
    "sweep realistic-spad --vary E0=4e5:6e5:5 -o sweep.nc",
    "report uniform-layer -o report.html",
    "materials",
    "solve {exports}/sentaurus/vela_pn_m20V_des.tdr",
    "solve {exports}/tables/aclgad_profile_150V.csv",
    "solve {exports}/dfise/vela_pn_0V_des.dat --bias 25",
    "timing {exports}/dfise/vela_pn_0V_des.dat --bias 25",
    "timing {exports}/sentaurus/vela_pn_0V_des.tdr --bias 25 --wavelength 500",
    "breakdown {exports}/sentaurus/vela_pn_0V_des.tdr",
    "breakdown {exports}/dfise/vela_pn_0V_des.dat",
]


def printed(command):
    """The JSON of a command, run in an empty folder."""
    arguments = [word.format(devsim=DEVSIM, exports=EXPORTS) for word in command.split()]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        result = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, f"{command}: {result.output}"
    return json.loads(result.stdout)


def keys(document, prefix=""):
    """Every key, with those of nested objects after a dot."""
    if isinstance(document, list):
        return sorted({key for item in document for key in keys(item, prefix)})
    if not isinstance(document, dict):
        return []
    return sorted(key for name, item in document.items() for key in (prefix + name, *keys(item, f"{prefix}{name}.")))


def numbers(document):
    """Each single number that has an error estimate, as [value, error]."""
    errors = document["errors"]
    return {name: [document[name], errors[name]] for name in errors if not isinstance(document[name], list)}


def arguments(function):
    """Name, kind and default of each argument. A default that is not plain data counts only as being there."""

    def default(value):
        plain = isinstance(value, str | int | float | tuple | None)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in listed if not each.name.startswith("_")]


def members(kind):
    names = {*dir(kind), *(entry.name for entry in (fields(kind) if is_dataclass(kind) else ()))}
    return sorted(name for name in names if not name.startswith("_"))


def public_objects():
    for prefix, module in (("", fs), ("doping.", fs.doping), ("analytic.", fs.analytic)):
        for name in module.__all__:
            yield prefix + name, getattr(module, name)
    device, doped = fs.load("uniform-layer"), fs.load("n-on-p-spad")
    yield "solve().at()", type(fs.solve(device).at(0.1))
    yield "inspect()", type(fs.inspect("uniform-layer"))
    yield "bias_series()", type(fs.bias_series([doped.with_parameters(bias=bias) for bias in (5, 10)]))
    yield "Device.electrostatics()", type(doped.electrostatics())


def interface():
    """The members of each public class, and the arguments of everything that a user calls."""
    classes, callables = {}, {}
    for name, value in public_objects():
        if inspect.isfunction(value):
            callables[name] = arguments(value)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            classes[name] = members(value)
            if not hasattr(value, "to_csv") and not name.endswith("()"):  # users do not make results
                callables[name] = arguments(value)
            methods = (member for member in classes[name] if callable(getattr(value, member, None)))
            callables |= {f"{name}.{member}": arguments(getattr(value, member)) for member in methods}
    return {"names": sorted(name for name, _ in public_objects()), "members": classes, "arguments": callables}


def flags():
    """For each command, the number of values that each of its flags takes."""
    return {
        name: {
            flag: 0 if option.is_flag else option.nargs
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    documents = {command: printed(command) for command in COMMANDS}
    record = interface() | {
        "flags": flags(),
        "keys": {command: keys(document) for command, document in documents.items()},
        "numbers": {command: numbers(document) for command, document in documents.items()},
    }
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n}"
        if isinstance(entries, dict)
        else f"{json.dumps(part)}: {json.dumps(entries)}"
        for part, entries in record.items()
    )
    Path(__file__).with_name(f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
