"""Keeping doubtful labels out of an acoustic model's training: mispronounced phones, and loud pauses."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32
from phonerec.models.transitions import Segments
from phonerec.scoring.error_rate import Reference

_ABOVE_FLOOR = 10.0  # decibels, so that pauses in steady noise still count


def well_rated_frames(
    segments: Segments, silences: Sequence[int], rated_phones: Ints, is_well_rated: Array
) -> Array:
    """A boolean for each frame of an alignment: true in silence, and in the phones that are rated well.

    The alignment may have taken other pronunciations than those that were rated, so the two strings of
    phones are matched by edit distance. An aligned phone without a rated counterpart is false.
    """
    is_kept = np.isin(segments.symbol, silences)
    speech = np.flatnonzero(~is_kept)
    reference = Reference([(tuple(rated_phones.tolist()),)])
    rated, aligned = reference.align(int32(segments.symbol[speech])).T
    matches = rated == aligned
    rated_index, aligned_index = (np.cumsum(side != 0)[matches] - 1 for side in (rated, aligned))
    is_kept[speech[aligned_index]] = is_well_rated[rated_index]
    return np.repeat(is_kept, segments.end - segments.start)


def loud_frames(log_bands: Floats, decibels: float) -> Array:
    """A boolean for each frame of log mel energies: whether it is within `decibels` of the loudest speech."""
    levels = 10 * np.log10(np.exp(log_bands, dtype=np.float64).sum(axis=1))
    floor, peak = np.percentile(levels, [5, 95]) if len(levels) else (0, 0)
    return levels > max(peak - decibels, floor + _ABOVE_FLOOR)
