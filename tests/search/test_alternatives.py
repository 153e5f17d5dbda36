"""The likelihood ratios of substitutions, deletions and insertions, against every path."""

from itertools import combinations

import numpy as np
import pytest

from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.search.alternatives import alternatives, departures

PAUSE = 1


def best_score(units, hmms, scores, is_open):
    """By trying all boundaries. With `is_open`, the first and the last unit may lack their outer states."""
    states = [state for unit in units for state in range(hmms.first[unit], hmms.first[unit + 1])]
    best = -np.inf
    for skipped, dropped in [(0, 0), (0, 1), (1, 0), (1, 1)] if is_open else [(0, 0)]:
        kept = states[skipped : len(states) - dropped]
        for cuts in combinations(range(1, len(scores)), len(kept) - 1) if kept else ():
            lengths = np.diff([0, *cuts, len(scores)])
            path = np.repeat(kept, lengths)
            moves = (lengths - 1) @ hmms.stay[kept] + hmms.leave[kept[:-1] if is_open else kept].sum()
            best = max(best, scores[np.arange(len(scores)), hmms.pdf[path]].sum() + moves)
    return best


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("phones", "row", "left", "right"),
    [
        (([2, 3, 2], [0, 3, 6], [3, 6, 9]), 1, [2], [2]),
        (([3], [2], [6]), 0, [PAUSE], [PAUSE]),
        (([3], [0], [9]), 0, [], []),
    ],
)
def test_each_ratio_is_that_of_the_best_paths(seed, phones, row, left, right):
    rng, transitions = np.random.default_rng(seed), monophone_transitions(3, 2)
    hmms = transitions.updated(rng.uniform(5, 20, len(transitions))).hmms
    scores = np.float32(rng.normal(0, 2, (9, 6)))
    ratios = alternatives(Segments(*np.int32(phones)), PAUSE, hmms, scores)

    def ratio(*units):
        score, as_it_is = (
            best_score([*left, *filter(None, middle), *right], hmms, scores, bool(left))
            for middle in (units, [3])
        )
        return max(score - as_it_is, -60)

    assert ratios.substituted[row] == pytest.approx([ratio(unit) for unit in range(4)], abs=1e-4)
    assert ratios.before[row] == pytest.approx([ratio(unit, 3) for unit in range(4)], abs=1e-4)
    assert ratios.after[row] == pytest.approx([ratio(3, unit) for unit in range(4)], abs=1e-4)


def test_units_may_differ_in_their_numbers_of_states():
    rng, hmms = np.random.default_rng(0), monophone_transitions(3, 2).hmms
    hmms = hmms._replace(first=np.int32([0, 0, 1, 4, 6]))
    scores = np.float32(rng.normal(0, 2, (9, 6)))
    ratios = alternatives(Segments(*np.int32([[3], [0], [9]])), PAUSE, hmms, scores)
    as_it_is = best_score([3], hmms, scores, False)
    for unit in 1, 2, 3:
        expected = [best_score(units, hmms, scores, False) for units in ([unit], [unit, 3], [3, unit])]
        assert [kind[0, unit] + as_it_is for kind in ratios] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("spoken", "deleted", "before", "after"),
    [
        ("1122334411", [0, 0, 0], [0, 0, 0], [0, 0, 0]),
        ("1122554411", [0, 0, 0], [0, 0, 0], [0, 0, 0]),  # a substitution is neither
        ("1122244411", [0, 1, 0], [0, 0, 0], [0, 0, 0]),
        ("1122331111", [0, 0, 1], [0, 0, 0], [0, 0, 0]),
        ("1122354411", [0, 0, 0], [0, 0, 0], [0, 5, 0]),
        ("1522334451", [0, 0, 0], [5, 0, 0], [0, 0, 5]),
    ],
)
def test_what_was_left_out_or_added_is_found(spoken, deleted, before, after):
    frames = np.repeat(list(map(int, spoken)), 5)
    scores = np.float32(-6 * (frames[:, None] != np.repeat(np.arange(1, 6), 3)))
    phones = Segments(*np.int32([[2, 3, 4], [10, 20, 30], [20, 30, 40]]))
    hmms = monophone_transitions(5, 3).hmms
    found = departures(alternatives(phones, PAUSE, hmms, scores), phones, PAUSE, 8)
    assert [column.tolist() for column in found] == [deleted, before, after]
