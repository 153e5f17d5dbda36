import math
from functools import partial
from itertools import combinations

import numpy as np
import pytest

from phonerec.landmarks.penalty import Landmarks, barred_pdfs, constrained_search, contradictions, penalised
from phonerec.landmarks.segment_source import landmark_source
from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.search.graph import transcript_graph
from phonerec.search.viterbi import best_path
from tests.brute_force import all_paths, random_problem
from tests.helpers import random_triphones
from tests.phone_lattices import MEMBERS


def penalty(marks, segments, weight=1.0):
    """Each frame of a phone costs the weighted confidence of every landmark there that is against it."""
    return sum(
        weight * confidence
        for kind, start, end, confidence in marks
        for phone, first, last in segments
        for t in range(first, last)
        if start <= t < end and not MEMBERS[kind, phone]
    )


def test_the_source_of_segment_scores_gives_the_same_penalty():
    marks = [(0, 1, 4, 0.5), (1, 3, 6, 0.25), (0, 7, 12, 1.0)]  # the last reaches beyond the utterance
    segments = [(phone, start, end) for phone in (1, 2, 3) for start, end in combinations(range(10), 2)]
    scores = landmark_source(Landmarks.of(marks), MEMBERS, 9)(Segments(*np.array(segments).T))
    assert -scores == pytest.approx([penalty(marks, [segment]) for segment in segments])


@pytest.mark.parametrize("weight", [0.0, 1.5, math.inf])
def test_the_search_finds_the_best_path_under_eq_8(weight):
    solved = 0
    for seed in range(60):
        graph, hmms, scores = random_problem(seed)
        rng = np.random.default_rng(seed)
        rows = []
        for kind in 0, 1:
            start = rng.integers(-1, 5)
            rows.append((kind, start, start + rng.integers(1, 3), rng.random()))
        paths = all_paths(graph, hmms, scores)
        totals = [score - penalty(rows, segments, weight) for score, segments, _ in paths]
        expected = max(totals, default=-math.inf)
        barred = barred_pdfs(MEMBERS, monophone_transitions(3, len(hmms.pdf) // 3))
        violations = contradictions(Landmarks.of(rows), barred, len(scores))
        path = best_path(graph, hmms, penalised(scores, violations, weight))
        assert (path.score if path else -math.inf) == pytest.approx(expected, abs=1e-4)
        solved += bool(path)
    assert solved > 20


def test_a_tied_state_is_barred_by_its_centre_phone():
    *_, transitions = random_triphones(np.random.default_rng(0), 3, 2)
    barred = barred_pdfs(MEMBERS, transitions)
    assert transitions.num_pdfs > 6
    assert (barred[:, transitions.pdf[1:]] == ~MEMBERS[:, transitions.phone[1:]]).all()


def test_a_repeated_landmark_counts_once_and_one_without_confidence_not_at_all():
    barred = barred_pdfs(MEMBERS, monophone_transitions(3, 1))
    violations = contradictions(Landmarks.of([(0, 0, 2, 0.5), (0, 1, 2, 0.25), (1, 2, 9, 0.0)]), barred, 3)
    assert violations.tolist() == [[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]]
    assert np.isfinite(penalised(np.zeros((3, 3), np.float32), violations, math.inf)[2]).all()


def test_with_no_path_left_the_weight_becomes_finite():
    transitions = monophone_transitions(3, 1)
    scores = np.zeros((4, 3), np.float32)
    decode = partial(best_path, transcript_graph([((3,),)], 1, 0.0), transitions.hmms)
    barred = barred_pdfs(MEMBERS, transitions)

    def search(kind):
        violations = contradictions(Landmarks.of([(kind, 1, 3, 1.0)]), barred, 4)
        return constrained_search(decode, scores, violations, math.inf, 7.0)

    (kept, was_relaxed), (broken, is_relaxed) = search(1), search(0)
    assert (was_relaxed, is_relaxed) == (False, True)
    assert broken.score == pytest.approx(kept.score - 2 * 7)
