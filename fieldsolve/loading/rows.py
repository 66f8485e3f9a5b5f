"""How the rows of one table fall into profiles: by a column of biases, or of streamlines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fieldsolve.io.data import Sheet
from fieldsolve.loading import names


def _rows(sheet: Sheet, keep: np.ndarray) -> Sheet:
    labels = {name: np.array(cells)[keep].tolist() for name, cells in sheet.labels.items()}
    return Sheet([replace(column, values=column.values[keep]) for column in sheet.columns], sheet.name, labels)


def profiles_in(sheet: Sheet) -> Iterator[tuple[Sheet, float | None, str]]:
    """The sheet; or its rows at each bias, if a column holds that; or its strongest streamline."""
    for column in sheet.columns:
        if column.name == "vtkValidPointMask" and column.values.any():  # ParaView fills in points outside the mesh
            sheet = _rows(sheet, column.values != 0)
    roles = [names.meaning(column.name, column.unit).role for column in sheet.columns]
    fields = [column.values for column, role in zip(sheet.columns, roles, strict=True) if role == "field"]
    for column, role in zip(sheet.columns, roles, strict=True):
        if "position" not in roles or not np.isfinite(column.values).all():
            continue
        if column.name.lower() == "streamline" and fields:
            line = column.values[np.nan_to_num(np.abs(fields)).max(axis=0).argmax()]
            yield _rows(sheet, column.values == line), None, f"Streamline {line:g} has the highest field, and is used."
            return
        if role == "bias" or (role == "potential" and fields and column.name.lower() in ("v", "voltage")):
            levels, counts = np.unique(column.values, return_counts=True)
            x = sheet.columns[roles.index("position")].values
            overlapping = len(levels) <= 1000 and sum(np.ptp(x[column.values == v]) for v in levels) >= 0.75 * len(
                levels
            ) * np.ptp(x)
            if len(levels) <= 1000 and counts.min() > 1 and (role == "bias" or overlapping):
                rest = [other for other in sheet.columns if other is not column]
                for level in sorted(levels.tolist(), key=abs):
                    part = Sheet(rest, f"{sheet.name} {level:.9g} V".strip(), sheet.labels)
                    yield _rows(part, column.values == level), abs(level), ""
                return
    yield sheet, None, ""
