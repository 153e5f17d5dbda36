"""Rescoring with longer n-grams and triphones, against each path scored by itself."""

import numpy as np
import pytest

from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.models.transitions import monophone_transitions
from phonerec.search.graph import make_graph
from phonerec.search.lattice import Weights
from phonerec.search.rescoring import FrameSource
from phonerec.search.scored_lattice import (
    CombinationWeights,
    ContextSource,
    ExpansionOptions,
    LatticeRescorer,
)
from phonerec.search.viterbi import LatticeOptions, make_lattice
from tests.brute_force import lattice_paths, sentence_weight
from tests.helpers import random_triphones

MONO, WEIGHTS, FRAMES = monophone_transitions(3, 1), Weights(2.0, 0.5), 9
PHONE_ARCS = [(a, b, b, b, -0.1 * (a + b)) for a in range(4) for b in (1, 2, 3) if a != b]
LOOPS = {
    "phones": make_graph(PHONE_ARCS, dict.fromkeys(range(4), 0.0)),
    # Word 2 is the phones 3 and 2.
    "words": make_graph(
        [*(arc if arc[1] != 2 else (arc[0], 4, 3, 0, -0.1) for arc in PHONE_ARCS), (4, 2, 2, 2, 0.0)],
        dict.fromkeys(range(4), 0.0),
    ),
}


def problem(seed, loop):
    """A rescorer, a 4-gram, and the scores of each path by brute force. Label 1 is silence."""
    rng = np.random.default_rng(seed)
    first, second = np.float32(rng.normal(size=(2, FRAMES, 3)))
    lattice = make_lattice(LOOPS[loop], MONO.hmms, first, WEIGHTS, [1], LatticeOptions(lattice_beam=2.5))
    _, tying, transitions = random_triphones(rng, 3, 1)
    hmms = tying.hmms(transitions)
    third = np.float32(rng.normal(size=(FRAMES, transitions.num_pdfs)))
    sources = [FrameSource(MONO.hmms, second), ContextSource(tying, hmms, lambda _: third)]
    model = kneser_ney([rng.choice(["2", "3"], 6).tolist() for _ in range(9)], ["2", "3"], 4)[0]

    def scores_of(path):
        """Its log probability, and its score from each source."""
        ngram = sentence_weight(model, [str(label) for label in lattice.label[path] if label > 1])
        phones = MONO.segments(lattice.alignment(np.array(path)))
        around = np.pad(phones.symbol, 1)
        units = phones._replace(symbol=tying.units_between(around[:-2], phones.symbol, around[2:]))
        return ngram, sources[0](phones).sum(), FrameSource(hmms, third)(units).sum()

    expected = {tuple(path): scores_of(path) for path in lattice_paths(lattice)}
    return LatticeRescorer(lattice, MONO, sources), ngram_grammar(model, {"2": 2, "3": 3}), expected


def paths_of(scored):
    """By the first pass's arcs along it: each path's n-gram score, and its score from each source."""
    paths = lattice_paths(scored.lattice)
    path_scores = {
        tuple(scored.origin[path]): (scored.ngram[path].sum(), *scored.sources[path].sum(0)) for path in paths
    }
    assert len(path_scores) == len(paths)
    return path_scores


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("seed", range(8))
def test_every_path_stays_once_and_has_its_own_scores(seed, loop):
    rescorer, grammar, expected = problem(seed, loop)
    path_scores = paths_of(rescorer.with_ngram(grammar, WEIGHTS, [1], ExpansionOptions(50, 1000)))
    assert path_scores.keys() == expected.keys() == paths_of(rescorer.without_ngram()).keys()
    assert len(path_scores) > 3
    assert all(scores == pytest.approx(expected[path], abs=1e-4) for path, scores in path_scores.items())


@pytest.mark.parametrize("seed", range(8))
def test_pruning_leaves_fewer_paths_that_are_still_scored_exactly(seed):
    rescorer, grammar, expected = problem(seed, "phones")
    scored = rescorer.with_ngram(grammar, WEIGHTS, [1], ExpansionOptions(2, 1))
    path_scores = paths_of(scored)
    combination = CombinationWeights((0.5, 2.0), 0.25, WEIGHTS)
    assert 0 < len(path_scores) < len(expected)
    assert all(scores == pytest.approx(expected[path], abs=1e-4) for path, scores in path_scores.items())
    first = rescorer.lattice
    combined = scored.combined(combination)
    path = lattice_paths(combined)[0]
    arcs = scored.origin[path]
    ngram, one, other = expected[tuple(arcs)]
    assert combined.graph[path].sum() == pytest.approx(0.75 * first.graph[arcs].sum() + 0.25 * ngram)
    acoustic = first.acoustic[arcs].sum() + 0.5 * one + 2 * other
    assert combined.acoustic[path].sum() == pytest.approx(acoustic, abs=1e-4)


@pytest.mark.parametrize(
    ("first_pass", "expected"),
    [((2, -3), (4, -6)), ((2, 1), (4, 2)), ((6, -20), (6, -20)), ((0.5, -4), (4, -11))],
)
def test_pruning_raises_a_small_lm_weight_without_rewarding_insertions(first_pass, expected):
    assert ExpansionOptions().pruning_weights(Weights(*first_pass)) == pytest.approx(expected)
