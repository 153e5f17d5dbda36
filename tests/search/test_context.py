import numpy as np
import pytest

from phonerec.search.context import in_context
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import best_path, make_lattice
from tests.brute_force import (
    NO_PRUNING,
    all_paths,
    lattice_paths,
    random_problem,
    string_score,
    string_weights,
)
from tests.helpers import random_triphones


@pytest.mark.parametrize("seed", range(60))
def test_the_search_equals_trying_every_string_in_its_contexts(seed):
    rng, graph = np.random.default_rng(seed), random_problem(seed)[0]
    tree, tying, transitions = random_triphones(rng, 3, int(rng.integers(1, 3)))
    scores = rng.normal(0, 2, (rng.integers(2, 5), transitions.num_pdfs)).astype(np.float32)
    weights = string_weights(graph, graph.unit.tolist(), len(scores))
    totals = {s: weight + string_score(s, transitions, scores, tree) for s, weight in weights.items()}
    problem = in_context(graph, tying), tying.hmms(transitions), scores
    best = max(totals.values())
    if best == -np.inf:
        assert best_path(*problem) is None
        return
    assert best_path(*problem).score == pytest.approx(best)
    assert max(score for score, _, _ in all_paths(*problem)) == pytest.approx(best)

    lattice = make_lattice(*problem, Weights(1, 0), (), NO_PRUNING)
    arc_scores = lattice.scores(Weights(1, 0), ())
    assert arc_scores[lattice.best_path(arc_scores)].sum() == pytest.approx(best)
    for arcs in map(np.array, lattice_paths(lattice)):
        assert arc_scores[arcs].sum() <= totals[tuple(lattice.label[arcs])] + 1e-9
        assert np.array_equal(transitions.segments(lattice.alignment(arcs)), lattice.segments(arcs))
