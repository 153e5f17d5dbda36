"""Moving an aligner's phone boundaries to the acoustic landmarks at which a phonetician would put them.

An HMM starts speech early, and spreads a transition over both its phones. Here each boundary is scored at
every frame nearby by a weighted sum of a few cues, and goes to the middle of the likeliest ones.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints

MARGIN = 30  # frames of the pauses around a stretch of speech that show its noise

_REACH = 20  # frames by which a boundary may move
_SHORTEST = 2  # frames of a phone
_CLOSURE = 2  # frames more that a voiceless stop gets before its burst, where a pause hides its closure
_QUIET_FRAMES = 15  # the noise of a band is its level in the loudest of so many quietest frames
_DIGITAL_SILENCE = 0.01  # a power, on the 16-bit scale; padding with it says nothing of the noise
_TOLERANCE = np.array([0.7, 0.95, 1, 0.95, 0.7])  # the worth of a boundary by its distance in frames


class _Weights(NamedTuple):
    """Of the cues. They were chosen on the dev languages of VoxAngeles."""

    network: float  # frames that the network gives to the phone on their side
    change: float  # the log of the spectrum's change, in decibels
    change_frames: int  # to each side, over which that is measured
    duration: float = 0.0  # the log of the two phones' lengths
    above_noise: float = 0.0  # frames of speech that are over the noise, less those that are not
    near_peak: float = 0.0  # likewise, those near the loudest
    length: float = 0.0  # frames of speech


_START = _Weights(network=0.45, change=3.5, change_frames=2, above_noise=1.4)
_INNER = _Weights(network=1.0, change=3.8, change_frames=2, duration=5.0)
_END = _Weights(network=0.2, change=2.8, change_frames=4, above_noise=0.25, near_peak=0.8, length=0.8)


def _running_sum(values: Floats) -> Floats:
    """Entry t is the sum of the rows before t."""
    return np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0, dtype=np.float64)])


def _change(decibels: Floats, width: int) -> Floats:
    """At each edge of a frame, between the mean spectra of `width` frames before and after it."""
    sums = _running_sum(np.pad(decibels, [(width, width), (0, 0)], "edge"))
    steps = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
    return np.log1p(np.sqrt(np.mean(np.square(steps), axis=1)))


class _Cues:
    """What the sound shows, for the frames of one stretch of speech and the pauses around it."""

    def __init__(self, powers: Floats, speech: slice) -> None:
        is_audible = powers.max(axis=1) > _DIGITAL_SILENCE
        has_room_tone = is_audible.sum() - is_audible[speech].sum() > _SHORTEST
        quiet = np.sort(powers[is_audible] if has_room_tone else powers, axis=0)
        noise = quiet[min(_QUIET_FRAMES, len(quiet) // 4)]
        decibels = 10 * np.log10(powers + noise + 1e-6 * powers.max())
        self.change = {
            width: _change(decibels, width) for width in {_INNER.change_frames, _END.change_frames}
        }
        self.above_noise = _running_sum(np.tanh((10 * np.log10((powers / noise).mean(axis=1)) - 8) / 4))
        self._level = 10 * np.log10(powers.sum(axis=1))

    def near_peak(self, frames: slice) -> Floats:
        """As `above_noise`, for levels within about 15 dB of the loudest of `frames`."""
        return _running_sum(np.tanh((self._level - self._level[frames].max() + 15) / 6))


def _best(scores: Floats) -> int:
    """The index that is likeliest to be near the right one."""
    chances = np.pad(np.exp(scores - scores.max()), len(_TOLERANCE) // 2)
    return int(np.convolve(chances, _TOLERANCE, "valid").argmax())


def refined_boundaries(
    boundaries: Ints, phone_scores: Floats, powers: Floats, is_free: Array, starts_with_closure: bool
) -> Ints:
    """The new frames of `boundaries`: the start of each phone in a stretch of speech, and the last one's end.

    `phone_scores` are log-likelihoods, frames x (the pause, each of those phones, the pause again). `powers`
    is frames x bands. `is_free` says of the first and the last boundary whether it borders on a pause.
    """
    cues = _Cues(powers, slice(boundaries[0], boundaries[-1]))
    refined, last = boundaries.copy(), len(boundaries) - 1
    for index, frame in enumerate(boundaries.tolist()):
        before = int(boundaries[index - 1]) if index else -_SHORTEST
        after = int(boundaries[index + 1]) if index < last else len(powers) + _SHORTEST
        earliest = max(frame - _REACH, before + _SHORTEST, refined[index - 1] + _SHORTEST if index else 0)
        frames = np.arange(earliest, min(frame + _REACH, after - _SHORTEST) + 1)
        if not len(frames) or (index in (0, last) and not is_free[int(index > 0)]):
            continue
        weights = _START if not index else _END if index == last else _INNER
        preference = np.tanh((phone_scores[frames[:-1], index] - phone_scores[frames[:-1], index + 1]) / 4)
        scores = weights.network * _running_sum(preference)
        scores += weights.change * cues.change[weights.change_frames][frames]
        if 0 < index < last:
            scores += weights.duration * np.log((frames - before) * (after - frames))
        else:
            recent = slice(max(boundaries[0], frame - 2 * MARGIN) if index else frame, boundaries[-1])
            speech = weights.above_noise * cues.above_noise[frames] + weights.length * frames
            speech += weights.near_peak * cues.near_peak(recent)[frames]
            scores += speech if index else -speech
        refined[index] = max(frames[_best(scores)] - _CLOSURE * (starts_with_closure and not index), 0)
    return refined
