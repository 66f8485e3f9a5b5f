"""Dopants by the names that process simulators and SIMS reports give them."""

import re

# Groups V and III, which dope silicon, germanium and silicon carbide alike. What others do depends on the host.
DONORS = {"P": "phosphoro?us", "As": "arsenic", "Sb": "antimony", "Bi": "bismuth"}
ACCEPTORS = {"B": "boron", "Al": "alumini?um", "Ga": "gallium", "In": "indium"}
_ELEMENTS = DONORS | ACCEPTORS
_SYMBOLS = "|".join(form for symbol in _ELEMENTS for form in (symbol, symbol.upper()))  # but p is the holes
_SYMBOL = re.compile(
    rf"(?i:active[ _]*)?\^?(?P<before>\d{{2,3}})?(?P<symbol>{_SYMBOLS})-?(?P<after>\d{{2,3}})?[+-]?"
    r"(?i:[ _]*(?P<state>active|total|chemical))?(?i:[ _]*(?:conc\.?|concentration|sims))?"
)
_NO_DOPANT = re.compile(
    r"(?i)electron|hole|carrier|intrinsic|^n_?i|interstit|vacanc|cluster|trap|recomb|generat|rate|impact|ioniz|srh"
    r"|current|charge|^total|states|oxygen|hydrogen|fluorine|germanium|:|@n\d|^\d*(o|h|f|ge)\d*$"
)


def role_of_symbol(name: str, is_density: bool) -> str | None:
    """donors or acceptors, for a name such as `11B` or `AsActive`. A bare symbol counts only if it is a density."""
    match = _SYMBOL.fullmatch(name)
    if match is None or not (is_density or match["state"] or match["before"]):
        return None
    return "donors" if match["symbol"].capitalize() in DONORS else "acceptors"


def element_in(name: str) -> str:
    """The symbol of the dopant that a name spells; empty for a total such as Nd."""
    if match := _SYMBOL.fullmatch(re.split(r"\s*[(#@]", name)[0]):
        return match["symbol"].capitalize()
    return next((symbol for symbol, word in _ELEMENTS.items() if re.search(word, name, re.IGNORECASE)), "")


def preference(name: str) -> int:
    """Lowest for the best of several columns of one dopant: the active part, then the plain one, then the total."""
    lower = name.lower()
    return 0 if "active" in lower else 2 if re.search("total|chemical", lower) else 1


def could_be_dopant(name: str) -> bool:
    """Whether a density of this name may belong in the net doping."""
    return _NO_DOPANT.search(name) is None
