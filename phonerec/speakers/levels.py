"""Raising quiet passages of speech, so that each is judged by its own level and not by its neighbours'."""

from collections.abc import Iterator

import numpy as np

from phonerec.base.arrays import Floats, float32, runs
from phonerec.features.context import moving_mean
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.voicing import formant_levels, periodicity, power_spectra
from phonerec.io.sound import Sound
from phonerec.speakers.front_end import DECIBELS

_QUIET = 10.0  # decibels under the neighbours' peak
# A passage that lies so far under it is raised to so near it. A small drop is often a phrase's own fading.
_DROPS, _RAISED_TO = (15.0, 25.0), (6.0, 0.0)
_SHORTEST = 80  # frames of a quiet stretch, with its pauses
_RISE = 8.0  # decibels by which a syllable stands out
_MARGIN = 30  # frames of a pause that are raised with the speech
# Of a passage's loudest frames, which show whether it is speech.
_TRIED_FRAMES, _VOICED_FRAMES, _VOICED_SHARE, _CLEARLY_VOICED = 60, 8, 0.3, 0.75
_NOISE_FRAMES = 9  # of its quietest fifth
_OVER_NOISE = 12.0  # decibels by which the formants of voiced speech exceed the noise
_WHISPER_OVER_NOISE = 18.0  # the same for whispered speech
_WHISPERED_SYLLABLES = 6  # the fewest that show a passage to be whispered speech
_SILENCE = 1e-4  # a power, on the 16-bit scale


def frame_levels(sound: Sound) -> Floats:
    """The decibels of each 10 ms, a little smoothed. An offset or a slow rumble does not count."""
    size, powers = round(FRAME_SHIFT * sound.rate), [np.empty(0, np.float32)]
    for minute in range(0, int(sound.seconds) + 1, 60):
        samples = sound.between(minute, minute + 60)
        powers.append(samples[: len(samples) // size * size].reshape(-1, size).var(axis=1))
    return moving_mean(10 * np.log10(np.concatenate(powers) + _SILENCE)[:, None], 2)[:, 0]


def _onset(levels: Floats) -> int | None:
    """A frame shortly before the first syllable, past the dying away of what came before."""
    rises = np.flatnonzero(levels > np.minimum.accumulate(levels) + _RISE)
    if not len(rises):
        return None
    earliest = max(rises[0] - _MARGIN, 0)
    return int(earliest + levels[earliest : rises[0]].argmin())


def _is_speech(sound: Sound, levels: Floats, first: int) -> bool:
    """Of a passage that starts at the frame `first`. A breath or a thump lacks voice or formants."""
    is_loud = levels > max(levels.max() - 2 * _RISE, np.percentile(levels, 10) + _RISE)
    loud = np.flatnonzero(is_loud)
    if len(loud) < _VOICED_FRAMES:
        return False
    tried = loud[np.argsort(-levels[loud])[:_TRIED_FRAMES]]
    spectra = power_spectra(sound, first + tried)
    quietest = np.argsort(levels)[np.linspace(0, len(levels) // 5, _NOISE_FRAMES).astype(int)]
    noise = np.median(formant_levels(power_spectra(sound, first + quietest)))
    over_noise = np.median(formant_levels(spectra)) - noise
    syllables = sum(end - start >= _VOICED_FRAMES for start, end in runs(is_loud))
    if over_noise >= _WHISPER_OVER_NOISE and syllables >= _WHISPERED_SYLLABLES:
        return True
    voiced = (periodicity(spectra, sound.rate) > _CLEARLY_VOICED).sum()
    return bool(over_noise >= _OVER_NOISE and voiced >= max(_VOICED_FRAMES, _VOICED_SHARE * len(tried)))


def _quiet_spans(sound: Sound, levels: Floats, first: int, past: int) -> Iterator[tuple[int, int]]:
    """The first and end frames of those between two frames. One inside another comes after that."""
    for start, end in first + np.reshape(
        runs(levels[first:past] < levels[first:past].max() - _QUIET), (-1, 2)
    ):
        if end - start < _SHORTEST:
            continue
        before, after = _onset(levels[start:end]), _onset(levels[start:end][::-1])
        # At the recording's edge there is nothing that dies away.
        if not start and after is not None:
            before = before or 0
        if end == len(levels) and before is not None:
            after = after or 0
        if before is None or after is None or start + before >= end - after:
            continue
        start, end = start + before, end - after
        if _is_speech(sound, levels[start:end], start):
            yield start, end
        yield from _quiet_spans(sound, levels, start, end)


def quiet_passages(sound: Sound) -> list[tuple[int, int, float]]:
    """The first and end frames of each, and the decibels that bring it near the sound's loudest passage."""
    if not len(levels := frame_levels(sound)):
        return []
    passages = [(0, len(levels), 0.0)]
    peaks = [levels.max()]
    for start, end in _quiet_spans(sound, levels, 0, len(levels)):
        peak = levels[start:end].max()
        around = next(index for index in reversed(range(len(passages))) if passages[index][1] >= end)
        if peaks[around] - peak > _DROPS[0]:  # so it is no part of that passage's speech
            around = 0
        drop = peaks[around] - peak
        passages.append((start, end, float(passages[around][2] + drop - np.interp(drop, _DROPS, _RAISED_TO))))
        peaks.append(peak)
    return passages[1:]


def _gains(sound: Sound) -> Floats:
    """In decibels, for each 10 ms."""
    gains = np.zeros(int(sound.seconds / FRAME_SHIFT) + 1, np.float32)
    for start, end, gain in quiet_passages(sound):
        gains[start:end] = gain
    return gains


def levelled_samples(sound: Sound) -> Floats:
    """All of a short sound, with its quiet passages raised."""
    samples, gains = sound.between(0, sound.seconds), _gains(sound)
    if not gains.any():
        return samples
    middles = (np.arange(len(gains)) + 0.5) * FRAME_SHIFT * sound.rate
    return samples * float32(np.interp(np.arange(len(samples)), middles, 10 ** (gains / 20)))


def levelled_bands(sound: Sound, bands: Floats) -> Floats:
    """The sound's log mel `bands` (frames x bands), with its quiet passages raised."""
    return bands + _gains(sound)[1 : len(bands) + 1, None] / np.float32(DECIBELS)
