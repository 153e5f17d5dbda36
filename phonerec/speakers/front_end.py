"""The 24 log mel bands of a recording of any length, and the features that come from them."""

from itertools import count

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.context import moving_mean
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import FRAME_SHIFT, MelFrontEnd, MelOptions, dct_basis, filter_edges, mel
from phonerec.io.sound import Sound

BANDS = 24
DECIBELS = 4.343  # in a unit of log energy
TELEPHONE_HERTZ = 4000
_BLOCK_SECONDS = 60
_SOUND_CEPSTRA, _SPEAKER_CEPSTRA = 12, 17
_MEAN_REACH, _SYLLABLE_REACH, _PEAK_REACH, _FLOOR_REACH = 150, 20, 400, 100  # frames to each side


def band_options(rate: int) -> MelOptions:
    """The filterbank that speech detection and diarization use at `rate` Hz."""
    return MelOptions(sample_frequency=rate, num_mel_bins=BANDS)


def telephone_bands(rate: int) -> int:
    """How many of the bands lie within the bandwidth of a telephone."""
    return int((filter_edges(band_options(rate))[2:] <= mel(TELEPHONE_HERTZ) + 1e-6).sum())


def read_bands(sound: Sound) -> Floats:
    """Log mel energies, frames x BANDS. Only a block of samples is held in memory at a time."""
    front_end = MelFrontEnd(band_options(sound.rate))
    size = round(_BLOCK_SECONDS / FRAME_SHIFT)
    blocks = []
    for number in count():
        # A block's last frames reach into the next.
        samples = sound.between(number * _BLOCK_SECONDS, (number + 1) * _BLOCK_SECONDS + 0.1)
        blocks.append(front_end.fbank(samples, number)[:size])
        if len(blocks[-1]) < size:
            break
    return np.concatenate(blocks)


def _rhythm(bands: Floats, cepstra: Floats) -> Floats:
    """Features of modulation and level, frames x 8.

    Speech changes with every syllable, and stands out from what lies under it.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # slow to import

    modulation = cepstra[:, :3] - moving_mean(cepstra[:, :3], _SYLLABLE_REACH)
    modulation_energy = np.log(moving_mean(modulation**2, 2 * _SYLLABLE_REACH) + 1e-3)

    flux = moving_mean(np.abs(moving_mean(bands, 2) - moving_mean(bands, 12)), 25)
    flux_cepstra = np.log(flux + 0.05) @ dct_basis(3, bands.shape[1]).T

    level = moving_mean(np.logaddexp.reduce(bands, axis=1, keepdims=True), 3)[:, 0]
    peak = maximum_filter1d(level, 2 * _PEAK_REACH + 1)
    floor = minimum_filter1d(level, 2 * _FLOOR_REACH + 1)
    return np.column_stack([modulation_energy, level - peak, level - floor, flux_cepstra])


def sound_features(bands: Floats, rate: int) -> Floats:
    """The speech detector's features, frames x 44: 12 cepstra, deltas, delta-deltas, and eight of rhythm.

    Only the telephone band counts, or music that was recorded in another band would give itself away. The
    mean is that of three seconds: the whole recording's would make one of music alone look like any other.
    """
    low = bands[:, : telephone_bands(rate)]
    cepstra = low @ float32(dct_basis(_SOUND_CEPSTRA, low.shape[1]).T)
    cepstra -= moving_mean(cepstra, _MEAN_REACH)
    return np.hstack([add_deltas(cepstra), float32(_rhythm(low, cepstra))])


def speaker_features(bands: Floats) -> Floats:
    """The features for clustering, frames x 17: C0, for the energy, and 16 cepstra."""
    return bands @ float32(dct_basis(_SPEAKER_CEPSTRA, BANDS).T)
