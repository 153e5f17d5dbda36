from itertools import product

import numpy as np
import pytest

from phonerec.io.ark import read_ark
from phonerec.io.kaldi_tree import Lookup, Tree, read_tree
from phonerec.models.transitions import monophone_transitions
from phonerec.models.tying import Tying, converted
from phonerec.search.context import in_context
from phonerec.search.graph import transcript_graph
from phonerec.search.segments import even_alignment, segment_alignment
from phonerec.search.viterbi import best_path
from phonerec.workdir.acoustic import read_gmms
from tests.helpers import find_pdf, random_triphones


@pytest.mark.parametrize("seed", range(10))
def test_every_context_gets_the_pdfs_that_the_tree_gives(seed):
    tree, tying, transitions = random_triphones(np.random.default_rng(seed), 4, 3)
    hmms = tying.hmms(transitions)
    for context in product(range(5), range(1, 5), range(5)):
        unit = tying.units_between(*context)
        ids = hmms.leave_id[hmms.first[unit] : hmms.first[unit + 1]]
        assert transitions.pdf[ids].tolist() == [find_pdf(tree, context, state) for state in range(3)]
        assert (transitions.phone[ids] == context[1]).all() and transitions.state[ids].tolist() == [0, 1, 2]


def test_a_converted_alignment_keeps_its_phones_and_states():
    tree, tying, tri = random_triphones(np.random.default_rng(0), 4, 3)
    mono = monophone_transitions(4, 3)
    old = even_alignment(mono.hmms, [1, 2, 2, 4], 24)
    new = converted(old, mono, tying, tying.hmms(tri))
    assert np.array_equal(tri.segments(new), mono.segments(old))
    contexts = [(0, 1, 2), (1, 2, 2), (2, 2, 4), (2, 4, 0)]
    assert tri.pdf[new][::2].tolist() == [find_pdf(tree, c, state) for c in contexts for state in range(3)]


@pytest.mark.parametrize(
    ("tree", "problem"),
    [
        (Tree(5, 2, 0), "beyond"),
        (Tree(3, 1, Lookup(1, (None, 0))), "no pdf"),
        (Tree(3, 1, Lookup(7, ())), "7"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(tree, problem):
    with pytest.raises(ValueError, match=problem):
        Tying(tree, monophone_transitions(2, 1).num_states)


def test_kaldis_triphones_give_kaldis_alignments(kaldi):
    transitions, gmms = read_gmms(kaldi / "tri")
    tying = Tying(read_tree(kaldi / "tri/tree"), transitions.num_states)
    hmms, features = tying.hmms(transitions), dict(read_ark(kaldi / "features/mfcc_cmn_deltas.ark"))
    assert np.array_equal(tying.triples(), transitions.model.triples)
    for key, theirs in read_ark(kaldi / "tri/ali.ark"):
        assert np.array_equal(converted(theirs, transitions, tying, hmms), theirs)
        graph = transcript_graph([(tuple(transitions.segments(theirs).symbol),)], 1, 0)
        scores = gmms.score(features[key])
        ours = segment_alignment(hmms, scores, best_path(in_context(graph, tying), hmms, scores).segments)
        # Kaldi scales the transitions, and normalised these speakers on more speech.
        assert np.mean(transitions.pdf[ours] == transitions.pdf[theirs]) > 0.8
