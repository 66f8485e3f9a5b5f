"""A solver, run as `--excess` and `--spread` ask."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fieldsolve.support.results import Result


def run(solver: Callable[..., "Result"], device: Any, excess: float | None, spread: bool, **options: Any) -> "Result":
    if spread:
        from fieldsolve.study import spread as sets

        return sets.spread(solver, device, excess=excess, **options)
    if excess is None:
        return solver(device, **options)
    from fieldsolve.study.breakdown import solved_at_excess

    return solved_at_excess(lambda biased: solver(biased, **options), device, excess)


def operating_point(result: Any, excess: float | None) -> dict[str, float]:
    """The JSON keys that say where an excess bias has put the device."""
    return {} if excess is None else {"bias": result.device.bias, "excess_bias": excess}
