"""How kernels are compiled: without the GIL, and cached on disk."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from phonerec.kernels.cache import FOLDER, drop_stale_kernels

F = TypeVar("F", bound=Callable[..., Any])


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads a compiled kernel without first setting up the compiler, which is half of a short step's time.

    That rests on numba's internals, so it serves only the release that it was checked with.
    """

    RELEASE = (0, 68)

    def load_overload(self, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


_SETTINGS = {"nogil": True, "cache": FOLDER is not None, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def _compiled(function: F, **settings: object) -> F:
    dispatcher = numba.njit(**_SETTINGS, **settings)(function)
    if FOLDER and not numba.config.DISABLE_JIT:
        drop_stale_kernels(Path(dispatcher.stats.cache_path))
        if numba.version_info.short == _QuickCache.RELEASE:
            dispatcher._cache = _QuickCache(function)
    return dispatcher


def prepare_loading() -> None:
    """Do now what loading the first cached kernel would do, so that forked processes need not."""
    if numba.version_info.short == _QuickCache.RELEASE and not numba.config.DISABLE_JIT:
        rtsys.initialize(cpu_target.target_context)
        for module in "numba.np.arrayobj", "numba.cpython.charseq":
            importlib.import_module(module)


def kernel(function: F) -> F:
    """Compile with strict floating point: operations keep the order in which they are written."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered for SIMD. Infinities keep their meaning."""
    return _compiled(function, fastmath=_REORDERING)


def leaf_kernel(function: F) -> F:
    """A vector kernel that makes no array, and so need not count references. For calls in a tight loop."""
    return _compiled(function, fastmath=_REORDERING, _nrt=False)


def inlined(function: F) -> F:
    """A few operations that become part of each kernel that calls them."""
    return numba.njit(inline="always", error_model="numpy")(function)


@inlined
def unsigned(indices: Any) -> Any:
    """An int32 array viewed as uint32, since numba tests a signed index for being negative each time."""
    return indices.view(np.uint32)
