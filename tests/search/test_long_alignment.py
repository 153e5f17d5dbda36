from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kaldialign import edit_distance

from phonerec.base.arrays import int32, offsets
from phonerec.kernels.long_edit import crossing_columns
from phonerec.models.transitions import Segments, duration_transitions
from phonerec.search.anchors import cuts, positions
from phonerec.search.lenient import INSERTED, Garbage, Leniency, Slot, align_leniently

strings = st.lists(st.integers(1, 3), min_size=1, max_size=80)


def distance(a, b):
    return edit_distance(list(a), list(b))["total"] if len(a) and len(b) else len(a) + len(b)


@given(strings, strings)
def test_without_cheap_gaps_the_positions_are_those_of_edit_distance(hypothesis, reference):
    position = positions(int32(hypothesis), int32(reference), (1, 1000, 1))
    assert position[0] == 0 and position[-1] == len(reference) and (np.diff(position) >= 0).all()
    parts = [reference[a:b] for a, b in pairwise(position)]
    assert sum(map(distance, ([symbol] for symbol in hypothesis), parts)) == distance(hypothesis, reference)


@pytest.mark.parametrize("seed", range(30))
def test_a_crossing_lies_on_a_best_path_with_gaps(seed):
    rng = np.random.default_rng(seed)
    hypothesis, reference = (tuple(rng.integers(1, 4, rng.integers(2, 12))) for _ in range(2))

    @cache
    def cost(a, b):
        moves = [3 * (a[0] != b[0]) + cost(a[1:], b[1:])] if a and b else []
        moves += [min(3 * n, 4 + n) + cost(a[n:], b) for n in range(1, len(a) + 1)]
        moves += [min(3 * n, 4 + n) + cost(a, b[n:]) for n in range(1, len(b) + 1)]
        return min(moves, default=0)

    row = len(hypothesis) // 2
    (column,) = crossing_columns(int32(hypothesis), int32(reference), 3, 5, 1, int32([row]))
    # A gap that the row cuts in two is opened twice.
    halves = cost(hypothesis[:row], reference[:column]) + cost(hypothesis[row:], reference[column:])
    assert halves <= cost(hypothesis, reference) + 4


def test_long_gaps_on_either_side_do_not_derail_it():
    rng = np.random.default_rng(0)
    text = rng.integers(1, 40, 6000)
    spoken = np.r_[0:2000, 3000:6000]
    hypothesis = np.where(rng.random(5000) < 0.4, rng.integers(1, 40, 5000), text[spoken])
    hypothesis = np.insert(hypothesis, 4000, rng.integers(1, 40, 700))
    position = np.delete(positions(int32(hypothesis), int32(text))[:-1], np.s_[4000:4700])
    assert (position == spoken).mean() > 0.99


def test_a_path_far_from_the_diagonal_is_found_between_strings_of_one_length():
    rng = np.random.default_rng(0)
    common, unspoken, unwritten = (rng.integers(1, 40, size) for size in (2000, 400, 400))
    position = positions(int32(np.r_[common, unwritten]), int32(np.r_[unspoken, common]))
    assert (position[5:1995] == np.arange(405, 2395)).all()


def test_cuts_prefer_pauses_between_words_and_leave_no_long_stretch():
    reference = int32(np.arange(900) % 7 + 1)
    word_starts = offsets([3] * 300)
    start = 10 * np.arange(900) + 50 * (np.arange(900) // 90) + 9000 * (np.arange(900) >= 450)
    hypothesis = Segments(reference, start, start + 10)
    anchors = list(cuts(hypothesis, reference, np.arange(901), word_starts, 18500))
    assert anchors[0] == (0, 0) and anchors[-1] == (18500, 300)
    assert all(0 < b[0] - a[0] <= 2000 and a[1] <= b[1] for a, b in pairwise(anchors))
    assert all(word % 30 == 0 and (hypothesis.end <= frame).sum() == 3 * word for frame, word in anchors)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ([[(2, 3)], [(4,), (5, 4)]], [(0, 2, 10), (0, 3, 20), (1, 5, 40), (1, 4, 50)]),
        ([[(2, 4)], [(5, 4)]], [(0, 2, 10), (0, 4, 20), (1, 5, 40), (1, 4, 50)]),
        ([[(5, 4)]], [(INSERTED, 2, 10), (INSERTED, 3, 20), (0, 5, 40), (0, 4, 50)]),
        ([[(2, 3)], [(2, 2, 2, 2)], [(5, 4)]], [(0, 2, 10), (0, 3, 20), (2, 5, 40), (2, 4, 50)]),
        ([], [(INSERTED, 2, 10), (INSERTED, 3, 20), (INSERTED, 5, 40), (INSERTED, 4, 50)]),
    ],
    ids=["variant", "substitution", "insertion", "deletion", "nothing"],
)
def test_a_departure_from_the_transcript_moves_no_other_boundary(words, expected):
    phones = aligned(list(map(Slot.of, words)))
    assert list(zip(phones.word, phones.phone, phones.start, strict=True)) == expected
    assert (phones.end - phones.start == 10).all()


def test_a_replaced_phone_is_reported_as_the_first_pronunciation_has_it():
    phones = aligned([Slot.of([(2, 4), (2, 5)]), Slot.of([(5, 4)])])
    assert phones.phone.tolist() == [2, 4, 5, 4]


def aligned(slots):
    """To ten frames each of a pause, phones 2 and 3, a pause, phones 5 and 4, and a pause."""
    scores = np.where(np.repeat([1, 2, 3, 1, 5, 4, 1], 10)[:, None] == np.arange(1, 6), 0, -20.0)
    hmms = duration_transitions(5, 3).hmms
    return align_leniently(slots, int32([2, 3, 4, 5]), 1, hmms, scores, Leniency())[0]


def test_the_audio_chooses_a_reading_with_a_pause_inside_and_skips_an_optional_word():
    readings = [[[(2, 3, 4, 4)]], [[(2,), (2, 3)], [(5, 4)]]]
    phones = aligned([Slot([[[(3,)]]], is_optional=True), Slot(readings)])
    assert phones.word.tolist() == [1] * 4 and phones.entry.tolist() == [1, 1, 2, 2]
    assert phones.start.tolist() == [10, 20, 40, 50]


def test_garbage_takes_unknown_speech_and_a_noise_takes_the_pause():
    phones = aligned([Slot((), True, Garbage.SPEECH), Slot((), True, Garbage.NOISE), Slot.of([(5, 4)])])
    assert list(zip(phones.word, phones.start, strict=True)) == [(0, 10), (0, 20), (1, 30), (2, 40), (2, 50)]
