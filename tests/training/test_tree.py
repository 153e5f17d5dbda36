from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.cluster.hierarchy import ward
from scipy.stats import norm

from phonerec.io.kaldi_tree import read_tree, write_tree
from phonerec.models.transitions import monophone_transitions
from phonerec.search.segments import even_alignment
from phonerec.training.tree import (
    TreeOptions,
    accumulate_tree_stats,
    build_tree,
    cluster_classes,
    frame_stats,
    make_questions,
    ward_merges,
)
from tests.helpers import find_pdf

NUM_STATES = np.array([0, 1, 1, 1, 1, 1, 1])
MEMBERSHIP = np.array([[phone in group for group in ({2, 3, 6}, {3, 4})] for phone in range(7)])


def speech(seed):
    """Phone 6 is never spoken. A frame depends on its phone, and on whether 2 or 3 comes before it."""
    rng = np.random.default_rng(seed)
    contexts = rng.integers([1, 1, 1, 0], [6, 6, 6, 1], (3000, 4))
    means = np.array([0, 9, 0, 0.5, 5, 5.5])[contexts[:, 1]] + 2 * np.isin(contexts[:, 0], [2, 3])
    return contexts, rng.normal(means[:, None], 1, (3000, 2))


def grow(contexts, frames, unsplit=(), **settings):
    stats, options = frame_stats(contexts, frames), TreeOptions(**settings)
    questions = make_questions(stats, MEMBERSHIP, 1, options)
    return build_tree(stats, questions, NUM_STATES, unsplit, options), questions


def leaves_of(tree, contexts):
    return np.array([find_pdf(tree, context, 0) for context in contexts.tolist()])


def test_the_statistics_are_plain_sums_by_triphone_and_state():
    rng = np.random.default_rng(0)
    transitions = monophone_transitions(3, 2)
    utterances = []
    expected = defaultdict(float)
    for _ in range(250):  # enough to be pooled on the way
        phones = rng.integers(1, 4, 3)
        frames = rng.normal(size=(12, 1)).astype(np.float32)
        utterances.append((frames, even_alignment(transitions.hmms, phones, 12)))
        padded = [0, *phones.tolist(), 0]
        for t, x in enumerate(frames[:, 0].tolist()):  # four frames to a phone, and two to a state
            triphone = padded[t // 4 : t // 4 + 3]
            expected[(*triphone, t // 2 % 2)] += np.array([1, x, x * x])
    stats = accumulate_tree_stats(transitions, utterances)
    assert len(stats.contexts) == len(expected)
    for context, sums in zip(stats.contexts.tolist(), stats.sums, strict=True):
        assert sums == pytest.approx(expected[tuple(context)])
    assert accumulate_tree_stats(transitions, []) is None


@pytest.mark.parametrize("seed", range(3))
def test_each_split_gains_the_most_likelihood_that_any_question_can(seed):
    contexts, frames = speech(seed)

    def likelihood(leaves):
        parts = (frames[leaves == leaf] for leaf in set(leaves))
        return sum(norm.logpdf(part, part.mean(axis=0), part.std(axis=0)).sum() for part in parts)

    for size in (6, 12):
        tree, questions = grow(contexts, frames, leaves=size, min_leaf_frames=30)
        before = leaves_of(tree, contexts)
        splits = (
            np.where((before == leaf) & question[contexts[:, side]], size, before)
            for leaf, question, side in product(set(before), questions, (0, 2))
        )
        best = max(
            likelihood(split) for split in splits if np.unique(split, return_counts=True)[1].min() >= 30
        )
        after = leaves_of(grow(contexts, frames, leaves=size + 1, min_leaf_frames=30)[0], contexts)
        assert likelihood(after) == pytest.approx(best)


def test_an_unseen_context_follows_its_attributes_and_the_edge_follows_the_pause(tmp_path):
    write_tree(tmp_path / "tree", grow(*speech(0), leaves=11)[0])
    tree = read_tree(tmp_path / "tree")
    for phone in range(1, 6):
        pdfs = [find_pdf(tree, (left, phone, 1), 0) for left in range(7)]
        assert pdfs[6] == pdfs[2] == pdfs[3] != pdfs[1] == pdfs[0]
    assert find_pdf(tree, (1, 6, 1), 0) == 10


def test_leaves_keep_their_frames_and_silence_stays_whole():
    contexts, frames = speech(0)
    leaves = leaves_of(grow(contexts, frames, unsplit=[1], min_leaf_frames=100)[0], contexts)
    assert np.bincount(leaves).min() >= 100 and leaves.max() > 12
    assert len(set(leaves[contexts[:, 1] == 1])) == 1


def test_clustering_finds_the_phones_that_sound_alike():
    contexts, frames = speech(0)
    classes = [set(np.flatnonzero(mask)) for mask in cluster_classes(frame_stats(contexts, frames), 7)]
    assert {2, 3} in classes and {4, 5} in classes and {3, 4} not in classes


@pytest.mark.parametrize("seed", range(5))
def test_ward_merges_as_scipy_does(seed):
    points = np.random.default_rng(seed).normal(size=(2 + 6 * seed, 3))
    assert list(map(sorted, ward_merges(points))) == ward(points)[:, :2].tolist()
