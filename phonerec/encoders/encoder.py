"""What every encoder offers, and the rows that a network reads."""

from typing import Protocol

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.encoders.identity import Identity

FRAMES_PER_ROW = 2  # a row stands for 20 ms
BANDS = 40  # of the filterbank beside the vectors, for each 10 ms frame


class Encoder(Protocol):
    """A frozen network from samples to vectors. Threads may share one, and so may forks."""

    identity: Identity

    def rows(self, samples: Floats) -> Floats:
        """A row every 20 ms: the encoder's vector, and then 40 log mel bands for each of its two frames.

        `samples` are at 16 kHz, on the 16-bit scale. Audio that is shorter than a frame gives one row.
        """


def as_frames(rows: Floats, count: int) -> Floats:
    """`count` frames of 10 ms from `Encoder.rows`: each has its row's encoder vector, and its own bands."""
    width = rows.shape[1] - FRAMES_PER_ROW * BANDS
    frame = np.minimum(np.arange(count), FRAMES_PER_ROW * len(rows) - 1)
    return np.hstack([rows[frame // FRAMES_PER_ROW, :width], rows[:, width:].reshape(-1, BANDS)[frame]])
