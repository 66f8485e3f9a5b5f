"""What a sweep was asked to do: the attributes of its result, and the digest that identifies its checkpoint."""

import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from fieldsolve.loading.device_file import device_text
from fieldsolve.profile import Formula, Pieces, Table
from fieldsolve.study.analysis import Analysis
from fieldsolve.study.points import Points
from fieldsolve.support.errors import InputError
from fieldsolve.support.version import __version__

FORMAT = 1


@dataclass(frozen=True)
class Record:
    attributes: dict[str, Any]
    has_code: bool  # whether Python functions are part of the study

    @classmethod
    def of(cls, analysis: Analysis, points: Points) -> "Record":
        functions: list[Any] = []

        def text(value: Any) -> str:
            return json.dumps(value, default=lambda item: _described(item, functions), ensure_ascii=False)

        try:
            device = {"device": device_text(analysis.device)}
        except InputError:
            device = {"device_description": text(dict(analysis.device.definition))}
        options = analysis.tolerance | {
            name: value for name, value in analysis.options.items() if name != "diffusion" or analysis.has_timing
        }
        attributes = {
            "format": FORMAT,
            "title": analysis.device.name,
            "software": f"fieldsolve {__version__}",
            **device,
            "options": text(options),
            **({"materials": text(points.materials)} if points.materials else {}),
        }
        return cls(attributes | {"outputs": " ".join(analysis.outputs)}, bool(functions))

    def digest(self, points: Points, block_size: int) -> str:
        return hashlib.sha256(json.dumps([self.attributes, points.digest(), block_size]).encode()).hexdigest()


def _described(value: Any, functions: list[Any]) -> Any:
    """Whatever can be part of a device or a source, in terms that JSON has. Python code is noted in `functions`."""
    if is_dataclass(value):
        return {"kind": type(value).__name__, **{entry.name: getattr(value, entry.name) for entry in fields(value)}}
    if isinstance(value, Table):
        return {"x": value.x, "values": value.values, "interpolation": value.interpolation, "signed": value.signed}
    if isinstance(value, Pieces):
        return {"x": value.x, "coefficients": value.coefficients}
    if isinstance(value, Formula):
        return {"formula": value.text, "parameters": value.parameters}
    if hasattr(value, "free_symbols") or isinstance(value, complex):
        return str(value)
    if not callable(value):
        return plain if (plain := np.asarray(value).tolist()) is not value else repr(value)
    functions.append(value)
    with suppress(OSError, TypeError):
        return {"python": inspect.getsource(value)}
    return {"python": getattr(value, "__qualname__", type(value).__name__)}
