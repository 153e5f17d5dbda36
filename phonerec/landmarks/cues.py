"""Acoustic cues to phone boundaries and stop bursts, after the rules that phoneticians segment by.

The boundary cues need clean speech, so they only make a refiner's training targets. The burst cue also
decides whether a stop was released.
"""

from functools import reduce

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.features.fine_bands import BANDS, FINE_SHIFT, band_powers, noise_powers, smoothed
from phonerec.lang.boundary_types import BoundaryTypes, Edge, is_sonorant, is_stop
from phonerec.search.boundaries import REACH, Boundaries, Prior, posterior_medians


def _sums(*regions: range) -> Floats:
    """Bands x regions."""
    return float32([[band in region for region in regions] for band in range(BANDS)])


# The bands of the voice, the formants and frication; and how loud each class is in them.
_REGIONS = _sums(range(4), range(4, 15), range(17, BANDS))
_PROFILES = np.array(
    [
        (0, 0, 0),  # pause
        (1, 1, 0.3),  # vowel
        (1, 0.8, 0.3),  # approximant
        (0.9, 0.3, 0.1),  # nasal
        (0.7, 0.3, 0.2),  # tap
        (0.3, 0.5, 0.3),  # glottal
        (0.5, 0.2, 0.6),  # voiced fricative
        (0, 0.2, 1),  # voiceless fricative
        (0.5, 0, 0),  # voiced closure
        (0, 0, 0),  # voiceless closure
    ]
)
_RELEASES = np.vstack([_PROFILES[: Edge.VOICED_STOP], (0.1, 0.3, 0.3), (0, 0.4, 0.4)])
_BURST_REGIONS = _sums(range(4, 11), range(11, 18), range(18, BANDS))

# The weights of a step in level, one in amplitude, that one at a release, and of any spectral change.
_LEVEL, _AMPLITUDE, _VOICING, _CHANGE = 1.5, 1.5, 4.0, 1.7
_ONSET, _OFFSET = 0.1, 0.15  # and of each audible frame, at the start and the end of speech
_AUDIBLE, _FADED = 8.0, 28.0  # decibels over the noise, and under a last sonorant's peak
_PRIOR = Prior(0.008, 0.08, 0.05)

# Milliseconds by which labellers put a boundary after its cue, as the dev sets show. A pause hides a
# voiceless closure, so they give it a nominal length.
_LABEL_OFFSETS = np.full((len(Edge), len(Edge)), 2.0)
_LABEL_OFFSETS[Edge.VOICED_FRICATIVE :, Edge.VOWEL] = 1
_LABEL_OFFSETS[Edge.PAUSE], _LABEL_OFFSETS[Edge.PAUSE, Edge.VOICELESS_STOP] = -1, -20
_LABEL_OFFSETS[Edge.VOWEL, Edge.APPROXIMANT], _LABEL_OFFSETS[Edge.APPROXIMANT, Edge.VOWEL] = 7, -3
_LABEL_OFFSETS[Edge.VOWEL, Edge.NASAL], _LABEL_OFFSETS[Edge.NASAL, Edge.VOWEL] = 4, -1


def _steps(values: Floats, frames: int = 5) -> Floats:
    """At each frame, the mean of so many after it less that of those before."""
    means = np.pad(smoothed(values, frames), [(frames // 2 + 1,) * 2, (0, 0)], "edge")
    return means[frames + 1 :] - means[: -frames - 1]


def _scores(bands: Floats, frames: Ints, left: Ints, right: Ints) -> Floats:
    """Log weights of `frames`, boundaries x window, for boundaries between these classes."""
    powers = band_powers(bands)
    noise, regions = noise_powers(powers), powers @ _REGIONS
    levels = _steps(np.log10(regions + 2 * noise @ _REGIONS))
    amplitudes = _steps(3 * (regions / np.quantile(regions, 0.98, axis=0)) ** 0.25)
    change = np.log(np.sqrt(np.square(_steps(np.log10(powers + 2 * noise))).mean(axis=1)) + 0.05)

    # A burst is a larger step in level than the voicing onset after it, but not in amplitude.
    is_voicing = is_stop(left) & is_sonorant(right)
    is_released = is_voicing | is_stop(right) | (right == Edge.PAUSE)
    direction = (_PROFILES[right] - np.where(is_released[:, None], _RELEASES[left], _PROFILES[left]))[:, None]
    scores = _CHANGE * change[frames] + _LEVEL * ~is_voicing[:, None] * (levels[frames] * direction).sum(2)
    weights = np.where(is_voicing, _VOICING, _AMPLITUDE * (left != Edge.PAUSE))
    scores += weights[:, None] * (amplitudes[frames] * direction).sum(axis=2)

    audible = np.tanh((10 * np.log10(smoothed((powers / noise).mean(axis=1), 5)) - _AUDIBLE) / 4)
    starts, ends = left == Edge.PAUSE, right == Edge.PAUSE
    scores[starts] -= _ONSET * audible[frames[starts]].cumsum(axis=1)
    loudness = 10 * np.log10(smoothed(regions @ [3, 1, 0], 5))[frames[ends]]
    peaks = loudness[:, REACH - 100 : REACH + 5].max(axis=1, keepdims=True)
    lasting = np.where(is_sonorant(left[ends])[:, None], np.tanh((loudness - peaks + _FADED) / 6), 1)
    scores[ends] += _OFFSET * np.minimum(lasting, audible[frames[ends]]).cumsum(axis=1)
    return scores


def cued_boundaries(bands: Floats, aligned: Boundaries, types: BoundaryTypes) -> Boundaries:
    """An aligner's boundaries, each moved to its cue in `fine_bands`."""
    left, right, windows = types.ends_as[aligned.left], types.starts_as[aligned.right], aligned.windows
    frames = windows.clip(0, len(bands) - 1)
    scores = _scores(bands, frames, left, right) + aligned.log_priors(_PRIOR)
    seconds = posterior_medians(np.where(frames == windows, scores, -1e3), windows)
    return aligned._replace(seconds=seconds + _LABEL_OFFSETS[left, right] / 1000)


def burst_cues(bands: Floats) -> tuple[Floats, Floats]:
    """For each frame: a score as a burst, and the decibels by which the sound jumps there.

    The score prefers a jump out of silence, and so the first of several.
    """
    powers = band_powers(bands)
    levels = np.log10(_BURST_REGIONS.T @ (powers + noise_powers(powers)).T) * (10 / _BURST_REGIONS.shape[1])
    padded, size = levels[:, np.arange(-8, len(bands) + 1).clip(0, len(bands) - 1)], len(bands)
    before = reduce(np.maximum, (padded[:, first : first + size] for first in range(6))).sum(axis=0)
    jumps = (padded[:, 8:-1] + padded[:, 9:]).sum(axis=0) / 2 - before
    return jumps - 0.3 * before, jumps


def peak_seconds(scores: Floats, first: int, past: int) -> float:
    """The time of the highest score among these fine frames, between two by a parabola."""
    frame = first + int(scores[first:past].argmax())
    if not 0 < frame < len(scores) - 1:
        return frame * FINE_SHIFT
    before, peak, after = scores[frame - 1 : frame + 2].tolist()
    shift = (after - before) / 2 / max(2 * peak - before - after, 1e-9)
    return (frame + min(max(shift, -0.5), 0.5)) * FINE_SHIFT
