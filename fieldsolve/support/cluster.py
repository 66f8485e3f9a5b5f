"""Tasks on a Dask cluster, whose machines may lack fieldsolve, hold another version of it, or go away.

Dask is given only bytes and one self-contained function. So the scheduler needs no fieldsolve, and a worker is checked
before it unpacks anything of ours, even one that joins late.
"""

import hashlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from fieldsolve.support.errors import InputError
from fieldsolve.support.version import __version__

CONNECT_SECONDS = 10.0
REPLACEMENT_SECONDS = 30.0  # Dask restarts a worker that has died within a few


class ClusterError(InputError):
    """The cluster cannot go on. What it has returned so far is good."""


def _source_digest() -> str:
    """Of the package's code and data, wherever it is installed and whatever its line endings."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    files |= {path.name: path for path in (package / "materials" / "data").glob("*.*")}
    for name in sorted(files):
        digest.update(name.encode() + b"\0" + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


BUILD = f"{__version__} (source {_source_digest()})"  # now, since the files may change under a running process


@contextmanager
def connected(given: Any) -> Iterator[Any]:
    """The caller's client, left open, or a new one for an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask. Install it with: pip install 'fieldsolve[cluster]'") from None
    if isinstance(given, Client):
        if given.status != "running":
            raise ClusterError(f"The Dask client is {given.status}. Make a new one.")
        with _explained():
            yield given
        return
    address = getattr(given, "scheduler_address", given)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"client must be a Dask client or an address like tcp://host:8786, not {str(given)[:60]!r}.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ClusterError(
            f"No Dask scheduler answers at {address[:80]!r}. Check the address, and that `dask scheduler` is running."
        ) from None
    with closing(client), _explained():
        yield client


@contextmanager
def _explained() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise ClusterError("Several Dask workers died on the same task. Give the workers more memory.") from None
    except (CancelledError, CommClosedError):
        raise ClusterError("The connection to the Dask scheduler was lost. Check that it is running.") from None


class Workforce:
    """Watches the number of workers. The first may queue for hours, but once all are lost the wait is short."""

    def __init__(self, client: Any) -> None:
        self._client, self._had_workers = client, False
        self._empty_since: float | None = None

    def threads(self) -> int:
        """How many there are now, and at least one."""
        try:
            count = sum(self._client.nthreads().values()) if self._client.status == "running" else None
        except OSError:
            count = None
        if count is None:
            raise CancelledError
        if count:
            self._had_workers, self._empty_since = True, None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            state = "has lost its last worker" if self._had_workers else "has no workers yet"
            logging.getLogger("fieldsolve").warning("The Dask cluster %s. Waiting for one.", state)
        elif self._had_workers and time.monotonic() - self._empty_since > REPLACEMENT_SECONDS:
            queued = getattr(self._client.cluster, "plan", None)  # the workers that a batch system has been asked for
            if not queued:
                raise ClusterError(
                    f"The Dask cluster lost its last worker, and none came in {REPLACEMENT_SECONDS:g} s. Start another."
                )
        return max(count, 1)


def submitter(client: Any, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Submits `function` of a task. Each future's result is for `opened`."""
    import cloudpickle

    wanted = BUILD

    def on_worker(packed_function: bytes, packed_task: bytes) -> tuple[str, Any]:
        """Being local, this travels as code. It may use no name of this module."""
        from importlib import import_module

        from distributed import get_worker

        who = f"The Dask worker {get_worker().address}"
        try:
            version = import_module("fieldsolve").__version__
        except (ImportError, AttributeError):  # a folder of that name imports too
            return f"{who} does not have fieldsolve.", None
        try:
            there = import_module("fieldsolve.support.cluster")
        except ImportError:
            return f"{who} has another fieldsolve, {version}.", None
        if wanted != there.BUILD:
            return f"{who} has another fieldsolve, {there.BUILD}.", None
        try:
            return "", there.run_packed(packed_function, packed_task)
        except ModuleNotFoundError as error:
            return f"{who} does not have the module {error.name}, which this job needs.", None

    # Sent once, and as a task: unlike scattered data, the scheduler can restore that when a worker dies.
    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    return lambda task: client.submit(on_worker, shared, cloudpickle.dumps(task), pure=False)


def run_packed(function: bytes, task: bytes) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(_unpacked(function)(pickle.loads(task)))


@lru_cache(maxsize=1)
def _unpacked(function: bytes) -> Any:
    """Once on each worker, so that its tasks share what the function remembers."""
    return pickle.loads(function)


def opened(answer: tuple[str, Any]) -> Any:
    refusal, packed = answer
    if refusal:
        raise ClusterError(
            f"{refusal} Give every worker the same packages as here, with fieldsolve {BUILD}, and restart them."
        )
    return pickle.loads(packed)
