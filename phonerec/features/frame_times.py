"""The times of frames, as users get them. The recipe's Kaldi files keep Kaldi's: where a window starts."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.features.mel import FRAME_SHIFT

DIGITS = 4  # of seconds, after the point


class FrameClock(NamedTuple):
    """A frame's time is the middle of its window, and the frame stands for the `FRAME_SHIFT` around that."""

    window: float = 0.025  # seconds

    def middle(self, frame: float) -> float:
        return round(float(frame) * FRAME_SHIFT + self.window / 2, DIGITS)

    def start(self, frame: float) -> float:
        """The boundary between a frame and the one before. The first reaches back to 0."""
        return self.middle(frame - 0.5) if frame else 0.0

    def starts(self, frames: Array) -> Floats:
        """`start` of each of `frames`."""
        return np.where(frames > 0, ((frames - 0.5) * FRAME_SHIFT + self.window / 2).round(DIGITS), 0.0)

    def nearest(self, seconds: float) -> int:
        """The frame whose `start` is nearest."""
        return max(round((seconds - self.window / 2) / FRAME_SHIFT + 0.5), 0)
