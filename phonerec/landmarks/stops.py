"""The landmarks inside a stop: its burst and the onset of voicing. Its closure begins where it starts."""

import math
from typing import Any, NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.features.fine_bands import FINE_SHIFT, band_powers, noise_powers, smoothed
from phonerec.features.frame_times import DIGITS
from phonerec.landmarks.cues import burst_cues, peak_seconds
from phonerec.lang.boundary_types import BoundaryTypes, Edge, is_sonorant, is_stop
from phonerec.search.boundaries import Boundaries

_LEAST_JUMP = 4.0  # decibels, for a release to be heard
_TAP = 14  # fine frames: with a shorter closure and release, a stop between sonorants was tapped
_VOICE_BAR = slice(0, 2)  # of the fine bands
_UNDER_VOWEL, _OVER_NOISE = 20.0, 5.0  # decibels within which, and by which, the voice bar shows
# In fine frames: the least voicing lead, its greatest break before the burst, and the start of a vowel.
_LEAST_LEAD, _BREAK, _VOWEL = 10, 8, 30
_SILENT_ENDS = Edge.PAUSE, Edge.VOICELESS_FRICATIVE, Edge.VOICELESS_STOP


class StopLandmarks(NamedTuple):
    """For each phone. NaN where it is no stop, or has no such landmark."""

    burst: Floats  # seconds
    voicing: Floats  # seconds. Only before a sonorant; before the burst if the stop is prevoiced
    voiced_share: Floats  # of the closure

    def of(self, row: int) -> dict[str, Any]:
        """A phone's, and its `vot`, by name. One that it lacks is left out."""
        if math.isnan(self.burst[row]):
            return {}
        burst, voicing, share = (float(column[row]) for column in self)
        fields = {
            "burst": burst,
            "voicing": voicing,
            "vot": round(voicing - burst, DIGITS),
            "voiced_share": share,
        }
        return {name: value for name, value in fields.items() if not math.isnan(value)}


def _frames(seconds: Floats, size: int) -> list[int]:
    return np.rint(seconds / FINE_SHIFT).astype(int).clip(0, size - 1).tolist()


def bursts(
    bands: Floats, boundaries: Boundaries, types: BoundaryTypes, scores: Floats | None = None
) -> Floats:
    """For each phone, the seconds of its burst, or NaN. `scores` are by frame; without them, the cues'."""
    cues, jumps = burst_cues(bands)
    frames, times = _frames(boundaries.seconds, len(bands)), np.full(len(boundaries.first), np.nan)
    before = is_sonorant(types.ends_as[boundaries.left])
    after = is_sonorant(types.starts_as[boundaries.right])
    for row in np.flatnonzero(is_stop(types.starts_as[boundaries.phones.phone])).tolist():
        first = boundaries.first[row]
        start, end = frames[first : first + 2]
        # Only a sonorant starts with the release itself. Another sound's onset is no burst.
        earliest, past = start + 3 * bool(boundaries.left[first]), end + (1 if after[first + 1] else -5)
        if earliest < past:
            time = peak_seconds(cues if scores is None else scores, earliest, past)
            frame = round(time / FINE_SHIFT)
            is_tap = before[first] and after[first + 1] and max(frame - start, end - frame) < _TAP
            if not is_tap and jumps[max(frame - 1, 0) : frame + 3].max() >= _LEAST_JUMP:
                times[row] = time
    return times.clip(*boundaries.phones[1:])


def _lead(is_voiced: Array, is_carried_over: bool) -> int | None:
    """The frame of a closure at which voicing starts anew and lasts until the burst, if it does."""
    flags = is_voiced.tobytes()  # to find the last voiced run faster than `runs` does
    end = flags.rfind(1) + 1
    start = flags.rfind(0, 0, end) + 1
    if end - start < _LEAST_LEAD or end < len(is_voiced) - _BREAK:
        return None
    return (
        None
        if is_carried_over and (start < _LEAST_LEAD or is_voiced[start - _BREAK : start].any())
        else start
    )


def stop_landmarks(
    bands: Floats, boundaries: Boundaries, types: BoundaryTypes, burst_scores: Floats
) -> StopLandmarks:
    """Each stop's burst and voicing onset. Voicing that goes on from the phone before is no prevoicing."""
    burst = bursts(bands, boundaries, types, burst_scores)
    voicing, shares = np.full((2, len(burst)), np.nan)
    powers = band_powers(bands[:, _VOICE_BAR]).sum(axis=1)
    levels, floor = 10 * np.log10(smoothed(powers, 5)), 10 * np.log10(noise_powers(powers)) + _OVER_NOISE
    frames = _frames(boundaries.seconds, len(bands))
    for row in np.flatnonzero(np.isfinite(burst)).tolist():
        first, release = boundaries.first[row], round(burst[row] / FINE_SHIFT)
        start, end = frames[first : first + 2]
        vowel = levels[max(start - _VOWEL, 0) : end + _VOWEL].max()
        # The burst shows some frames early.
        is_voiced = levels[start : max(release - 4, start)] > max(vowel - _UNDER_VOWEL, floor)
        shares[row] = np.count_nonzero(is_voiced) / max(len(is_voiced), 1)
        if is_sonorant(types.starts_as[boundaries.right[first + 1]]):
            lead = _lead(is_voiced, int(types.ends_as[boundaries.left[first]]) not in _SILENT_ENDS)
            closure, onset = boundaries.seconds[first : first + 2]
            voicing[row] = onset if lead is None else closure + lead * FINE_SHIFT
    return StopLandmarks(burst, voicing, shares)
