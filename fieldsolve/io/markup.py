"""Axis titles as ROOT, Origin, gnuplot, TeX and HTML spell them, turned into plain text."""

import re

_MARKED = re.compile(r"[#\\&$]|<su[bp]>|[_^]\{|/Symbol")
_SPELLINGS = (
    (r"\\g\(m\)|\{/Symbol m\}|&(?:micro|mu);|[#\\](?:mu|upmu|textmu|micro)(?:\{\}| |\\,)?", "µ"),
    (r"[#\\]AA\b|&Aring;", "Å"),
    (r"[#\\]times ?", "×"),
    (r"[#\\](?:upoint|cdot) ?", "·"),
    (r"(?:\^\{?)?[#\\]circ\}? ?", "°"),
    (r"\\\+\(([^()]*)\)|<sup>([^<>]*)</sup>|\^\{([^{}]*)\}", r"^\1\2\3"),  # superscripts
    (r"\\-\(([^()]*)\)|<sub>([^<>]*)</sub>|_\{([^{}]*)\}", r"_\1\2\3"),  # subscripts
    (r"\\[ibu]\(([^()]*)\)|[#\\](?:it|bf|rm|math(?:rm|it|bf)|text)\{([^{}]*)\}", r"\1\2"),  # type faces
    (r"\\[,; ]", " "),
    (r"\$", ""),
)


def unmarked(text: str) -> str:
    r"""`N_{A} [cm^{-3}]` as `N_A [cm^-3]`, and `#mum` or `\g(m)m` as `µm`."""
    if _MARKED.search(text):
        for pattern, plain in _SPELLINGS * 2:  # twice, for a subscript inside a type face or the reverse
            text = re.sub(pattern, plain, text)
    return text
