"""Cutting a recording for the decoder: at pauses, at changes of speaker, and where the bandwidth changes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import option
from phonerec.features.context import moving_mean
from phonerec.features.mel import FRAME_SHIFT, filter_edges, mel
from phonerec.speakers.diarizer import label_runs
from phonerec.speakers.front_end import TELEPHONE_HERTZ, band_options

_TELEPHONE_PASS_BAND = 300, 3400
_CUT_REACH = 10  # frames to each side that must be quiet at a cut


@dataclass(frozen=True)
class BreathOptions:
    pause: float = option(0.6, "seconds without speech that end a breath group", least=0)
    longest: float = option(30.0, "seconds; a longer group is cut where it is quietest", least=2, most=250)
    margin: float = option(0.3, "seconds of the pauses that a group keeps at each end", least=0, most=10)
    narrow_decibels: float = option(
        35.0, "narrow-band speech is this much weaker above 4 kHz than below", above=0
    )


def is_narrow(bands: Floats, rate: int, decibels: float) -> bool:
    """Everything is, at a rate that has no band above the telephone's."""
    edges, (low, high) = filter_edges(band_options(rate)), map(mel, _TELEPHONE_PASS_BAND)
    power = np.exp(bands, dtype=np.float64).mean(axis=0)
    above, within = (
        power[edges[:-2] > mel(1.05 * TELEPHONE_HERTZ)],
        power[(edges[1:-1] > low) & (edges[1:-1] < high)],
    )
    return not len(above) or bool(above.mean() < within.mean() * 10 ** (-decibels / 10))


def _cuts(loudness: Floats, start: int, end: int, longest: int) -> list[int]:
    """Never in the outer quarters of a piece, which would leave scraps."""
    if end - start <= longest:
        return []
    quarter = min(end - start, 2 * longest) // 4
    cut = start + quarter + int(loudness[start + quarter : end - quarter].argmin())
    return [*_cuts(loudness, start, cut, longest), cut, *_cuts(loudness, cut, end, longest)]


def _limit(loudness: Floats, one: list[int], other: list[int], reach: int) -> int:
    """Between two groups. Where no pause parts them, a quiet place nearby spares a word from being cut."""
    if one[1] < other[0]:
        return (one[1] + other[0]) // 2
    first, last = one[1] - min(reach, (one[1] - one[0]) // 3), one[1] + min(reach, (other[1] - other[0]) // 3)
    return first + int(loudness[first : last + 1].argmin())


def breath_groups(bands: Floats, speakers: Ints, rate: int, options: BreathOptions) -> Ints:
    """Rows of (first frame, the frame past the last, speaker, 1 if it is narrow-band). None overlap."""
    pause, longest, margin = (
        round(s / FRAME_SHIFT) for s in (options.pause, options.longest, options.margin)
    )
    groups: list[list[int]] = []
    for start, end, speaker in label_runs(speakers).tolist():
        kind = [speaker, int(is_narrow(bands[start:end], rate, options.narrow_decibels))]
        if groups and groups[-1][2:] == kind and start - groups[-1][1] < pause:
            groups[-1][1] = end
        else:
            groups.append([start, end, *kind])
    loudness, rows = moving_mean(bands.mean(axis=1, keepdims=True), _CUT_REACH)[:, 0], []
    limits = [0, *(_limit(loudness, *pair, margin) for pair in pairwise(groups)), len(bands)]
    for (start, end, *kind), (first, last) in zip(groups, pairwise(limits), strict=False):
        start, end = max(start - margin, first), min(end + margin, last)
        rows += [[*span, *kind] for span in pairwise([start, *_cuts(loudness, start, end, longest), end])]
    return np.array(rows, np.int32).reshape(-1, 4)
