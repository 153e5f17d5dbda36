"""scipy's real FFT. Importing scipy.fft takes a fifth of a second, so its core is loaded alone."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats


@cache
def _transform() -> Callable[[Floats], Array]:
    """The FFT of scipy's core, which is not public; scipy.fft's if that is missing or answers otherwise."""
    import scipy

    with suppress(ImportError, AttributeError, TypeError):
        spec = PathFinder.find_spec("pypocketfft", [str(Path(scipy.__file__).parent / "fft/_pocketfft")])
        if spec and spec.loader:
            core = module_from_spec(spec)
            spec.loader.exec_module(core)

            def transform(frames: Floats) -> Array:
                return core.r2c(frames, (-1,), True, 0, None, 1)  # forward, unscaled, on one thread

            if np.array_equal(transform(np.eye(4, dtype=np.float32)), np.fft.rfft(np.eye(4))):
                return transform
    import scipy.fft

    return scipy.fft.rfft


def rfft(frames: Floats) -> Array:
    """The complex spectra, frames x (size // 2 + 1), of frames x size."""
    return _transform()(frames)
