"""Progress of long runs, shown only when the caller asks for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from fieldsolve.support.errors import InputError

Progress: TypeAlias = bool | Callable[[int, int | None], object] | None


@contextmanager
def tracking(progress: Progress, total: int | None, label: str) -> Iterator[Callable[[int], None]]:
    """Yields `advance(count)`. True draws a bar on standard error; a function is called with (done, total)."""
    if progress is not True:
        if progress and not callable(progress):
            raise InputError("progress must be True, False or a function of (done, total).")
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            if callable(progress):
                progress(done, total)

        yield advance
        return

    from rich import progress as bars
    from rich.console import Console

    text = bars.TextColumn("{task.description}", markup=False)
    columns = text, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn(elapsed_when_finished=True)
    with bars.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)
