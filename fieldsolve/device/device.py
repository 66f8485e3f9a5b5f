"""The thing solved: a field, or a doping and a bias, with its materials and temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

from fieldsolve.device import definition
from fieldsolve.device.definition import Span
from fieldsolve.device.layout import Layout, lay_out
from fieldsolve.materials import Material, get_material
from fieldsolve.profile import Profile
from fieldsolve.support.arrays import number
from fieldsolve.support.errors import InputError, unknown

if TYPE_CHECKING:
    from fieldsolve.electrostatics.junction import Structure

_SETTINGS = ("bias", "temperature", "material", "ionization")


class Device:
    """An avalanche device in one dimension. It is immutable: `with_parameters` and `replace` make changed copies.

    Give `field` or `doping`, as formula text, a sympy expression, a number, a Python function or a `Table`.

    field: in V/cm against x in µm. A formula is a magnitude.
    domain: (x1, x2), the stretch that is solved. For a table or a doping it defaults to the depleted region.
    parameters: values of the names in the formulas. The ends of `domain`, `extent` and `layers` may be formulas too.
    doping: net doping in cm⁻³, donors positive, between the contacts at `extent`.
    bias: reverse bias in V, positive. Beside a `field` it is only a label.
    junction: the position of the biased junction, where a doping has several.
    direction: +1 if electrons drift toward +x, else −1. By default the data decide.
    material, ionization: a `Material`, a shipped name or a TOML file; and which of its ionization models to use.
    layers: (x1, x2, material) for each stretch of another material.
    temperature: in K.
    notes, warnings: text that every result repeats.
    """

    _given: dict[str, Any]

    def __init__(
        self,
        field: Any = None,
        domain: Sequence[float | str] | None = None,
        *,
        parameters: Mapping[str, float] | None = None,
        doping: Any = None,
        extent: Sequence[float | str] | None = None,
        bias: float | None = None,
        junction: float | None = None,
        direction: int | str | None = None,
        material: Material | str = "silicon",
        ionization: str | None = None,
        layers: Sequence[tuple[float | str, float | str, Material | str]] = (),
        temperature: float = 300.0,
        name: str = "",
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
    ) -> None:
        if (field is None) == (doping is None):
            raise InputError("A device needs a field or a doping, and not both.")
        vars(self)["_given"] = {
            "field": definition.profile(field),
            "domain": definition.span("domain", domain),
            "parameters": definition.parameters(parameters or {}),
            "doping": definition.profile(doping),
            "extent": definition.span("extent", extent),
            "bias": None if bias is None else number("The bias", bias),
            "junction": None if junction is None else number("The junction's position", junction),
            "direction": definition.direction(direction),
            "material": get_material(material, ionization),
            "layers": definition.layers(layers),
            "temperature": definition.temperature(temperature),
            "name": str(name),
            "notes": tuple(notes),
            "warnings": tuple(warnings),
        }
        definition.check(self._given)

    def with_parameters(self, **values: Any) -> "Device":
        """A copy with other values of named parameters, `bias`, `temperature`, `material` or `ionization`."""
        given, parameters = self._given, self._given["parameters"]
        if values.keys() <= parameters.keys():
            copy = object.__new__(Device)
            vars(copy)["_given"] = given | {"parameters": parameters | definition.parameters(values)}
            return copy
        material = get_material(values.get("material", self.material))
        own = material.parameters
        for name in values.keys() - {*parameters, *own, *_SETTINGS}:
            raise unknown("parameter", name, [*parameters, *own, *_SETTINGS])
        if "bias" in values and given["doping"] is None:
            raise InputError("This device is defined by its field, which a bias cannot change. Define it by doping.")
        changes = {name: values.pop(name) for name in _SETTINGS if name in values}
        if of_material := {name: values.pop(name) for name in values.keys() - parameters.keys()}:
            changes["material"] = replace(material, parameters={**own, **of_material})
        return self.replace(parameters=parameters | values, **changes)

    def replace(self, **arguments: Any) -> "Device":
        """A copy with other constructor arguments."""
        copy = Device(**self._given | arguments)
        if "structure" in vars(self) and all(
            copy._given[key] is value or copy._given[key] == value
            for key, value in self._given.items()
            if key != "bias"
        ):
            vars(copy)["structure"] = self.structure
        return copy

    @property
    def definition(self) -> Mapping[str, Any]:
        """The constructor arguments that rebuild this device."""
        return MappingProxyType(self._given | {"parameters": self.parameters})

    @property
    def name(self) -> str:
        return self._given["name"]

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._given["parameters"])

    @property
    def bias(self) -> float | None:
        return self._given["bias"]

    @property
    def temperature(self) -> float:
        return self._given["temperature"]

    @property
    def material(self) -> Material:
        return self._given["material"]

    @property
    def field(self) -> Profile:
        """The field in V/cm, callable on x in µm. It is signed where the input fixes its sign."""
        return self._layout().field

    @property
    def domain(self) -> Span:
        """The stretch that is solved, as given or as found, in ascending x."""
        return self._layout().domain

    @property
    def direction(self) -> int:
        """+1 if electrons drift toward +x, else −1."""
        return self._layout().direction

    @cached_property
    def doping(self) -> Profile | None:
        """The net doping in cm⁻³, callable on x in µm; None for a device defined by its field."""
        return None if self._given["doping"] is None else definition.bound_profile(self._given, "doping")

    @cached_property
    def structure(self) -> "Structure":
        """The electrostatic problem, apart from the bias."""
        from fieldsolve.electrostatics.junction import Structure

        if self.doping is None:
            raise InputError("This device is defined by its field. Give a doping profile to work with a bias.")
        extent = definition.reach(self._given, "doping")
        layers = definition.tiling(self._given, extent)
        return Structure(self.doping, extent, layers, self.temperature, self._given["junction"])

    def electrostatics(self, rtol: float = 1e-6) -> Any:
        """Field, potential, depletion edges and capacitance of a device defined by doping, at its bias."""
        structure = self.structure
        if self.bias is None:
            raise InputError("This device is defined by its doping and has no bias. Give one (--bias V, or bias=V).")
        solved = vars(self).setdefault("_electrostatics", {})
        if rtol not in solved:
            solved[rtol] = structure.solve(self.bias, rtol)
        return solved[rtol]

    def _layout(self, rtol: float = 1e-6) -> Layout:
        """Field, domain, direction and materials, with every default settled."""
        layouts = vars(self).setdefault("_layouts", {})
        key = None if self._given["doping"] is None else rtol
        if key not in layouts:
            poisson = None if key is None else (self.structure, self.electrostatics(rtol))
            layouts[key] = lay_out(self._given, poisson)
        return layouts[key]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A device is immutable. Use with_parameters() or replace() for a changed copy.")

    def __getstate__(self) -> dict[str, Any]:
        return {"_given": self._given}

    def __repr__(self) -> str:
        shown = ("name", "field", "doping", "domain", "extent", "parameters", "bias", "temperature")
        given = [f"{key}={self._given[key]!r}" for key in shown if self._given[key] not in (None, "", {})]
        return f"Device({', '.join(given)}, material={self.material.name!r})"


def require_device(given: object) -> None:
    if not isinstance(given, Device):
        raise InputError(f"Expected a Device, not {str(given)[:60]!r}. Make one with load() or Device().")
