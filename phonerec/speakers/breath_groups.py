"""Cutting a recording for the decoder: at pauses, at changes of speaker, and where the bandwidth changes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import option
from phonerec.features.context import moving_mean
from phonerec.features.mel import FRAME_SHIFT, filter_edges, mel
from phonerec.speakers.diarizer import label_runs
from phonerec.speakers.front_end import TELEPHONE_HERTZ, band_options

_TELEPHONE_PASS_BAND = 300, 3400  # Hz
_CUT_REACH = 10  # frames to each side that must be quiet at a cut


@dataclass(frozen=True)
class BreathOptions:
    pause: float = option(0.6, "seconds without speech that end a breath group", least=0)
    longest: float = option(30.0, "seconds; a longer group is cut where it is quietest", least=2, most=250)
    margin: float = option(0.3, "seconds of the pauses that a group keeps at each end", least=0, most=10)
    narrow_decibels: float = option(
        35.0, "narrow-band speech is this many dB weaker above 4 kHz than below", above=0
    )


class _Group(NamedTuple):
    start: int
    end: int  # the frame past the last
    speaker: int
    is_narrow: bool


def is_narrow(bands: Floats, rate: int, decibels: float) -> bool:
    """Whether log mel `bands` (frames x bands) are `decibels` weaker above the telephone band than in it.

    At a rate that has no band above the telephone's, all speech is narrow-band.
    """
    edges = filter_edges(band_options(rate))
    lower_edges, centres = edges[:-2], edges[1:-1]
    low, high = map(mel, _TELEPHONE_PASS_BAND)
    power = np.exp(bands, dtype=np.float64).mean(axis=0)
    above = power[lower_edges > mel(1.05 * TELEPHONE_HERTZ)]
    within = power[(centres > low) & (centres < high)]
    return not len(above) or bool(above.mean() < within.mean() * 10 ** (-decibels / 10))


def _joined_turns(bands: Floats, speakers: Ints, rate: int, options: BreathOptions) -> list[_Group]:
    """The stretches of speech, joined across short pauses where speaker and bandwidth stay the same."""
    pause = round(options.pause / FRAME_SHIFT)
    groups: list[_Group] = []
    for start, end, speaker in label_runs(speakers).tolist():
        narrow = is_narrow(bands[start:end], rate, options.narrow_decibels)
        last = groups[-1] if groups else None
        if last and (last.speaker, last.is_narrow) == (speaker, narrow) and start - last.end < pause:
            groups[-1] = last._replace(end=end)
        else:
            groups.append(_Group(start, end, speaker, narrow))
    return groups


def _boundary(loudness: Floats, before: _Group, after: _Group, reach: int) -> int:
    """The frame that divides two groups: the middle of the pause between them.

    Where there is no pause, it is the quietest frame within `reach`, which spares a word from being cut.
    """
    if before.end < after.start:
        return (before.end + after.start) // 2
    first = before.end - min(reach, (before.end - before.start) // 3)
    last = before.end + min(reach, (after.end - after.start) // 3)
    return first + int(loudness[first : last + 1].argmin())


def _cuts(loudness: Floats, start: int, end: int, longest: int) -> list[int]:
    """Quiet frames that split a span into chunks of at most `longest` frames.

    None lies in the outer quarters of a chunk, which would leave scraps.
    """
    if end - start <= longest:
        return []
    quarter = min(end - start, 2 * longest) // 4
    cut = start + quarter + int(loudness[start + quarter : end - quarter].argmin())
    return [*_cuts(loudness, start, cut, longest), cut, *_cuts(loudness, cut, end, longest)]


def breath_groups(bands: Floats, speakers: Ints, rate: int, options: BreathOptions) -> Ints:
    """Rows of (first frame, the frame past the last, speaker, 1 if it is narrow-band). None overlap.

    `bands` is frames x log mel bands, and `speakers` has the `Diarizer`'s label for each frame.
    """
    longest = round(options.longest / FRAME_SHIFT)
    margin = round(options.margin / FRAME_SHIFT)
    groups = _joined_turns(bands, speakers, rate, options)
    loudness = moving_mean(bands.mean(axis=1, keepdims=True), _CUT_REACH)[:, 0]
    boundaries = [0, *(_boundary(loudness, *pair, margin) for pair in pairwise(groups)), len(bands)]

    rows = []
    for index, group in enumerate(groups):
        start = max(group.start - margin, boundaries[index])
        end = min(group.end + margin, boundaries[index + 1])
        for span in pairwise([start, *_cuts(loudness, start, end, longest), end]):
            rows.append([*span, group.speaker, group.is_narrow])
    return np.array(rows, np.int32).reshape(-1, 4)
