import math

import numpy as np
import pytest

from phonerec.search.context import in_context
from phonerec.search.first_states import share_first_states
from phonerec.search.graph import free_loop
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import NO_LIMIT, LatticeOptions, make_lattice
from tests.brute_force import all_paths, random_problem
from tests.helpers import random_triphones


def triphone_loop(seed, num_states):
    rng = np.random.default_rng(seed)
    _, tying, transitions = random_triphones(rng, 3, num_states)
    graph = in_context(free_loop([1, 2, 3], rng.normal(size=3)), tying)
    return graph, tying.hmms(transitions), rng.normal(0, 2, (14, transitions.num_pdfs)).astype(np.float32)


@pytest.mark.parametrize("seed", range(40))
def test_every_path_stays_with_its_states_and_score(seed):
    graph, hmms, scores = random_problem(seed)
    before, after = (
        sorted((steps, round(score, 6)) for score, _, steps in all_paths(*problem, scores))
        for problem in ((graph, hmms), share_first_states(graph, hmms))
    )
    assert after == before


@pytest.mark.parametrize("seed", range(12))
def test_the_lattice_has_the_same_arcs(seed):
    graph, hmms, scores = triphone_loop(seed, 1 + seed % 3)
    described = []
    for problem in (graph, hmms), share_first_states(graph, hmms):
        options = LatticeOptions(math.inf, 6.0, 1e6, NO_LIMIT)
        lattice = make_lattice(*problem, scores, Weights(1.5, 2.0), (1,), options)
        arcs = np.arange(len(lattice.label))
        totals = lattice.scores(Weights(1.5, 2.0), (1,)).round(4)
        alignments = [lattice.alignment(arc).tolist() for arc in arcs[:, None]]
        described.append(sorted(zip(*lattice.segments(arcs), alignments, totals, strict=True)))
    assert described[0] == described[1]


def test_fewer_arcs_leave_the_nodes_of_a_triphone_loop():
    graph, hmms, _ = triphone_loop(2, 3)
    shared, _ = share_first_states(graph, hmms)
    assert shared.first[len(graph.final)] < len(graph.unit)
