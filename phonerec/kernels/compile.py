"""How kernels are compiled: without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

_SETTINGS = {"nogil": True, "cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    return numba.njit(**_SETTINGS)(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered for SIMD. Infinities keep their meaning."""
    return numba.njit(fastmath={"reassoc", "contract", "nsz", "arcp"}, **_SETTINGS)(function)
