"""The results behind a report."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldsolve.detection.timing import Timing
from fieldsolve.device import Device
from fieldsolve.steady.numbers import SCALARS
from fieldsolve.steady.solution import Solution, describe
from fieldsolve.study.breakdown import Breakdown
from fieldsolve.support.results import Result

if TYPE_CHECKING:
    from fieldsolve.detection.monte_carlo import MonteCarlo

KEYS = {
    "breakdown": ("breakdown_voltage", "temperature_coefficient"),
    "solution": SCALARS,
    "timing": ("efficiency", "mean_time", "jitter", "fwhm"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report(Result):
    """The results behind the page at `path`; None for those that do not apply. `scalars()` gathers their numbers."""

    device: Device
    solution: Solution | None
    timing: Timing | None
    monte_carlo: "MonteCarlo | None"
    breakdown: Breakdown | None
    path: Path

    def scalars(self) -> dict[str, float | None]:
        return {name: getattr(getattr(self, part), name, None) for part, names in KEYS.items() for name in names}

    def _details(self) -> dict[str, Any]:
        sampled = self.monte_carlo and self.monte_carlo.to_dict()
        return {"bias": self.device.bias, "monte_carlo": sampled, "output": str(self.path)}

    def _heading(self) -> str:
        return f"{describe(self.device)}: report in {self.path}"
