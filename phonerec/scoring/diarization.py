"""The diarization error rate, as NIST defines it, and other comparisons with reference turns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64
from phonerec.io.rttm import Turn


class DiarizationErrors(NamedTuple):
    """The scored reference speech and the three kinds of error in it, all in seconds."""

    speech: float
    missed: float
    false_alarm: float
    confusion: float  # speech that is given to the wrong speaker

    @classmethod
    def summed(cls, parts: Iterable["DiarizationErrors"]) -> "DiarizationErrors":
        return cls(*map(sum, zip((0.0,) * 4, *parts, strict=True)))

    def share(self, seconds: float) -> float:
        """`seconds` in percent of the speech. Without speech, any error is 100 %."""
        if self.speech:
            return 100 * seconds / self.speech
        return 100.0 if seconds else 0.0

    @property
    def percent(self) -> float:
        """The diarization error rate."""
        return self.share(self.missed + self.false_alarm + self.confusion)


def _boundaries(turns: Iterable[Turn]) -> Floats:
    """Time 0 and every start and end, sorted. No speaker starts or stops in the intervals between them."""
    return np.unique([0.0, *(time for turn in turns for time in (turn.start, turn.end))])


def _activity(turns: Sequence[Turn], boundaries: Floats) -> Ints:
    """Speakers x intervals: how many of the speaker's turns cover the interval."""
    speakers = dict.fromkeys(turn.speaker for turn in turns)
    rows = {speaker: row for row, speaker in enumerate(speakers)}
    change = np.zeros((len(rows), len(boundaries)), np.int32)
    for start, end, speaker in turns:
        change[rows[speaker], np.searchsorted(boundaries, start)] += 1
        change[rows[speaker], np.searchsorted(boundaries, end)] -= 1
    return change.cumsum(axis=1, dtype=np.int32)[:, :-1]


def diarization_errors(
    reference: Sequence[Turn], hypothesis: Sequence[Turn], collar: float
) -> DiarizationErrors:
    """The errors in one recording, under the best one-to-one mapping of speakers.

    `collar` seconds to each side of a reference boundary are not scored. Overlapping speech is.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    edges = (time for turn in reference if turn.end > turn.start for time in (turn.start, turn.end))
    collars = [Turn(time - collar, time + collar, "") for time in edges]
    boundaries = _boundaries([*reference, *hypothesis, *collars])
    is_scored = ~_activity(collars, boundaries).any(axis=0)
    seconds = np.diff(boundaries) * is_scored

    ref_active = _activity(reference, boundaries)
    hyp_active = _activity(hypothesis, boundaries)
    ref_rows, hyp_rows = linear_sum_assignment((ref_active * seconds) @ hyp_active.T, maximize=True)

    # Numbers of speakers in each interval.
    num_ref = ref_active.sum(axis=0)
    num_hyp = hyp_active.sum(axis=0)
    num_both = np.minimum(num_ref, num_hyp)
    num_correct = np.minimum(ref_active[ref_rows], hyp_active[hyp_rows]).sum(axis=0)
    return DiarizationErrors(
        speech=float(num_ref @ seconds),
        missed=float((num_ref - num_both) @ seconds),
        false_alarm=float((num_hyp - num_both) @ seconds),
        confusion=float((num_both - num_correct) @ seconds),
    )


def purity(reference: Sequence[Turn], hypothesis: Sequence[Turn]) -> Floats:
    """Purity's numerator and denominator, in seconds, summed over the labels of `hypothesis`.

    The first is what a label shares with its main reference speaker, and the second what it shares with any.
    """
    boundaries = _boundaries([*reference, *hypothesis])
    seconds = np.diff(boundaries)
    ref_active = _activity(reference, boundaries) > 0
    hyp_active = _activity(hypothesis, boundaries) > 0
    with_each_speaker = hyp_active @ (ref_active * seconds).T
    with_any_speaker = hyp_active @ (ref_active.any(axis=0) * seconds)
    return np.array([with_each_speaker.max(axis=1, initial=0).sum(), with_any_speaker.sum()])


def main_speaker(segment: Turn, reference: Sequence[Turn]) -> str:
    """The reference speaker who speaks longest in `segment`, or else nearest to it.

    Without reference turns, the segment keeps its speaker.
    """
    # A negative overlap is a distance.
    overlaps = [
        (min(turn.end, segment.end) - max(turn.start, segment.start), turn.speaker) for turn in reference
    ]
    milliseconds = Counter[str]()
    for overlap, speaker in overlaps:
        milliseconds[speaker] += round(1000 * max(overlap, 0))
    if milliseconds.total():
        return milliseconds.most_common(1)[0][0]
    return max(overlaps)[1] if overlaps else segment.speaker


def nearest_turns(times: Floats, turns: Sequence[Turn]) -> list[int]:
    """For each of `times` (seconds), the index of the turn that it lies deepest in, or else nearest to."""
    starts = np.array([turn.start for turn in turns])
    ends = np.array([turn.end for turn in turns])
    return [int(np.maximum(starts - time, time - ends).argmin()) for time in times]


def seconds_by_label(
    start: float, end: float, starts: Floats, ends: Floats, labels: Ints, num_labels: int
) -> Floats:
    """For each label, the seconds between `start` and `end` that segments of that label cover.

    Segment i runs from starts[i] to ends[i], in seconds, and has labels[i].
    """
    overlaps = np.minimum(ends, end) - np.maximum(starts, start)
    return float64(np.bincount(labels, np.maximum(overlaps, 0), num_labels))
