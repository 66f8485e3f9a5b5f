"""The rows of a table in order along their line, and the layers that they lie in."""

import numpy as np

from fieldsolve.io.data import Sheet, Variable
from fieldsolve.loading import names, substances
from fieldsolve.loading.section import Choices, Curve, Section, pick
from fieldsolve.support.arrays import Array
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def along(points: Array) -> tuple[Array | None, Array | None]:
    """Position and direction along points that form a line or a gentle path; None for a cloud."""
    spans = np.ptp(points, axis=0)
    if (spans > 1e-6 * spans.max()).sum() <= 1:
        return points[:, spans.argmax()], np.eye(3)[spans.argmax()]
    start = points[points[:, spans.argmax()].argmin()]
    chord = points[points[:, spans.argmax()].argmax()] - start
    tangent = chord / np.linalg.norm(chord)
    x = (points - start) @ tangent
    if np.abs(points - start - x[:, None] * tangent).max() < 1e-4 * np.ptp(x):
        return x, tangent
    steps, chord = np.linalg.norm(np.diff(points, axis=0), axis=1), points[-1] - points[0]
    if len(points) > 8 and steps.sum() < 1.6 * np.linalg.norm(chord):
        return np.concatenate([[0], np.cumsum(steps)]), chord / np.linalg.norm(chord)
    return None, None


def ordered_curve(column: Variable, x: Array, meaning: names.Meaning) -> Curve:
    """The column at rising x. Rows where both are missing are padding; any other gap or disorder is reported."""
    values, problem, warnings = (meaning.sign or 1) * column.values, "", []
    if (gaps := np.isnan(x) | np.isnan(values)).any():
        lone = np.flatnonzero(np.isnan(x) != np.isnan(values))
        x, values = x[~gaps], values[~gaps]
        if len(lone):
            warnings.append(
                Remark(
                    "skipped-data",
                    f"{len(lone)} of the rows lack a position or a value of {column.name!r} and were left out, "
                    f"the first being data row {lone[0] + 1}.",
                )
            )
    if len(x) > 1 and x[0] > x[-1]:
        x, values = x[::-1], values[::-1]
    if len(x) < 2 or x.min() == x.max():
        problem = f"{column.name!r} has values at fewer than two positions."
    elif not (np.abs(x).max() < 1e30 and np.abs(values).max() < 1e100):
        problem = f"{column.name!r} has a position or a value that is infinite or absurdly large."
    elif (back := np.diff(x) < 0).any():
        turn, order = x[back.argmax()], np.argsort(x, kind="stable")
        variation = np.abs(np.diff(values)).sum()
        x, values = x[order], values[order]
        twice = (np.diff(x) == 0) & (np.diff(values) != 0)
        if np.abs(np.diff(values)).sum() > 1.02 * variation or twice.sum() > 0.2 * len(x):
            problem = (
                f"The position turns back at {turn:g} µm, and in order the rows of {column.name!r} are not one "
                "profile. Give each profile its own file or column, or add a column named bias."
            )
        warnings.append(
            Remark("rows-sorted", f"The rows were not in order of position (see {turn:g} µm), and were sorted.")
        )
    elif ((x[2:] == x[:-2]) & (values[2:] != values[:-2])).sum() > 0.2 * len(x) > 2:
        problem = (
            "Many rows share each position, as in a 2D map. Name the coordinate columns x and y, or export a cutline."
        )
    return Curve(column.name, meaning, x, values, column.unit, problem, tuple(warnings))


def add_layers(section: Section, sheet: Sheet, x: Array, choices: Choices) -> None:
    """Layers from a column of material or region names."""
    labels = {name.lower().removesuffix("s"): cells for name, cells in sheet.labels.items()}
    materials, regions = labels.get("material"), labels.get("region") or labels.get("layer") or labels.get("material")
    if regions is None:
        if choices.region is not None:
            raise InputError("The file names no regions, so --region does not apply. Give --domain X1 X2 instead.")
        return
    wanted = pick("region", choices.region, regions)
    order = len(x) - 1 - np.argsort(x[::-1], kind="stable") if x[0] > x[-1] else np.argsort(x, kind="stable")
    previous, left_out = None, []
    for i in filter(lambda i: np.isfinite(x[i]), order):
        material = materials[i] if materials else ""
        if regions[i] != wanted if wanted else substances.is_inert(material, regions[i]):
            previous = None
            left_out += [regions[i]] * (not wanted)
            continue
        material = material or substances.hinted(regions[i])
        if previous == material:
            section.layers[-1] = (section.layers[-1][0], float(x[i]), material)
        else:
            start = float(x[i]) if previous is None else (section.layers[-1][1] + float(x[i])) / 2
            if previous is not None:
                section.layers[-1] = (section.layers[-1][0], start, previous)
            section.layers.append((start, float(x[i]), material))
        previous = material
    if not section.layers:
        raise InputError("Every row lies in an insulator or a conductor.")
    if left_out:
        listed = ", ".join(list(dict.fromkeys(left_out))[:20])
        section.notes.append(Remark("chosen", f"Left out as insulators or conductors: {listed}."))
