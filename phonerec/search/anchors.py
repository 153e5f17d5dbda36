"""Where a long transcript stands at each recognised phone, and places at which the two can be cut apart."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.kernels.long_edit import crossing_columns
from phonerec.models.transitions import Segments

# Unrelated strings cost about 17 a symbol by edits, and 14 by a gap in each. A poor match costs 10.
GAP_COSTS = 20, 80, 7
_PARTS = 32  # into which one pass divides the problem
_SHORTEST, _LONGEST = 500, 2000  # frames between cuts
_WITNESSES = 4  # phones to each side of a cut


def positions(heard: Ints, said: Ints, costs: tuple[int, int, int] = GAP_COSTS) -> Ints:
    """Entry i is how many symbols of `said` go with the first i of `heard`."""
    if len(heard) < 2 or not len(said):
        return int32([0] * len(heard) + [len(said)])
    rows = np.unique(np.linspace(0, len(heard), _PARTS + 1).astype(np.int32))
    columns = [0, *crossing_columns(int32(heard), int32(said), *costs, int32(rows[1:-1])), len(said)]
    parts = (
        start + positions(heard[first:last], said[start:end], costs)[:-1]
        for (first, last), (start, end) in zip(pairwise(rows), pairwise(columns), strict=True)
    )
    return int32(np.concatenate([*parts, [len(said)]]))


def cuts(
    heard: Segments, said: Ints, place: Ints, word_starts: Ints, num_frames: int
) -> Iterator[tuple[int, int]]:
    """Pairs of a frame and the number of words before it, from (0, 0) to the end of both.

    `place` is from `positions`, and `word_starts` ends with len(said). The best cut is a pause between two
    words that were recognised as they are written.
    """
    opens, closes = np.append(0, heard.end), np.append(heard.start, num_frames)
    is_match = (np.diff(place) == 1) & (np.append(said, 0)[place[:-1]] == heard.symbol)
    matches = np.pad(is_match, (_WITNESSES + 1, _WITNESSES)).cumsum()
    word = np.searchsorted((word_starts[:-1] + word_starts[1:]) / 2, place)
    counts = matches[_WITNESSES:] - matches[:-_WITNESSES]
    merit = 2 * np.minimum(counts[:-_WITNESSES], counts[_WITNESSES:]) + np.minimum(closes - opens, 40) / 10
    merit += 2 * _WITNESSES * (word_starts[word] == place)
    frame = 0
    yield 0, 0
    while num_frames - frame > _LONGEST:
        low, high = frame + _SHORTEST, frame + _LONGEST
        first, last = np.searchsorted(closes, low), np.searchsorted(opens, high, "right")
        best = first + int(merit[first : max(last, first + 1)].argmax())
        frame = int(np.clip((opens[best] + closes[best]) // 2, low, high))
        yield frame, int(word[best])
    yield num_frames, len(word_starts) - 1
