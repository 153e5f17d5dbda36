import numpy as np
import pytest

from phonerec.base.arrays import offsets
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import monophone_transitions
from phonerec.search import alignment
from phonerec.search.alignment import best_alignment
from phonerec.search.graph import transcript_graph
from phonerec.search.segments import segment_alignment
from phonerec.search.viterbi import best_path
from tests.brute_force import all_paths, random_problem


def ids_of(hmms, steps):
    """A path's transition-ids, with each state's forward transition first."""
    is_first = [True] + [leaves for _, leaves in steps[:-1]]
    return [
        (hmms.leave_id if first else hmms.stay_id)[state]
        for (state, _), first in zip(steps, is_first, strict=True)
    ]


@pytest.mark.parametrize("seed", range(80))
def test_agrees_with_brute_force(seed):
    _, hmms, _ = problem = random_problem(seed)
    paths, ids = all_paths(*problem), best_alignment(*problem)
    if not paths:
        assert ids is None
        return
    best = max(score for score, _, _ in paths)
    assert ids.tolist() in [ids_of(hmms, steps) for score, _, steps in paths if score > best - 1e-9]


@pytest.mark.parametrize("beam", [np.inf, 150.0])
def test_scoring_on_demand_agrees_with_the_decoder_and_outgrows_its_table(beam, monkeypatch):
    monkeypatch.setattr(alignment, "_FIRST_CAPACITY", 4)
    rng = np.random.default_rng(0)
    hmms = monophone_transitions(4, 3).hmms
    first = offsets(rng.integers(1, 10, 12))
    means = rng.normal(size=(first[-1], 5))
    gmms = Gmms.from_moments(first, np.full(len(means), 0.2), means, np.ones_like(means))
    graph = transcript_graph([((2, 3), (4,)), ((3, 3, 2),), ((4, 2), (2,))], 1)
    frames = rng.normal(size=(150, 5))
    scores = gmms.score(frames)
    expected = segment_alignment(hmms, scores, best_path(graph, hmms, scores).segments)
    assert np.array_equal(best_alignment(graph, hmms, gmms.deferred(frames), beam), expected)


def test_a_beam_that_loses_every_complete_path_gives_none():
    hmms, graph = monophone_transitions(3, 1).hmms, transcript_graph([((2, 3, 3),)], 1, 0.0)
    scores = np.tile(np.float32([0, 0, -50]), (9, 1))
    assert best_alignment(graph, hmms, scores, 10.0) is None
    assert len(best_alignment(graph, hmms, scores, 200.0)) == 9
