"""Data augmentation: speed perturbation, a choice of CMVN, and SpecAugment's masks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.base.option import option
from phonerec.features.cmvn import mean_and_scale, per_utterance_cmvn
from phonerec.io.resampling import resample
from phonerec.kernels.frames import normalise

_FRAMES_A_SECOND = 100


@dataclass(frozen=True)
class MaskOptions:
    band_masks: int = option(2, "frequency masks in each chunk", least=0)
    band_mask_width: int = option(7, "the most bands in a frequency mask", least=0)
    time_masks: float = option(1.0, "time masks for each second", least=0)
    time_mask_width: int = option(10, "the most frames in a time mask", least=0)
    warp: float = option(0.5, "the most bands by which a chunk's spectrum is shifted, up or down", least=0)


def at_speed(samples: Floats, speed: float) -> Floats:
    """The samples as if played `speed` times as fast, which moves the formants too."""
    ratio = Fraction(speed).limit_denominator(50)
    return resample(samples, ratio.numerator, ratio.denominator)


def stretched(labels: Ints, length: int) -> Ints:
    """Frame labels, stretched or squeezed evenly to `length` frames."""
    return labels[((np.arange(length) + 0.5) * len(labels) / max(length, 1)).astype(int)]


def with_silence(states: Ints, silence: Ints, before: int, after: int) -> Ints:
    """Frame labels with so many more frames of silence at each end. `silence` is its HMM's states.

    Silence that is there already is stretched. Otherwise a new one passes through all its states.
    """
    is_speech = ~np.isin(states, silence)
    if not is_speech.any():
        return stretched(silence, before + len(states) + after)
    start, end = int(is_speech.argmax()), len(states) - int(is_speech[::-1].argmax())
    leading = stretched(states[:start] if start else silence, start + before)
    trailing = stretched(states[end:] if end < len(states) else silence, len(states) - end + after)
    return np.concatenate([leading, states[start:end], trailing])


class SpeedVersion:
    """The training set at one speed: features and speakers by utterance, and CMVN statistics by speaker."""

    def __init__(
        self, features: Mapping[str, Array], speakers: Mapping[str, str], cmvn_stats: Mapping[str, Array]
    ) -> None:
        self._features = features
        self._speakers = speakers
        self._cmvn = {speaker: mean_and_scale(stats, True) for speaker, stats in cmvn_stats.items()}

    def normalised(self, key: str, per_utterance: bool) -> Floats:
        """An utterance's features, frames x bands, after per-speaker or per-utterance CMVN."""
        mean, scale = self._cmvn[self._speakers[key]]
        frames = self._features[key].reshape(-1, len(mean))  # an empty matrix is stored without its width
        if per_utterance:
            return per_utterance_cmvn(frames)
        normalised = np.empty(frames.shape, np.float32)
        normalise(float32(frames), mean, scale, normalised)
        return normalised


def random_version(
    versions: Sequence[SpeedVersion], key: str, labels: Ints, per_utterance: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """An utterance's normalised features at a random speed, and `labels` stretched to fit them.

    `per_utterance` is the probability of per-utterance CMVN in the place of per-speaker CMVN.
    """
    version = versions[int(rng.integers(len(versions)))]
    frames = version.normalised(key, rng.random() < per_utterance)
    return frames, stretched(labels, len(frames))


def _shifted(frames: Floats, shift: float) -> Floats:
    """New frames whose band b is band b + `shift` of these, by linear interpolation."""
    bands = np.arange(frames.shape[1])
    sources = np.clip(bands + shift, 0, len(bands) - 1)
    return frames @ float32(np.maximum(1 - np.abs(bands[:, None] - sources), 0))


def _mask_rows(matrix: Floats, num_masks: int, max_width: int, rng: np.random.Generator) -> None:
    """Zero `num_masks` random runs of rows in place, each of 0 to `max_width` rows."""
    for width_draw, start_draw in rng.random((num_masks, 2)).tolist():
        width = min(int(width_draw * (max_width + 1)), len(matrix))
        start = int(start_draw * (len(matrix) - width + 1))
        matrix[start : start + width] = 0


def masked(frames: Floats, options: MaskOptions, rng: np.random.Generator, first_band: int = 0) -> Floats:
    """A copy of features, frames x bands, shifted in frequency and with frequency and time masks.

    The features must be normalised, so that a mask's 0 stands for the mean. Those before `first_band`
    are no spectrum, and get only the time masks.
    """
    bands = _shifted(frames[:, first_band:], rng.uniform(-options.warp, options.warp))
    # Rounded up or down at random, so that the rate holds for short chunks too.
    num_time_masks = math.floor(options.time_masks * len(frames) / _FRAMES_A_SECOND + rng.random())
    _mask_rows(bands.T, options.band_masks, options.band_mask_width, rng)
    frames = np.hstack([frames[:, :first_band], bands]) if first_band else bands
    _mask_rows(frames, num_time_masks, options.time_mask_width, rng)
    return frames
