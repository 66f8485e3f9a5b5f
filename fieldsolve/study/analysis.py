"""Named outputs as a function of named parameters: what sweeps, sensitivities and tuning all evaluate."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fieldsolve.detection.sources import Carriers, Particle, Photon, Source, as_source
from fieldsolve.detection.threshold import Threshold
from fieldsolve.device import Device, require_device
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.steady.solution import solve
from fieldsolve.study.breakdown import breakdown
from fieldsolve.study.excess import no_excess, widened
from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError, unknown
from fieldsolve.support.quantities import quantity
from fieldsolve.support.remarks import Remark
from fieldsolve.support.results import Result

MOMENTS = (
    "efficiency", "mean_time", "jitter", "inefficiency", "absorbed", "absorbed_outside",
    "jitter_avalanche", "jitter_position", "jitter_diffusion",
)  # fmt: skip
SHAPE = ("fwhm", "quantile_10", "quantile_50", "quantile_90", "quantile_99")  # these need the whole distribution
BREAKDOWN = ("breakdown_voltage", "temperature_coefficient")
JUNCTION = ("bias", "depletion_width", "capacitance", "built_in_voltage")
OUTPUTS = (*SCALARS, *MOMENTS, *SHAPE, *BREAKDOWN, *JUNCTION)
_GROUPS = {"solve": SCALARS, "timing": (*MOMENTS[:3], "fwhm"), "breakdown": BREAKDOWN}

_OF_SOURCES = {"wavelength": Photon, "absorption_length": Photon, "free_path": Particle, "at": Carriers}
_OF_TIMING = (*_OF_SOURCES, "threshold", "current")
_TIMING_OPTIONS = ("source", "threshold", "current", "weighting_field", "diffusion", "limit")
_SETTINGS = ("bias", "excess_bias", "temperature", "material", "ionization", *_OF_TIMING)
_REMEMBERED = 10_000  # breakdown voltages


@dataclass
class Outcome:
    """What one point gave. An output that does not apply is left out, and so is one that failed."""

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    warnings: list[Remark] = field(default_factory=list)
    failure: str = ""
    notes: list[str] = field(default_factory=list)

    def take(self, result: Result, names: Iterable[str]) -> None:
        for name in names:
            if (value := getattr(result, name)) is not None:
                self.values[name], self.errors[name] = value, result.errors[name]
        self.warnings += [text for text in result.warnings if text not in self.warnings]
        self.notes = [*result.notes]  # of the last solver, which repeats what holds of those before it


class Analysis:
    """`outputs` of `device`, as the parameters `names` change. `timing` holds keyword arguments of `timing`."""

    def __init__(
        self,
        device: Device,
        names: Collection[str],
        outputs: str | Iterable[str] | None,
        rtol: float | None,
        timing: Mapping[str, Any],
        more_parameters: Iterable[str] = (),
    ) -> None:
        require_device(device)
        for name in timing.keys() - {*_TIMING_OPTIONS}:
            raise unknown("option", name, _TIMING_OPTIONS)
        own = [*device.parameters, *device.material.parameters, *more_parameters]
        for name in (name for name in names if name not in (*own, *_SETTINGS)):
            raise unknown("parameter", name, [*own, *_SETTINGS])
        varied = {name: value for name, value in device.parameters.items() if name in names}
        self.device = device.with_parameters(**varied) if varied else device  # which warns of any that nothing uses
        self.settings = frozenset(names) - {*own}  # a parameter of the device's own goes before a setting of its name
        self.timing = {name: value for name, value in timing.items() if value is not None}
        asked_for_timing = self.timing.keys() - {"diffusion"} or self.settings & {*_OF_TIMING}
        self.outputs = self._default_outputs(bool(asked_for_timing)) if outputs is None else _expanded(outputs)
        self.tolerance: dict[str, Any] = {} if rtol is None else {"rtol": number("rtol", rtol, 1e-13, 0.1)}
        if self._wants(*MOMENTS, *SHAPE):
            self._check_timing()
        elif asked_for_timing:
            raise InputError(
                f"{min(asked_for_timing)} affects only timing. Add an output such as efficiency or jitter."
            )
        self._check_bias()
        self._breakdowns: dict[Any, Outcome] = {}

    def at(self, point: Mapping[str, Any]) -> Outcome:
        """Whatever goes wrong, also in the user's own functions, becomes the outcome's `failure`."""
        outcome = Outcome()
        try:
            self._fill(dict(point), outcome)
        except Exception as error:
            outcome.failure = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return outcome

    def unit(self, name: str) -> str:
        """Of a parameter; empty if it has none, or none is known."""
        return quantity(name).unit if name in self.settings else self.device.units.get(name, "")

    def _fill(self, point: dict[str, Any], outcome: Outcome) -> None:
        of_timing = {name: point.pop(name) for name in self.settings & {*_OF_TIMING}}
        biases = {name: point.pop(name) for name in self.settings & {"bias", "excess_bias"}}
        device = changed(self.device, point)
        if self._wants(*BREAKDOWN) or "excess_bias" in biases:
            found = self._breakdown(device, tuple(point.values()))
            outcome.values, outcome.errors, outcome.warnings = {**found.values}, {**found.errors}, [*found.warnings]
            outcome.notes = found.notes
        if "excess_bias" in biases:
            if "breakdown_voltage" not in outcome.values:
                raise no_excess(outcome.warnings)
            biases["bias"] = outcome.values["breakdown_voltage"] + number("The excess bias", biases["excess_bias"])
        if "bias" in biases:
            _ = device.structure  # so that copies at other biases share it
            device = device.with_parameters(bias=biases["bias"])
        try:
            self._at_bias(device, of_timing, outcome)
        finally:
            if "excess_bias" in biases:
                _add_bias_error(outcome, biases["excess_bias"])

    def _at_bias(self, device: Device, of_timing: dict[str, float], outcome: Outcome) -> None:
        if self._wants(*JUNCTION):
            _junction(device, outcome, **self.tolerance)
        if self._wants(*SCALARS):
            outcome.take(solve(device, **self.tolerance), SCALARS)
        if self._wants(*MOMENTS, *SHAPE):
            from fieldsolve.detection.timing import timing

            of_source = {name: of_timing.pop(name) for name in of_timing.keys() & _OF_SOURCES.keys()}
            options: dict[str, Any] = self.timing | of_timing | {"source": replace(self.timing["source"], **of_source)}
            outcome.take(timing(device, distribution=self._wants(*SHAPE), **options | self.tolerance), MOMENTS + SHAPE)

    def _breakdown(self, device: Device, key: tuple[Any, ...]) -> Outcome:
        """Points that differ only in bias or source share it."""
        if (found := self._breakdowns.get(key := (key, device.material.name))) is None:
            found = Outcome()
            found.take(breakdown(device, **self.tolerance), BREAKDOWN)
            if len(self._breakdowns) < _REMEMBERED:
                self._breakdowns[key] = found
        return found

    def _wants(self, *names: str) -> bool:
        return not {*names}.isdisjoint(self.outputs)

    def _has_bias(self) -> bool:
        return self.device.bias is not None or not self.settings.isdisjoint(("bias", "excess_bias"))

    def _default_outputs(self, timing: bool) -> tuple[str, ...]:
        if self.device.given.doping is not None and not self._has_bias() and not timing:
            return BREAKDOWN
        counted = ("breakdown_voltage", "bias") if "excess_bias" in self.settings else ()
        return (*counted, *SCALARS, *(MOMENTS[:3] if timing else ()))

    def _check_timing(self) -> None:
        varied = sorted(self.settings & _OF_SOURCES.keys())
        source: Source = as_source(self.timing.get("source") or self._implied_source(varied))
        for name in (name for name in varied if not isinstance(source, _OF_SOURCES[name])):
            raise InputError(f"{name} belongs to the source {_OF_SOURCES[name].__name__}. Give that as the source.")
        if isinstance(source, Photon) and not varied and source.wavelength is source.absorption_length is None:
            raise InputError("A photon needs a wavelength or an absorption length. Give one, or vary it.")
        levels = self.timing | dict.fromkeys(self.settings & {"threshold", "current"}, 1.0)
        Threshold.of(*map(levels.get, ("threshold", "current", "weighting_field")))
        number("rtol, for timing,", self.tolerance.get("rtol", 1e-3), 1e-7, 0.1)
        self.timing["source"] = source

    @staticmethod
    def _implied_source(varied: list[str]) -> str:
        return {Photon: "photon", Particle: "mip"}.get(_OF_SOURCES[varied[0]], "electron") if varied else "electron"

    def _check_bias(self) -> None:
        biases = self.settings & {"bias", "excess_bias"}
        if len(biases) > 1:
            raise InputError("Vary bias or excess_bias, not both.")
        if self.device.given.doping is None:
            for name in (*biases, *(name for name in self.outputs if name in (*BREAKDOWN, *JUNCTION))):
                raise InputError(f"{name} needs a device defined by doping, and this one is defined by its field.")
        elif not self._has_bias() and not {*self.outputs} <= {*BREAKDOWN}:
            raise InputError("This device is defined by its doping and has no bias. Give one, or vary it.")


def changed(device: Device, values: Mapping[str, Any]) -> Device:
    """The material and its model are settled first, since other values may be parameters of theirs."""
    first = {name: value for name, value in values.items() if name in ("material", "ionization")}
    rest = {name: value for name, value in values.items() if name not in first}
    for step in filter(None, (first, rest)):
        device = device.with_parameters(**step)
    return device


def _expanded(outputs: str | Iterable[str]) -> tuple[str, ...]:
    given = list(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else [outputs]
    for name in given or [""]:
        if not isinstance(name, str) or name not in (*OUTPUTS, *_GROUPS):
            raise unknown("output", name, (*OUTPUTS, *_GROUPS))
    return tuple(dict.fromkeys(name for entry in map(str, given) for name in _GROUPS.get(entry, (entry,))))


def _junction(device: Device, outcome: Outcome, rtol: float = 1e-6) -> None:
    solved = device.electrostatics(rtol)
    width = solved.depletion_edges[1] - solved.depletion_edges[0]
    outcome.values |= zip(JUNCTION, (solved.bias, width, solved.capacitance, solved.built_in_voltage), strict=True)
    errors = 0.0, 2 * solved.errors["depletion_edges"], solved.errors["capacitance"], solved.errors["built_in_voltage"]
    outcome.errors |= zip(JUNCTION, errors, strict=True)
    found = (*device.given.warnings, *device.structure.warnings, *solved.warnings)
    outcome.warnings = list(dict.fromkeys((*outcome.warnings, *found)))


def _add_bias_error(outcome: Outcome, excess: float) -> None:
    voltage = outcome.values["breakdown_voltage"], outcome.errors["breakdown_voltage"]
    at_bias = {name: value for name, value in outcome.values.items() if name not in BREAKDOWN}
    outcome.errors = widened(at_bias, outcome.errors, voltage, excess)


def needs_doping(names: Iterable[str]) -> bool:
    """Whether any of these parameters and outputs exists only for a device defined by its doping."""
    return not {*names}.isdisjoint(("excess_bias", "breakdown", *BREAKDOWN, *JUNCTION))
