"""The 24 log mel bands of a recording of any length, and the features that come from them."""

from itertools import count

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.context import moving_mean
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import FRAME_SHIFT, MelFrontEnd, MelOptions, dct_basis, filter_edges, mel
from phonerec.io.sound import Sound

BANDS = 24
TELEPHONE_HERTZ = 4000
_BLOCK_SECONDS = 60
_SOUND_CEPSTRA, _SPEAKER_CEPSTRA = 12, 17
_MEAN_REACH, _SYLLABLE_REACH, _PEAK_REACH, _FLOOR_REACH = 150, 20, 400, 100  # frames to each side


def band_options(rate: int) -> MelOptions:
    return MelOptions(sample_frequency=rate, num_mel_bins=BANDS)


def telephone_bands(rate: int) -> int:
    """How many of the bands lie within the bandwidth of a telephone."""
    return int((filter_edges(band_options(rate))[2:] <= mel(TELEPHONE_HERTZ) + 1e-6).sum())


def read_bands(sound: Sound) -> Floats:
    """Only a block of samples is held at a time."""
    front_end, size, blocks = MelFrontEnd(band_options(sound.rate)), round(_BLOCK_SECONDS / FRAME_SHIFT), []
    for number in count():
        samples = sound.between(number * _BLOCK_SECONDS, (number + 1) * _BLOCK_SECONDS + 0.1)
        blocks.append(front_end.fbank(samples, number)[:size])
        if len(blocks[-1]) < size:
            break
    return np.concatenate(blocks)


def _rhythm(bands: Floats, cepstra: Floats) -> Floats:
    """Speech changes with every syllable, and stands out from what lies under it."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # slow to import

    quick = cepstra[:, :3] - moving_mean(cepstra[:, :3], _SYLLABLE_REACH)
    spread = np.log(moving_mean(quick**2, 2 * _SYLLABLE_REACH) + 1e-3)
    flux = moving_mean(np.abs(moving_mean(bands, 2) - moving_mean(bands, 12)), 25)
    level = moving_mean(np.logaddexp.reduce(bands, axis=1, keepdims=True), 3)[:, 0]
    peak, floor = maximum_filter1d(level, 2 * _PEAK_REACH + 1), minimum_filter1d(level, 2 * _FLOOR_REACH + 1)
    return np.column_stack(
        [spread, level - peak, level - floor, np.log(flux + 0.05) @ dct_basis(3, bands.shape[1]).T]
    )


def sound_features(bands: Floats, rate: int) -> Floats:
    """12 cepstra with two derivatives, and eight features of the seconds around them.

    Only the telephone band counts, or music that was recorded in another band would give itself away. The
    mean is that of three seconds: the whole recording's would make one of music alone look like any other.
    """
    low = bands[:, : telephone_bands(rate)]
    cepstra = low @ float32(dct_basis(_SOUND_CEPSTRA, low.shape[1]).T)
    cepstra -= moving_mean(cepstra, _MEAN_REACH)
    return np.hstack([add_deltas(cepstra), float32(_rhythm(low, cepstra))])


def speaker_features(bands: Floats) -> Floats:
    """16 cepstra and the energy, as C0."""
    return bands @ float32(dct_basis(_SPEAKER_CEPSTRA, BANDS).T)
