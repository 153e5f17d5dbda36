"""What every encoder offers, and the rows that a network reads."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.encoders.identity import Identity
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT, WINDOW, num_frames, whisper_mel
from phonerec.io.audio import FULL_SCALE

FRAMES_PER_ROW = 2
ROW_SAMPLES = FRAMES_PER_ROW * SHIFT
ROW_SHIFT = ROW_SAMPLES / SAMPLE_RATE  # 20 ms
BANDS = 40  # of the filterbank beside the vectors, for each 10 ms frame
WINDOW_ROWS = 800  # attention costs the square of a window, and gains little past 16 s

_OVERLAP_ROWS = 100
_SHORT_ROWS, _PADDING_ROWS = 75, 35
_PEAK = 1.3  # of every spectrogram, so that the level of a recording does not matter; usual in read speech


class Encoder(Protocol):
    """A frozen network from samples to vectors. Threads may share one, and so may forks.

    Samples are at 16 kHz, on the 16-bit scale. Their level does not matter.
    """

    identity: Identity
    frame_shift: float = ROW_SHIFT  # seconds from vector to vector

    def vectors(self, samples: Floats) -> Floats:
        """Rows x width, with the chosen layers side by side. Row r has the time of Kaldi's frame 2 r.

        Audio that is shorter than a frame gives one row.
        """

    @cached_property
    def width(self) -> int:
        return self.vectors(np.zeros(WINDOW, np.float32)).shape[1]

    def rows(self, samples: Floats) -> Floats:
        """What a network reads: each vector, and then 40 log mel bands for each of its two frames."""
        return np.hstack([self.vectors(samples), band_rows(level_spectrogram(samples))])

    def padded_rows(self, samples: Floats) -> Floats:
        """`rows`, but a short sound is encoded amid silence, which makes its vectors clearer."""
        if len(samples) > _SHORT_ROWS * ROW_SAMPLES:
            return self.rows(samples)
        rows = self.rows(np.pad(samples, _PADDING_ROWS * ROW_SAMPLES))
        return rows[_PADDING_ROWS : _PADDING_ROWS + num_rows(len(samples))]


def num_rows(num_samples: int) -> int:
    return max(-(-num_frames(num_samples) // FRAMES_PER_ROW), 1)


def at_full_scale(samples: Floats) -> Floats:
    """At least a frame of samples, so loud that quiet audio reaches no absolute floor."""
    samples = float32(samples) * np.float32(FULL_SCALE / max(np.abs(samples).max(initial=0), 1e-3))
    return np.pad(samples, (0, max(WINDOW - len(samples), 0)))


def level_spectrogram(samples: Floats, bands: int = 80) -> Floats:
    """Whisper's spectrogram, frames x bands, with a fixed peak and the frames of whole rows."""
    spectrogram = whisper_mel(at_full_scale(samples), bands)
    spectrogram += _PEAK - spectrogram.max()
    return np.pad(spectrogram, [(0, len(spectrogram) % FRAMES_PER_ROW), (0, 0)], "edge")


def band_rows(spectrogram: Floats) -> Floats:
    """The end of each of `Encoder.rows`, from a `level_spectrogram`."""
    edges = np.arange(BANDS + 1) * spectrogram.shape[1] // BANDS
    bands = np.add.reduceat(spectrogram, edges[:-1], axis=1) / float32(np.diff(edges))
    return bands.reshape(-1, FRAMES_PER_ROW * BANDS)


def as_frames(rows: Floats, count: int) -> Floats:
    """`count` frames of 10 ms from `Encoder.rows`: each has its row's encoder vector, and its own bands."""
    width = rows.shape[1] - FRAMES_PER_ROW * BANDS
    frame = np.minimum(np.arange(count), FRAMES_PER_ROW * len(rows) - 1)
    frames = rows[frame // FRAMES_PER_ROW, : width + BANDS]
    frames[:, width:] = rows[:, width:].reshape(-1, BANDS)[frame]
    return frames


def windows(rows: int) -> list[tuple[slice, slice]]:
    """Overlapping windows of equal size. Each comes with the part of it that is kept: all but its edges."""
    count = max(-(-(rows - _OVERLAP_ROWS) // (WINDOW_ROWS - _OVERLAP_ROWS)), 1)
    margin = _OVERLAP_ROWS // 2
    cuts = [0, *(margin + (rows - _OVERLAP_ROWS) * n // count for n in range(1, count)), rows]
    spans = [(max(first - margin, 0), first, last) for first, last in pairwise(cuts)]
    return [(slice(start, last + margin), slice(first - start, last - start)) for start, first, last in spans]


def in_windows(vectors_of: Callable[[int, int], Floats], rows: int) -> Floats:
    """So many vectors, where `vectors_of(start, stop)` encodes one window of rows."""
    return np.concatenate([vectors_of(window.start, window.stop)[kept] for window, kept in windows(rows)])
