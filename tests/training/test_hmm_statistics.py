from itertools import combinations

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

from phonerec.models.gmm import Gmms
from phonerec.models.transitions import monophone_transitions
from phonerec.search.forward_backward import forward_backward
from phonerec.search.graph import transcript_graph
from phonerec.training.hmm_statistics import HmmStatistics, flat_start_alignment

TRANSITIONS = monophone_transitions(4, 1)  # phone p has pdf p - 1
HMMS = TRANSITIONS.hmms
MEANS = np.array([[0.0], [0.2], [-0.2], [0.1]])
GMMS = Gmms.from_moments(np.arange(5), np.ones(4), MEANS, np.ones((4, 1)))
FRAMES = np.random.default_rng(0).normal(size=(8, 1)).astype(np.float32)


def plain_statistics(frames, pdfs):
    """The Gaussians' [x, x^2, 1], the transition counts and the log-likelihood of one state sequence."""
    sums = np.zeros((4, 3))
    counts = np.zeros(len(TRANSITIONS))
    for x, pdf, following in zip(frames[:, 0], pdfs, [*pdfs[1:], None], strict=True):
        sums[pdf] += x, x * x, 1
        counts[HMMS.stay_id[pdf] if following == pdf else HMMS.leave_id[pdf]] += 1
    return sums, counts, norm.logpdf(frames, MEANS[pdfs]).sum()


def check(stats, sums, counts, log_likelihood):
    assert stats.sums[:, :3] == pytest.approx(sums, abs=1e-4)
    assert stats.transition_counts == pytest.approx(counts, abs=1e-4)
    assert stats.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)


def test_viterbi_statistics_are_plain_sums_over_the_aligned_frames():
    stay, leave = HMMS.stay_id, HMMS.leave_id
    stats = HmmStatistics(TRANSITIONS, GMMS)
    stats.add_alignment(FRAMES, np.array([0, 0, 0, stay[1], leave[1], stay[3], stay[3], leave[3]]))
    check(stats, *plain_statistics(FRAMES[3:], [1, 1, 3, 3, 3]))


def test_baum_welch_statistics_average_those_of_every_path():
    utterance = FRAMES[3:]
    paths = [np.repeat([1, 2, 3], np.diff([0, *cuts, 5])) for cuts in combinations(range(1, 5), 2)]
    sums, counts, log_likelihoods = zip(*(plain_statistics(utterance, pdfs) for pdfs in paths), strict=True)
    weights = softmax(log_likelihoods)  # every path has the same transition probabilities

    posteriors = forward_backward(transcript_graph([((2, 3, 4),)], 1, 0), HMMS, GMMS.score(utterance))
    stats = HmmStatistics(TRANSITIONS, GMMS)
    stats.add_posteriors(FRAMES, [(3, posteriors)])
    stats.add_posteriors(FRAMES, [])
    check(stats, *(np.average(values, axis=0, weights=weights) for values in (sums, counts, log_likelihoods)))


@pytest.mark.parametrize(
    ("rotation", "num_frames", "phones"),
    [(0, 8, [1, 1, 2, 2, 4, 4, 1, 1]), (1, 4, [1, 3, 2, 1]), (0, 2, [2, 4]), (0, 1, None)],
)
def test_a_flat_start_rotates_the_variants_and_has_silence_if_it_fits(rotation, num_frames, phones):
    ids = flat_start_alignment(HMMS, [((2,), (3,)), ((2,), (4,))], 1, rotation, num_frames)
    assert (None if ids is None else TRANSITIONS.phone[ids].tolist()) == phones
