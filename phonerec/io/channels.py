"""From the channels of a recording to one, and checking its samples."""

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.errors import at

_INVERTED = -0.5  # the correlation of two channels, below which their sum would cancel the sound
# On a scale from -1 to 1. Floats on the scale of integers are common, so only a lone spike is refused early.
_LOUD, _IMPOSSIBLE, _SPIKE = 1e3, 2.0**32, 1e4


def check_track(track: int | None, count: int, source: object) -> None:
    if track is not None and not 1 <= track <= count:
        raise at(str(source), None, f"has no audio track {track}. Choose one from 1 to {count}.")


def mono(block: Array, channel: int | None, source: object) -> Floats:
    """From samples x channels: the `channel`, counted from 1, or else the mean of all."""
    count = block.shape[1]
    if channel is not None and not 1 <= channel <= count:
        raise at(str(source), None, f"has no channel {channel}. Choose one from 1 to {count}.")
    if channel or count == 1:
        return float32(block[:, (channel or 1) - 1])
    block = float32(block)
    products = block.T @ block
    levels = np.sqrt(products.diagonal())
    loudest = levels.argmax()
    is_inverted = products[loudest] < _INVERTED * levels * levels[loudest]
    if is_inverted.any():
        block = block * float32(np.where(is_inverted == is_inverted[0], 1, -1))
    return float32(block.mean(axis=1, dtype=np.float32))


def check_floats(block: Array, source: object) -> None:
    """Refuse NaNs, infinities, and samples that drown all others."""
    sizes = np.abs(block)
    peak = sizes.max(initial=0)
    if not peak <= _IMPOSSIBLE or (peak > _LOUD and peak > _SPIKE * np.quantile(sizes[sizes > 0], 0.99)):
        problem = f"holds samples that are not numbers, or are far too large ({peak:g})."
        raise at(str(source), None, f"{problem} Export the recording again, or cut them out.")
