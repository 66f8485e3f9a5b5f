"""SVisual's curve export: two columns per curve, `<name> X` and `<name> Y`, each curve with its own length."""

import re
from dataclasses import replace

from fieldsolve.io.data import Export, Sheet, Variable


def split_curves(table: Export) -> Export:
    """One sheet per curve if the table has this layout, else the table as it is."""
    sheets = []
    for sheet in table.sheets:
        found: dict[tuple[str, str], list[Variable]] = {}
        for column in sheet.columns:
            if not (match := re.fullmatch(r"(?i)(.+)[ _]([xy])", column.name)):
                return table
            found.setdefault((match[1].lower(), match[2].lower()), []).append(column)
        for stem in dict.fromkeys(stem for stem, _ in found):
            xs, ys = found.get((stem, "x"), []), found.get((stem, "y"), [])
            if len(xs) != len(ys):
                return table
            sheets += [
                Sheet([replace(x, name="X"), replace(y, name=y.name[:-2])], sheet.name)
                for x, y in zip(xs, ys, strict=True)
            ]
    return replace(table, format="SVisual curves", sheets=sheets, usual_length="µm", along_cut=True)
