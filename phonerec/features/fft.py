"""The real FFT in single precision. It is numpy's, since scipy's takes a fifth of a second to import."""

import numpy as np

from phonerec.base.arrays import Array, Floats


def rfft(frames: Floats) -> Array:
    """The complex spectra, frames x (size // 2 + 1), of frames x size."""
    # Unscaled, numpy would compute in double precision, which takes seven times as long.
    spectra = np.fft.rfft(frames, norm="forward")
    spectra *= frames.shape[-1]
    return spectra
