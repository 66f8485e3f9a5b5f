"""Independent tasks, on threads or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterable, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from fieldsolve.support import cluster, limits
from fieldsolve.support.arrays import whole_number
from fieldsolve.support.progress import Progress, tracking

Task = TypeVar("Task")
Returned = TypeVar("Returned")

_POLL_SECONDS = 0.5


def run_tasks(
    function: Callable[[Task], Returned],
    tasks: Iterable[Task],
    *,
    threads: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> Generator[tuple[int, Returned], None, None]:
    """Yield `(index, function(task))` as tasks finish, drawing on `tasks` only a few ahead of the workers.

    They run on `threads` (by default every usable core), or else on `client`: a Dask client or a scheduler's address.
    An error in a task, an interrupt or closing the iterator cancels what has not begun.
    """
    count = thread_count(threads)
    runs = _on_threads(function, tasks, count) if client is None else _on_cluster(function, tasks, client)
    with tracking(progress, len(tasks) if isinstance(tasks, Sized) else None, "Tasks") as advance, closing(runs):
        for outcome in runs:
            advance(1)
            yield outcome


def thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number("threads", threads, 1, limits.THREADS)


def _as_finished(
    submit: Callable[[Any], Any], tasks: Iterable[Any], width: Callable[[], int]
) -> Generator[tuple[int, Any], None, None]:
    """Keeps twice `width()` futures in flight."""
    waiting, finished = enumerate(tasks), SimpleQueue[Any]()
    flying: dict[Any, int] = {}
    patience = _POLL_SECONDS
    try:
        while True:
            for index, task in islice(waiting, max(2 * width() - len(flying), 0)):
                future = submit(task)
                flying[future] = index
                future.add_done_callback(finished.put)
            if not flying:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            try:
                outcome = future.result(timeout=patience)
            except TimeoutError:  # Dask may lose a worker after it has finished, and wait for ever for another
                if getattr(future, "status", "error") == "error":
                    raise
                finished.put(future)
                patience *= 1.5  # in case it is only a large result on a slow network
                continue
            yield flying.pop(future), outcome
    finally:
        for future in flying:
            with suppress(Exception):  # a lost cluster cannot be told, and must not hide the first error
                future.cancel()


def _on_threads(function: Callable[..., Any], tasks: Iterable[Any], count: int) -> Generator[Any, None, None]:
    if count == 1:
        yield from enumerate(map(function, tasks))
        return
    with ThreadPoolExecutor(count, "fieldsolve") as pool:
        yield from _as_finished(lambda task: pool.submit(function, task), tasks, lambda: count)


def _on_cluster(function: Callable[..., Any], tasks: Iterable[Any], given: Any) -> Generator[Any, None, None]:
    with (
        cluster.connected(given) as client,
        closing(_as_finished(cluster.submitter(client, function), tasks, cluster.Workforce(client).threads)) as runs,
    ):
        for index, answer in runs:
            yield index, cluster.opened(answer)
