"""What the name of a column, curve or file says about it."""

import re
from dataclasses import dataclass, replace

from fieldsolve.io.units import kind
from fieldsolve.loading import species

CHOSEN, NAMED, LIKELY, BY_UNIT, GUESSED = range(5)  # how a role was found, the surest first
UNITS = {"field": "V/cm", "potential": "V", "doping": "cm^-3", "donors": "cm^-3", "acceptors": "cm^-3"}
_KINDS = {"field": "field", "potential": "voltage", "bias": "voltage", "position": "length", "temperature": "other"}
_KINDS |= dict.fromkeys(("doping", "donors", "acceptors", "carriers"), "density")

_FIELD = r"(?:(?:electric(?:al)?|elec|el|e)?field(?:strength)?|e|f)"
_SIZE = r"(?:abs|absolute|norm|mag|magnitude|mod|total|tot|strength|intensity)"
_AMOUNT = r"(?:active|total|chemical)?(?:s|dop(?:ing|ants?))?(?:conc|concentration|density)?"
_PATTERNS = {  # matched against the letters and digits of a name; the group is an axis
    "position": r"(?:pos|position|coord|coordinate|depth)?([xyzr])(?:coord|coordinate|pos|position|axis)?|points([012])"
    r"|depth|distance|dist|position|pos|coordinate|arclength",
    "field": rf"(?!e[vf]$|ff$){_SIZE}?{_FIELD}(?:v|vector)?{_SIZE}?"
    rf"|(?:abs|mag)?{_FIELD}(?:vector)?([xyzr])(?:comp|component)?(?:abs|mag|magnitude)?"
    r"|([xyzr])(?:componentof)?(?:electric|e)field|(?:electric|e)field([012])",
    "potential": r"(?:abs)?(?:electrostatic|electric(?:al)?)?(?:potential|pot)|v|phi|psi|φ|ϕ|ψ|voltage",
    "doping": r"(?:abs|absolute)?(?:net)?(?:active)?doping(?:conc|concentration|density|profile)?|net(?:active|dop)"
    r"(?:conc|concentration)?|neff|nnet|ndna|ndoping",
    "donors": rf"(?:active)?(?:donor|ndopant|{'|'.join(species.DONORS.values())}){_AMOUNT}|nd",
    "acceptors": rf"(?:active)?(?:acceptor|pdopant|{'|'.join(species.ACCEPTORS.values())}){_AMOUNT}|na",
    "carriers": r"[eh]density|electrons|holes|(?:electron|hole|(?:net|free)?carrier)(?:density|conc|concentration)",
    "temperature": r"(?:lattice)?temp(?:erature)?|tl",
    "bias": r"(?:reverse|applied)?bias(?:voltage)?|v(?:bias|rev|r|b|app|applied)|appliedvoltage",
}
_IONIZATION = r"(?:alpha(?:avalanche)?|(?:impact)?ioni[sz]ationcoef(?:f|ficient)?)"
_COEFFICIENTS = {
    "alpha": re.compile(rf"(?:e|electron){_IONIZATION}|{_IONIZATION}(?:e|n|electrons?)|alpha|α"),
    "beta": re.compile(rf"(?:h|hole){_IONIZATION}|{_IONIZATION}(?:h|p|holes?)|beta|β"),
    "electron_velocity": re.compile(r"(?:e|electron)(?:drift)?velocity|(?:drift)?velocity(?:e|n|electrons?)"),
    "hole_velocity": re.compile(r"(?:h|hole)(?:drift)?velocity|(?:drift)?velocity(?:h|p|holes?)"),
}
_NOT_THE_FIELD = re.compile(r"(?i):|@n\d|fermi|parallel|normal|effective|weight|flux|prev|band|energy|^e[_ ]?[cvfgi]\b")
_TERMINAL = re.compile(r"(?i)current|capacit|admittance|conductance|^[acy]\(.*,.*\)|^i(_?[a-z]{1,7})?$|^c$")
_OTHER = re.compile(
    r"(?i)densit|conc|veloc|mobil|curr|recomb|generat|ioniz|impact|alpha|beta|charge|band|energy|conduct|resist|stress"
    r"|life|absor|fermi|electron|hole|capac|time|rate|index|weight|parallel|normal|gain|prob|heat"
)
_MINUS = re.compile(r"(?i)^\s*(?:[-−–]\s*(?:1\s*[*×]\s*)?|(?:minus|neg(?:ative)?)[ _]+)(?=[^\W\d]|[|(])")
_ABSOLUTE = re.compile(r"(?i)\|.+\||(?<![a-z])(?:abs|mag(?:nitude)?(?![a-z])|modulus)")
_BAND = re.compile(
    r"e[cvi]e?|[cv]bm|(?:conduction|valence)band(?:edge)?(?:energy)?(?:level)?|intrinsic(?:level|energy)"
)
_NUMBER = r"(\d{1,5}(?:[.p]\d+)?)"
_BIAS = (
    r"(?i)(?<![a-z0-9])(?:v(?:_?(?:bias|b|r|rev|p|n|a|c|d|app|0|anode|cathode))?|bias(?: voltage)?|voltage)"
    rf"\s*(?:[\[(]V[\])])?\s*[=:,;\t]\s*[-+−]?{_NUMBER}(?![\d.]|\s*[km]V|e[-+\d])(?:\s*V\b)?",
    rf"(?<![\d.])(?:(?<![A-Za-z])[-+−m])?{_NUMBER}[ _]?(?i:v|volts?)(?![A-Za-z\d/]|_c?m)",
    rf"(?i)(?<![a-z])v?bias[_ ]?[-m]?{_NUMBER}(?!\d)",
)


@dataclass(frozen=True)
class Meaning:
    role: str = ""  # a key of _PATTERNS; impurity, for another density that may be a dopant's; or empty
    axis: int | None = None  # of a coordinate or a component
    tag: str = ""  # what tells it from others of its role, such as a bias
    rank: int = GUESSED
    sign: int = 1  # −1 if the values are minus the quantity, and 0 if they are only its size
    energy: bool = False  # a band edge in eV, which is minus a potential


def meaning(name: str, unit: str | None) -> Meaning:
    bare, negated = _MINUS.subn("", name[:200])
    if negated and bare.startswith("(") and bare.endswith(")"):
        bare = bare[1:-1]
    found = _of_dopants(bare, unit) or _of_bands(bare, unit) or _of_words(bare, unit)
    if _ABSOLUTE.search(_untagged(bare)[0]):
        return replace(found, sign=0)
    return replace(found, sign=-found.sign) if negated else found


def _of_dopants(name: str, unit: str | None) -> Meaning | None:
    """An element's symbol, or a difference or sum of donors and acceptors."""
    stem, tag = _untagged(name)
    if kind(unit) in (None, "density") and (role := species.role_of_symbol(stem, kind(unit) == "density")):
        return Meaning(role, None, tag, NAMED)
    if pair := re.fullmatch(r"(.+?)\s*([-−–+]|[ _]minus[ _])\s*(.+)", stem.strip("|")):
        first, second = ((_of_dopants(side, unit) or _of_words(side, unit)).role for side in pair.group(1, 3))
        if {first, second} == {"donors", "acceptors"}:
            sign = 1 if first == "donors" else -1
            return Meaning(tag=name) if pair[2] == "+" else Meaning("doping", None, tag, NAMED, sign)
    return None


def _of_bands(name: str, unit: str | None) -> Meaning | None:
    stem, tag = _untagged(name)
    if _BAND.fullmatch(re.sub(r"[\W_]", "", stem.lower())) and (kind(unit) == "voltage" or is_energy(unit or "eV")):
        return Meaning("potential", None, tag, BY_UNIT, -1, energy=True)
    return None


def is_energy(unit: str | None) -> bool:
    return re.fullmatch(r"m?(?i:ev)|J", unit or "") is not None


def of_density(name: str) -> Meaning:
    """The meaning of a column that has no role by its name alone, once it is known to hold a density."""
    stem, tag = _untagged(name[:200])
    if stem in ("n", "p"):
        return Meaning("carriers", None, tag, NAMED)
    other = Meaning("impurity" if species.could_be_dopant(stem) else "", tag=tag or name)
    return _of_dopants(name[:200], "cm^-3") or other


def _of_words(name: str, unit: str | None) -> Meaning:
    stem, tag = _untagged(name)
    stem = "temperature" if stem == "T" and unit in ("K", "°C", "degC") else stem
    words = re.findall(r"[^\W_]+", stem.lower())
    for count in range(min(len(words), 6), 0, -1):
        for role, pattern in _PATTERNS.items():
            match = re.fullmatch(pattern, "".join(words[:count]))
            if match and kind(unit) in (None, _KINDS[role]) and (count == len(words) or _may_be_longer(stem, role)):
                letter = next(filter(None, match.groups()), None)
                axis = None if letter is None else "xyzr012".index(letter) % 4 % 3
                rest = " ".join([*words[count:], tag]).strip()
                return Meaning(role, axis, rest, NAMED if count == len(words) else LIKELY)
    if (component := re.fullmatch(r"(?i)(e|f|field):([012])", stem)) and kind(unit) in (None, "field"):  # ParaView's
        return Meaning("field", int(component[2]), tag, NAMED)
    if numbered := re.fullmatch(r"(?i)(x|e|field)(\d+)", stem):
        role = "position" if numbered[1].lower() == "x" else "field"
        if kind(unit) in (None, _KINDS[role]):
            return Meaning(role, 0 if role == "position" else None, numbered[2], LIKELY)
    if stem.lower() in ("d", "s", "length") and kind(unit) is None:
        return Meaning("position", rank=BY_UNIT)
    if kind(unit) == "length" or (kind(unit) == "field" and not _NOT_THE_FIELD.search(stem)):
        return Meaning("position" if kind(unit) == "length" else "field", None, name, BY_UNIT)
    return Meaning(tag=tag or name)


def _may_be_longer(stem: str, role: str) -> bool:
    short = len(re.split(r"[\W_]", stem)[0]) == 1 and role != "field"  # one letter proves little
    return not (short or _NOT_THE_FIELD.search(stem) or _OTHER.search(stem) or role in ("bias", "temperature"))


def _untagged(name: str) -> tuple[str, str]:
    """A name without COMSOL's prefix and parameters, SVisual's dataset or a bias; and what was taken off its end."""
    name = re.sub(r"^(?:comp\d+\.)?(?:semi|es|ec)\d?\.", "", name.strip())
    name = re.sub(r'^impurity="?([^"]*)"?.*', r"\1", name)  # as Silvaco's extract spells it
    match = re.fullmatch(r"(?i)(abs\([^()]*\)|[^()]+?)\s*\((?<!abs\()(.*)\)(.*)", name)
    if match and not re.fullmatch(r"(?i)[xyz]|abs|mag\w*|norm|[xyz].component", match[2]):
        return match[1], match[2] + match[3]
    if match := re.fullmatch(r"(.+?) (@ .*|#\d+)", name):
        return match[1], match[2]
    for pattern in _BIAS:
        if (match := re.search(pattern, name)) and match.start() > 0:
            return re.sub(r"(?i)([\W_]at)?[\W_]*$", "", name[: match.start()]) + name[match.end() :], match[0]
    return name, ""


def coefficient_in(name: str) -> Meaning | None:
    """The meaning of a name such as eAlphaAvalanche, semi.iig1.alpha_n or `Hole velocity`, if it is a coefficient's."""
    stem, tag = _untagged(name[:200])
    letters = re.sub(r"^iig\d*|[\W_]", "", stem.lower())
    return next(
        (Meaning(role, None, tag, NAMED) for role, form in _COEFFICIENTS.items() if form.fullmatch(letters)), None
    )


def is_terminal(name: str, unit: str | None) -> bool:
    """Whether this is a current or capacitance at a contact."""
    if species.element_in(name) == "In" and meaning(name, unit).role:  # indium, though it begins with I
        return False
    return bool(_TERMINAL.search(name) and "densit" not in name.lower()) or bool(
        re.fullmatch(r"[munpfµ]?[AF]", unit or "")
    )


def is_anonymous(name: str, unit: str | None) -> bool:
    """Whether neither name nor unit says what this is."""
    return unit is None and not (_OTHER.search(name) or _NOT_THE_FIELD.search(name) or is_terminal(name, unit))


def bias_in(text: str) -> float | None:
    """The size of the one voltage in text such as `lgad_150V`, `m20V` or `Vp=-8.98`."""
    for pattern in _BIAS:
        found = {float(number.lower().replace("p", ".")) for number in re.findall(pattern, text[:2000])}
        if len(found) > 1:
            found.discard(0.0)  # the grounded contact
        if found:
            return found.pop() if len(found) == 1 else None
    return None
