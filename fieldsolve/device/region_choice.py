"""The domain of a tabulated field, with notes and warnings on what it leaves out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldsolve.device.depleted import find_regions, is_spike
from fieldsolve.profile import Table
from fieldsolve.support.arrays import Span
from fieldsolve.support.remarks import Remark

_IONIZING = 1.5e5  # V/cm: where silicon begins to multiply
_NOTICED = 0.1  # of the domain's ionization: another region with this much is warned about, however low its field


class RegionChoice(NamedTuple):
    domain: Span
    peak: float  # with its sign
    notes: list[Remark]
    warnings: list[Remark]


def choose_region(table: Table, ionization: Callable[[Span], float]) -> RegionChoice:
    """The region that multiplies most, by `ionization`, which is ∫(α + β) dx over a stretch."""
    chosen, *others = find_regions(table, ionization)
    (x1, x2), whole = chosen.domain, (float(table.x[0]), float(table.x[-1]))
    notes, warnings = [], []
    if chosen.domain != whole:
        text = (
            f"The domain is the depleted high-field region, {x1:.4g} to {x2:.4g} µm, of the table's {whole[0]:.4g} to "
            f"{whole[1]:.4g} µm. The voltage drop is across the whole table."
        )
        notes.append(Remark("chosen", text))
    high = min(0.5 * abs(chosen.peak), _IONIZING)
    rivals = [other for other in others if abs(other.peak) > high or other.ionization > _NOTICED * chosen.ionization]
    if junctions := [other for other in rivals if not is_spike(other, chosen)]:
        peak, (start, end) = abs(junctions[0].peak), junctions[0].domain
        text = (
            f"A second high-field region, reaching {peak:.3g} V/cm, lies outside the domain and is left out. It runs "
            f"from {start:.4g} to {end:.4g} µm and multiplies no more. Give the domain to solve that one."
        )
        warnings.append(Remark("second-region", text, peak))
    elif rivals:
        spike = rivals[int(np.argmax([abs(other.peak) for other in rivals]))]
        text = f"A spike of {abs(spike.peak):.3g} V/cm at {spike.domain[0]:.4g} µm hardly multiplies, and is left out."
        notes.append(Remark("chosen", text))
    return RegionChoice(chosen.domain, chosen.peak, notes, warnings)
