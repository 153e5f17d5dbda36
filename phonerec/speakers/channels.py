"""Recordings in which each channel has a speaker of its own: telephone calls, and lapel microphones."""

from collections.abc import Iterator, Sequence

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.io.sound import Sound

MOST_CHANNELS = 8
_BLOCK_SECONDS, _BLOCKS_AT_ONCE = 0.1, 600
# Ratios of power.
_LOUD = 1e-3  # to the recording's loud blocks
_DOMINANT = 10.0  # of a channel to the next loudest
_OVER_CROSSTALK = 10.0
_DOMINATED_SHARE = 0.7  # of the loud blocks
_LEAST_BLOCKS = 10  # that a speaker's channel dominates


def _pieces(sound: Sound) -> Iterator[Floats]:
    """Blocks x samples, a minute at a time. The last block is filled up with zeros."""
    size, seconds = round(_BLOCK_SECONDS * sound.rate), _BLOCK_SECONDS * _BLOCKS_AT_ONCE
    for start in np.arange(0, sound.seconds, seconds).tolist():
        samples = sound.between(start, start + seconds)
        yield np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)


def _gated(sound: Sound, is_kept: Floats) -> Sound:
    def blocks() -> Iterator[Floats]:
        for number, piece in enumerate(_pieces(sound)):
            places = number * _BLOCKS_AT_ONCE + np.arange(piece.size) / piece.shape[1] - 0.5
            faded = piece.ravel() * float32(np.interp(places, np.arange(len(is_kept)), is_kept))
            yield faded[: sound.size - number * _BLOCKS_AT_ONCE * piece.shape[1]]

    return Sound(blocks(), sound.rate)


def own_channels(sounds: Sequence[Sound]) -> list[Sound]:
    """Each speaker's channel, silent where it has only another's crosstalk; none if they are not apart."""
    if len(sounds) < 2 or not sounds[0].size:
        return []
    powers = (
        np.array([np.concatenate([piece.var(axis=1) for piece in _pieces(one)]) for one in sounds]) + 1e-6
    )
    second, top = np.sort(powers, axis=0)[-2:]
    is_loud = top > _LOUD * np.percentile(top, 95)
    owner = np.where(is_loud & (top > _DOMINANT * second), powers.argmax(axis=0), -1)
    used = [channel for channel in range(len(sounds)) if (owner == channel).sum() >= _LEAST_BLOCKS]
    if len(used) < 2 or (owner >= 0).sum() < _DOMINATED_SHARE * is_loud.sum():
        return []
    found = []
    for channel in used:
        others = [other for other in used if other != channel]
        leaks = [np.median((powers[channel] / powers[other])[owner == other]) for other in others]
        is_own = powers[channel] > np.minimum(_OVER_CROSSTALK * np.array(leaks), 1) @ powers[others]
        found.append(_gated(sounds[channel], np.convolve(is_own, np.ones(3))[1:-1].clip(max=1)))
    return found
