"""Independent tasks, on threads or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from fieldsolve.support import limits
from fieldsolve.support.arrays import whole_number
from fieldsolve.support.errors import InputError
from fieldsolve.support.progress import Progress, tracking

Task = TypeVar("Task")
Returned = TypeVar("Returned")

CONNECT_SECONDS = 10.0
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
            outcome = future.result()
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


class _Parcel:
    """Keeps Dask from reading a task's tuples and strings as parts of a graph."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unpack(function: _Parcel) -> Any:
    return function.content


def _call(function: Callable[..., Any], task: _Parcel) -> Any:
    return function(task.content)


def _on_cluster(function: Callable[..., Any], tasks: Iterable[Any], given: Any) -> Generator[Any, None, None]:
    with _connected(given) as client:
        from distributed import KilledWorker

        def width() -> int:
            if client.status != "running":
                raise CancelledError
            return max(sum(client.nthreads().values()), 1)

        try:
            if not client.nthreads():
                logging.getLogger("fieldsolve").warning("The Dask cluster has no workers yet. Waiting for one.")
            # Sent once, and as a task: unlike scattered data, the scheduler can restore that when a worker dies.
            shared = client.submit(_unpack, _Parcel(function), pure=False)
            yield from _as_finished(lambda task: client.submit(_call, shared, _Parcel(task), pure=False), tasks, width)
        except KilledWorker:
            raise InputError("Several Dask workers died on the same task. Give the workers more memory.") from None
        except CancelledError:
            raise InputError("The connection to the Dask scheduler was lost. Check that it is running.") from None


@contextmanager
def _connected(given: Any) -> Iterator[Any]:
    """The caller's client, left open, or a new one for an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask. Install it with: pip install 'fieldsolve[cluster]'") from None
    if isinstance(given, Client):
        if given.status != "running":
            raise InputError(f"The Dask client is {given.status}. Make a new one.")
        yield given
        return
    address = getattr(given, "scheduler_address", given)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"client must be a Dask client or an address like tcp://host:8786, not {str(given)[:60]!r}.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address[:80]!r}. Check the address, and that `dask scheduler` is running."
        ) from None
    with closing(client):
        yield client
