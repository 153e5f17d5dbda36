import numpy as np
import pytest

from phonerec.base.arrays import int32, offsets
from phonerec.kernels.types import Hmms
from phonerec.kernels.wildcard_viterbi import WILDCARD
from phonerec.search.graph import make_graph
from phonerec.search.viterbi import best_path
from phonerec.search.wildcards import best_path_with_wildcards

UNITS, NODES = 5, 7


def random_hmms(rng):
    """Units of one to four states, with a pdf for each state."""
    first = offsets([0, *rng.integers(1, 5, UNITS)])
    states, stay = int32(np.arange(first[-1])), rng.uniform(0.1, 0.9, first[-1])
    return Hmms(first, states, np.log(stay), np.log1p(-stay), 2 * states + 1, 2 * states + 2)


def random_arcs(rng):
    """Each has a label of its own. Epsilon arcs follow a random order of the nodes, so they form no cycle."""
    order, arcs = rng.permutation(NODES), []
    for label in range(1, 25):
        unit = rng.choice([WILDCARD, 0, rng.integers(1, UNITS + 1)])
        ends = rng.integers(NODES, size=2) if unit else order[np.sort(rng.choice(NODES, 2, replace=False))]
        arcs.append((*ends, unit, label, -rng.exponential(2)))
    return arcs


@pytest.mark.parametrize("seed", range(40))
def test_the_path_is_that_of_the_graph_with_every_wildcard_spelled_out(seed):
    rng = np.random.default_rng(seed)
    hmms, arcs, choices = random_hmms(rng), random_arcs(rng), int32(rng.choice(UNITS, 3, replace=False) + 1)
    finals = {3: -1.0, NODES - 1: 0.0}
    scores = rng.normal(0, 3, (rng.integers(1, 60), len(hmms.pdf)))
    scores[rng.random(scores.shape) < 0.05] = -np.inf
    spelled_out = [
        (source, target, choice, label, weight)
        for source, target, unit, label, weight in arcs
        for choice in (choices if unit == WILDCARD else [unit])
    ]
    expected = best_path(make_graph(spelled_out, finals), hmms, scores)
    found = best_path_with_wildcards(make_graph(arcs, finals), hmms, scores, choices)
    if expected is None:
        assert found is None
        return
    assert found.score == pytest.approx(expected.score)
    # Two arcs in a row with a unit of one state may share their frames in any way.
    units = [np.repeat(symbol, end - start) for symbol, start, end in (found.segments, expected.segments)]
    assert np.array_equal(*units) and np.array_equal(found.segments.start[1:], found.segments.end[:-1])
    assert sorted(found.labels) == sorted(expected.labels)


def test_too_few_frames_give_no_path():
    hmms = random_hmms(np.random.default_rng(0))
    graph = make_graph([(0, 1, WILDCARD, 1, 0.0), (1, 2, WILDCARD, 2, 0.0)], {2: 0.0})
    assert best_path_with_wildcards(graph, hmms, np.zeros((1, len(hmms.pdf))), int32([1, 2])) is None
