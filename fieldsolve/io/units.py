"""Units as headers spell them. Lengths, volts and their ratios are known here; pint is asked for the rest."""

import re
import unicodedata
from functools import cache
from typing import Any

from fieldsolve.io.markup import unmarked
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError

# Every length in metres, every voltage in volts.
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "å": 1e-10, "angstrom": 1e-10}
_LENGTHS |= {"micron": 1e-6, "mum": 1e-6}
_LENGTHS |= {
    prefix + metre: size
    for prefix, size in {"": 1.0, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}.items()
    for metre in ("meter", "metre")
}
_VOLTS = {"v": 1.0, "volt": 1.0, "kv": 1e3, "kilovolt": 1e3, "gv": 1e9, "uv": 1e-6}
_KINDS = {(1, 0): "length", (0, 1): "voltage", (-1, 1): "field", (-3, 0): "density", (-1, 0): "1/length"}
_OTHERS = re.compile(r"(?i)[mkunpf]?(ev|a|f|s|w|c|k|pa|hz|ohm)((\s*[/*]\s*|\s)[a-z]{1,3}\^?-?\d?){0,3}|°c|degc|%|1")
_SCALE = re.compile(r"[x×*]?\s*(?:1(?:\.0*)?e|10\s*(?:\^|\*\*))([-+]?\d{1,2})\s*\*?", re.IGNORECASE)
_FACTOR = re.compile(r"\s*([/*._]?)\s*([a-zå]+)\s*\^?([-+]?\d)?", re.IGNORECASE)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|[{<]([^{}<>]*)[}>]|\(([^()]*)\)")
_NOT_UNITS = re.compile(r"(?i)[xyz]|abs\w*|mag\w*|norm|net|total|signed|sim\w*|tcad|active|.*component")


def _plain(unit: str) -> str:
    unit = re.sub("Â[µμ]|Î¼|\ufffd+|\\?(?=m)", "u", unmarked(unit))  # what becomes of µ in a wrong code page
    unit = re.sub("[μΜ]", "u", unicodedata.normalize("NFKC", unit)).replace("−", "-").replace("**", "^")
    unit = re.sub(r"(?i)[_ ]?per[_ ]?", "/", re.sub("[·⋅]", "*", re.sub(r"[${}()]", "", unit))).strip()
    unit = re.sub(r"(?i)^([kmg]?v)[_ ]?([cmun]?m)$", r"\1/\2", unit)  # Vcm and V_cm, in names that cannot hold a slash
    unit = re.sub(r"(?i)(?<=/) ?(cc|ccm)$", "cm3", unit)
    return re.sub(r"(?i)^(c?m)[_m]?3$", r"\1-3", unit)


def _parse(unit: str) -> tuple[tuple[int, int], float] | None:
    """A unit's powers of length and of voltage and its size in SI, if it is made of lengths and volts."""
    text, size, lengths, volts = _plain(unit[:60]), 1.0, 0, 0
    text = re.sub(r"^[x×]?1(0+) ?(?=[a-zA-Z]+/)", lambda zeros: f"1e{len(zeros[1])} ", text)
    if scale := _SCALE.match(text):
        size, text = 10.0 ** int(scale[1]), text[scale.end() :]
    text, position = re.sub(r"(?i)^(1|#|atoms?|at\.?|ions?|carriers?)\s*(?=/)", "", text), 0
    while position < len(text):
        if not (factor := _FACTOR.match(text, position)):
            return None
        position, word = factor.end(), factor[2].lower()
        word = word.removesuffix("s") if len(word) > 4 else word
        power = int(factor[3] or 1) * (-1 if factor[1] == "/" else 1)
        if word in _LENGTHS and factor[2] not in ("Mm", "Pm"):  # mega and peta are left to pint
            size, lengths = size * _LENGTHS[word] ** power, lengths + power
        elif word in _VOLTS:
            size, volts = size * _VOLTS[word] ** power, volts + power
        elif word == "mv" and (prefix := _milli_or_mega(factor[2], text[position:])):
            size, volts = size * prefix**power, volts + power
        else:
            return None
        if not 1e-200 < size < 1e200:
            return None
    return ((lengths, volts), size) if text else None


def _milli_or_mega(volt: str, rest: str) -> float | None:
    """A prefix keeps its case. Where all the text has one case, only MV/cm, MV/m, mV/nm and mV are in use."""
    if volt == "mV" or (volt == "MV" and not rest.isupper()):
        return 1e-3 if volt == "mV" else 1e6
    return {"cm": 1e6, "m": 1e6, "nm": 1e-3, "": 1e-3}.get(re.sub("[^a-z]", "", rest.lower()))


def kind(unit: str | None) -> str | None:
    """length, voltage, field, density, 1/length or other; None for a unit that is missing or not a common one."""
    if not unit:
        return None
    parsed = _parse(unit)
    return _KINDS.get(parsed[0], "other") if parsed else "other" if _OTHERS.fullmatch(_plain(unit[:60])) else None


def factor(unit: str, target: str) -> float:
    """The number that turns values in `unit` into values in `target`."""
    given, wanted = _parse(unit), _parse(target)
    if given and wanted and given[0] == wanted[0]:
        return float(f"{given[1] / wanted[1]:.15g}")
    plain = _plain(unit[:60])
    if plain == _plain(target):
        return 1.0
    if not given and re.fullmatch(r"(1/)?([A-Za-z_]{1,20}(\^-?\d)?[/* ]){1,4}", plain + " "):  # no arithmetic for pint
        try:
            return float(_registry().Quantity(1.0, plain).to(_plain(target)).magnitude)
        except Exception:  # pint's parser raises many kinds
            pass
    raise InputError(f"The unit {unit[:60]!r} cannot be converted to {target}.")


def convert(values: Array, unit: str, target: str) -> Array:
    """Values in `unit` as values in `target`. Degrees Celsius become kelvin."""
    if target == "K" and re.fullmatch(r"(?i)(°|º|deg\.? ?)?C|celsius", _plain(unit[:60])):
        return values + 273.15
    return values * factor(unit, target)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def split_label(label: str) -> tuple[str, str | None]:
    """Name and unit from `E [V/cm]`, `E (V/cm)`, `E / V/cm`, `E in V/cm` or `E_Vcm`."""
    label = " ".join(unmarked(label[:300]).split())
    found = [(match, (match[1] or match[2] or match[3] or "").strip()) for match in _BRACKETS.finditer(label)]
    units = [pair for pair in found if kind(pair[1])] or [pair for pair in found if _rare_unit(label, *pair)]
    if units:
        match, unit = units[-1]
        return " ".join(f"{label[: match.start()]} {label[match.end() :]}".split()).strip("_ /,"), unit
    bias = re.search(r"(?i)[_ ](at |@ ?)?[-m]?\d[\d.p]{0,8} ?V$", label)
    stem, tail = (label[: bias.start()], bias[0]) if bias else (label, "")
    for gap in re.finditer(r"(?i) in |[_ /,]+", stem):
        name, unit = stem[: gap.start()], stem[gap.end() :]
        after_number = name[-1:].isdigit() and (unit == "K" or kind(unit) == "voltage")  # as in E_20_V
        if name and not after_number and (unit == "K" or kind(unit) not in (None, "other")):
            return name + tail, unit
    return label, None


def _rare_unit(label: str, match: re.Match[str], content: str) -> bool:
    """Whether brackets hold a unit that is not a common one, rather than a remark or the argument of a function."""
    if re.search(r"(?i)V\s*(/|\*\*)|/\s*[cnuµ]?m\b|\bc?m\^?-\d", content) and "=" not in content:
        return True
    if not content or _NOT_UNITS.fullmatch(content) or re.search(r"(?<![-^])\d|[_=]", content):
        return False
    return match[1] is not None or "/" in content or (label[: match.start()].endswith(" ") and " " not in content)
