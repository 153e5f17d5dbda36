"""Sounds that their duration tells apart: a click is too short for speech, and a held vowel is no silence."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Array, Floats, runs
from phonerec.features.context import moving_deviation, moving_mean
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.voicing import periodicity, power_spectra
from phonerec.io.sound import Sound
from phonerec.speakers.front_end import DECIBELS, read_bands
from phonerec.speakers.levels import frame_levels

_SYLLABLE = 9  # frames for which even a short vowel stays loud
_CLICK_REACH = 55  # frames to each side, in which speech would have a syllable
_CLICK_RISE = 10.0  # decibels

_HELD_REACH, _LEVEL_REACH, _SHORTEST_HELD = 15, 25, 30  # frames
_HELD_CHANGE = 0.45  # standard deviation of a log band over that reach, beside the others
_BAND_RANGE = 7.0  # in log energy; the bands that lie further under a frame's strongest hold only noise
_TONE_BANDS = 6  # within that range; a voice has more
_STANDS_OUT = 10.0  # decibels
_VOICED = 0.6  # the least periodicity
_PROBE_STEP = 5  # frames between those whose periodicity is measured


def _levels(bands: Floats) -> Floats:
    peaks = bands.max(axis=1, keepdims=True)
    return DECIBELS * (peaks[:, 0] + np.log(np.exp(bands - peaks).sum(axis=1)))


def _extreme(kind: np.ufunc, values: Floats, reach: int) -> Floats:
    """The minimum or maximum over `reach` frames to either side."""
    return kind.reduce(sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1), axis=1)


def among_clicks(bands: Floats) -> Array:
    """A boolean for each frame of the log mel `bands`: whether all that is loud around it is brief."""
    levels = _levels(bands)
    peak = _extreme(np.maximum, levels, _CLICK_REACH)
    lasting = _extreme(np.minimum, levels, _SYLLABLE // 2)
    syllable, floor = (
        _extreme(kind, lasting, _CLICK_REACH + 2 * _SYLLABLE) for kind in (np.maximum, np.minimum)
    )
    stands_out = syllable - floor > np.minimum(_CLICK_RISE, (peak - floor) / 3)
    return ~stands_out & (peak - syllable > _CLICK_RISE)


def _steady_voice(sound: Sound) -> Array:
    """A boolean for each frame of a sound whose level hardly changes, but for its ends."""
    bands = read_bands(sound)
    levels = _levels(bands)
    shape = moving_mean(np.logaddexp(bands - bands.max(axis=1, keepdims=True), np.float32(-_BAND_RANGE)), 4)
    shape -= shape.mean(axis=1, keepdims=True)
    is_steady = moving_deviation(shape, _HELD_REACH).mean(axis=1) < _HELD_CHANGE
    is_steady &= (bands > bands.max(axis=1, keepdims=True) - _BAND_RANGE).sum(axis=1) > _TONE_BANDS
    is_held = np.zeros(len(bands), bool)
    for start, end in runs(is_steady):
        if end - start >= _SHORTEST_HELD:
            is_voiced = (
                periodicity(power_spectra(sound, np.arange(start, end, _PROBE_STEP)), sound.rate) > _VOICED
            )
            is_voiced = np.convolve(is_voiced, np.ones(3))[1:-1] >= 2
            is_held[start:end] = np.repeat(is_voiced, _PROBE_STEP)[: end - start]
    # Each goes on into the frames whose surroundings change.
    cores = [(start, end) for start, end in runs(is_held) if end - start >= _SHORTEST_HELD]
    is_held[:] = False
    for start, end in cores:
        is_held[start:end] = True
        for edge, step in (start, -1), (end - 1, 1):
            frames = np.clip(edge + step * np.arange(2 * _HELD_REACH), 0, len(bands) - 1)
            is_alike = np.abs(shape[frames] - shape[edge]).mean(axis=1) < _HELD_CHANGE
            is_loud = levels[frames] > levels[edge] - _STANDS_OUT
            is_held[frames[np.minimum.accumulate(is_alike & is_loud)]] = True
    return is_held


def held_sounds(sound: Sound) -> list[tuple[int, int]]:
    """The first and end frames of each steady, voiced sound that is not the background, as a hum is."""
    if len(levels := frame_levels(sound)) < 2 * _SHORTEST_HELD:
        return []
    floor, peak = np.percentile(levels, (2, 98))
    lowest, highest = (_extreme(kind, levels, _LEVEL_REACH) for kind in (np.minimum, np.maximum))
    is_level = (highest - lowest < _STANDS_OUT) & (lowest > min(floor + _STANDS_OUT, peak - _STANDS_OUT))
    is_held = np.zeros(len(levels), bool)
    for start, end in runs(is_level):
        start, end = max(start - 2 * _LEVEL_REACH, 0), end + 2 * _LEVEL_REACH
        found = _steady_voice(sound.part(start * FRAME_SHIFT, end * FRAME_SHIFT))
        is_held[start : start + len(found)] |= found
    return runs(is_held)
