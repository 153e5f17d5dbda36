"""Matching a long transcript to recognised phones, and finding anchors at which both can be cut."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.kernels.long_edit import crossing_columns
from phonerec.models.transitions import Segments

# An edit, opening a gap, and extending one. Unrelated strings cost about 17 a symbol by edits, and 14 by a
# gap in each. A poor match costs 10.
GAP_COSTS = 20, 80, 7
_PARTS = 32  # into which each level of the recursion divides the hypothesis
_SHORTEST, _LONGEST = 500, 2000  # frames between cuts
_CONTEXT = 4  # phones to each side of a cut, which should match the transcript
_AMPLE_PAUSE = 40  # frames; a longer pause makes no better cut


def positions(hypothesis: Ints, reference: Ints, costs: tuple[int, int, int] = GAP_COSTS) -> Ints:
    """An alignment by edit distance with cheap long gaps, in linear memory.

    Entry i, of len(hypothesis) + 1, is how many symbols of `reference` go with the first i of `hypothesis`.
    """
    if len(hypothesis) < 2 or not len(reference):
        return int32([0] * len(hypothesis) + [len(reference)])
    # As in Hirschberg's algorithm: find where the best path crosses some rows, and recurse between them.
    rows = np.unique(np.linspace(0, len(hypothesis), _PARTS + 1).astype(np.int32))
    crossings = crossing_columns(int32(hypothesis), int32(reference), *costs, int32(rows[1:-1]))
    columns = [0, *crossings, len(reference)]
    parts = [
        left + positions(hypothesis[top:bottom], reference[left:right], costs)[:-1]
        for (top, bottom), (left, right) in zip(pairwise(rows), pairwise(columns), strict=True)
    ]
    return int32(np.concatenate([*parts, [len(reference)]]))


def _matches_around(hypothesis: Ints, reference: Ints, position: Ints) -> Ints:
    """For each gap of `hypothesis`, the matches among the `_CONTEXT` phones on its worse side."""
    is_match = (np.diff(position) == 1) & (np.append(reference, 0)[position[:-1]] == hypothesis)
    totals = np.pad(is_match, (_CONTEXT + 1, _CONTEXT)).cumsum()
    in_window = totals[_CONTEXT:] - totals[:-_CONTEXT]
    return np.minimum(in_window[:-_CONTEXT], in_window[_CONTEXT:])


def cuts(
    hypothesis: Segments, reference: Ints, position: Ints, word_starts: Ints, num_frames: int
) -> Iterator[tuple[int, int]]:
    """Pairs of a frame and the number of words before it, from (0, 0) to the end of both.

    `position` is from `positions`. `word_starts` indexes `reference`, and ends with its length. The best cut
    is a pause between two words that were recognised as they are written.
    """
    # The candidates are the gaps before, between and after the recognised phones. Most have no frames.
    gap_start = np.append(0, hypothesis.end)
    gap_end = np.append(hypothesis.start, num_frames)
    words_before = np.searchsorted((word_starts[:-1] + word_starts[1:]) / 2, position)
    is_word_boundary = word_starts[words_before] == position
    pause = np.minimum(gap_end - gap_start, _AMPLE_PAUSE)
    merit = 2 * _matches_around(hypothesis.symbol, reference, position) + pause / 10
    merit += 2 * _CONTEXT * is_word_boundary

    frame = 0
    yield 0, 0
    while num_frames - frame > _LONGEST:
        earliest, latest = frame + _SHORTEST, frame + _LONGEST
        first = np.searchsorted(gap_end, earliest)
        last = np.searchsorted(gap_start, latest, "right")
        best = first + int(merit[first : max(last, first + 1)].argmax())
        frame = int(np.clip((gap_start[best] + gap_end[best]) // 2, earliest, latest))
        yield frame, int(words_before[best])
    yield num_frames, len(word_starts) - 1
