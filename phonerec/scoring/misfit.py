"""How badly an utterance fits its transcript, and which of a corpus's utterances stand out by that."""

import numpy as np

from phonerec.base.arrays import Array, Floats

_STEADY_FRAMES = 100  # the mean deficit of this much speech varies twice as much as that of a long utterance
_MAD_TO_DEVIATION = 1.4826


def deficit(scores: Floats, aligned: Array, is_pause: Array) -> tuple[float, int]:
    """By how much the aligned pdfs score below the best on average, and over how many frames.

    `scores` is frames x pdfs, `aligned` has a pdf for each frame, and `is_pause` a boolean for each pdf.
    Frames that are a pause by both count for nothing, so that silence hides no misfit.
    """
    best = scores.argmax(axis=1)
    frames = np.flatnonzero(~(is_pause[aligned] & is_pause[best]))
    gaps = scores[frames, best[frames]] - scores[frames, aligned[frames]]
    return float(gaps.sum(dtype=np.float64)) / max(len(frames), 1), len(frames)


def misfit_scores(deficits: Floats, frames: Array) -> Floats:
    """Each deficit in robust standard deviations above the median. A short utterance may vary more."""
    median = float(np.median(deficits))
    excess = (deficits - median) / np.sqrt(1 + _STEADY_FRAMES / np.maximum(frames, 1))
    # Where all fit alike, as synthetic speech does, a slight excess is still no misfit.
    return excess / max(_MAD_TO_DEVIATION * float(np.median(np.abs(excess))), 0.15 * median, 0.1)
