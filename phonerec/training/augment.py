"""Changes to training speech that leave its phones as they are."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import option
from phonerec.io.resampling import resample


@dataclass(frozen=True)
class MaskOptions:
    band_masks: int = option(2, "stretches of bands that are blanked in each piece", least=0)
    band_mask_width: int = option(7, "the most bands in one", least=0)
    time_masks: float = option(1.0, "stretches of frames that are blanked, for each second", least=0)
    time_mask_width: int = option(10, "the most frames in one", least=0)
    warp: float = option(0.5, "the most bands by which a piece's spectrum is shifted, up or down", least=0)


def at_speed(samples: Floats, speed: float) -> Floats:
    """As if played faster or slower, which moves the formants too."""
    ratio = Fraction(speed).limit_denominator(50)
    return resample(samples, ratio.numerator, ratio.denominator)


def stretched(labels: Ints, length: int) -> Ints:
    return labels[((np.arange(length) + 0.5) * len(labels) / max(length, 1)).astype(int)]


def masked(frames: Floats, options: MaskOptions, rng: np.random.Generator) -> Floats:
    """A copy of normalised frames, in which 0 stands for the mean."""
    count, bands = frames.shape
    places = np.clip(np.arange(bands) + rng.uniform(-options.warp, options.warp), 0, bands - 1)
    frames = frames @ float32(np.maximum(1 - np.abs(np.arange(bands)[:, None] - places), 0))
    times = math.floor(options.time_masks * count / 100 + rng.random())
    for view, masks, most in (
        (frames.T, options.band_masks, options.band_mask_width),
        (frames, times, options.time_mask_width),
    ):
        for size, place in rng.random((masks, 2)).tolist():
            width = min(int(size * (most + 1)), len(view))
            start = int(place * (len(view) - width + 1))
            view[start : start + width] = 0
    return frames
