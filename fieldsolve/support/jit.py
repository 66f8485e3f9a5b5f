"""Compiled kernels, cached on disk.

numba renews a cached kernel only when that kernel's own file changes, although the machine code holds every kernel
and constant that it uses. Each module therefore caches in a folder named after all the source it depends on. The
folder is the user's own and the name ignores paths and dates, so a read-only install works, and a reinstall is warm.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL, and divide by zero as NumPy does."""
    return _compile(function)


def leaf(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so skips the counting of references to its arguments.

    A private leaf is compiled for other kernels only, which is quicker; Python must not call it.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=function.__name__.startswith("_"))


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, fastmath={"contract"}, **options)  # fused multiply-add, and nothing looser
    if _cache_root() and not options.get("no_cpython_wrapper"):
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Locator:
    """Where numba keeps one kernel."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file, self._line, self._digest = source, function.__code__.co_firstlineno, _digest(function.__module__)

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return os.path.join(_cache_root() or "", self._digest)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(FunctionCache):
    """A damaged or full cache costs a compilation, never a failure."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        # Two processes that save at once can file one signature's code under another's name.
        return loaded if loaded is not None and tuple(loaded.signature.args) == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            try:
                super().save_overload(sig, data)
            except (EOFError, pickle.UnpicklingError):
                self.flush()


@cache
def _digest(name: str) -> str:
    module = sys.modules[name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes() + Path(__file__).read_bytes())
    digest.update(f"{numba.__version__} {np.__version__}".encode())
    for key, value in sorted(vars(module).items()):
        if is_jitted(value) and value.__module__ != name:
            digest.update(_digest(value.__module__).encode())
        elif isinstance(value, int | float):
            digest.update(f"{key}={value}".encode())
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first writable place for machine code; without one, kernels are compiled on every run."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for place in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(place) / "fieldsolve"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Announcer(event.Listener):
    """Logs the first compilation, to explain the wait."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("fieldsolve."):
            self.announced = True
            kept = "They are kept for later runs." if _cache_root() else "Set NUMBA_CACHE_DIR to keep them."
            logging.getLogger("fieldsolve").warning("Compiling the solvers, which takes a minute or two. %s", kept)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
