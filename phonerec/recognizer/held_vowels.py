"""Vowels that are held for longer than any in training, which a network takes for a pause."""

from collections.abc import Callable

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.speakers.durations import held_sounds

_EXCERPTS = 0.09, 0.12, 0.16, 0.3  # seconds
_PAUSE = 0.3  # seconds around an excerpt
_PEAK, _NOISE = 10_000.0, 30.0  # on the 16-bit scale
_HEARD_FRAMES = 8  # in which the network may have heard the sound itself
_LEAST_VOTE = 0.25  # the posterior of a vowel, in most of these trials
_ORDINARY = 80  # frames that a vowel may last in ordinary speech
_LEAST_PAUSE = 0.1  # the share of such a sound that the network must have taken for a pause
_FLOOR = 1e-6

_Network = Callable[[Floats], Floats]  # from samples to log posteriors, frames x pdfs


def _as_syllable(samples: Floats, rate: int) -> Floats:
    """With a syllable's rise and fall, between two pauses."""
    place = np.linspace(0, 1, len(samples))
    samples = samples * np.minimum(1, np.minimum(place / 0.15, (1 - place) / 0.35))
    samples = np.pad(samples * _PEAK / max(np.abs(samples).max(), _FLOOR), round(_PAUSE * rate))
    return float32(samples + np.random.default_rng(0).normal(0, _NOISE, len(samples)))


def _excerpt_posteriors(sound: Sound, start: int, end: int, network: _Network) -> Floats:
    """Excerpts x pdfs: the mean posteriors in each one's middle."""
    rows = []
    for time, seconds in zip(np.linspace(start, end, len(_EXCERPTS) + 2)[1:], _EXCERPTS, strict=False):
        first = min(time * FRAME_SHIFT, end * FRAME_SHIFT - seconds)
        scores = network(_as_syllable(sound.between(first, first + seconds), sound.rate))
        low, high = (round((_PAUSE + share * seconds) / FRAME_SHIFT) for share in (0.2, 0.65))
        rows.append(np.exp(scores[low:high]).mean(axis=0))
    return np.array(rows)


def with_held_vowels(
    log_posteriors: Floats, sound: Sound, network: _Network, is_vowel: Array, pause: int
) -> Floats:
    """The sound's `log_posteriors` (frames x pdfs), changed in place where it holds a vowel.

    The network is asked again, on excerpts as long as a syllable. `is_vowel` is by phone, from the first, and
    `pause` an index into it.
    """

    def by_phone(posteriors: Floats) -> Floats:
        return posteriors.reshape(len(posteriors), len(is_vowel), -1).sum(axis=2)

    for start, end in held_sounds(sound):
        heard = by_phone(np.exp(log_posteriors[start:end]))
        if end - start <= _ORDINARY and heard[:, pause].mean() < _LEAST_PAUSE:
            continue
        clearest = heard[np.argsort(-(heard @ is_vowel))[:_HEARD_FRAMES]].mean(axis=0)
        trials = np.vstack([clearest, by_phone(_excerpt_posteriors(sound, start, end, network))]) * is_vowel
        votes = trials.sum(axis=1)
        if np.median(votes) >= _LEAST_VOTE:
            # What the network doubts is spread over all phones, and so lowers the confidence.
            phones = votes.max() * trials.sum(axis=0) / votes.sum() + (1 - votes.max()) / len(is_vowel)
            states = log_posteriors.shape[1] // len(is_vowel)
            log_posteriors[start:end] = np.log(np.repeat(phones / states, states).clip(min=_FLOOR))
    return log_posteriors
