from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from phonerec.speakers.changes import ChangeOptions, delta_bic, moments, speaker_changes
from phonerec.speakers.clustering import Background, ClusterOptions, cluster, merge_order

PAPER = ClusterOptions(gaussians=4, normalise=False, size_power=0.0)


def test_delta_bic_is_the_gain_in_likelihood_less_the_penalty():
    rng = np.random.default_rng(0)
    left, right = rng.normal(0, 5, (150, 4)), rng.normal(1, 7, (90, 4))

    def log_likelihood(frames):
        return multivariate_normal(frames.mean(0), np.cov(frames.T, bias=True)).logpdf(frames).sum()

    gain = log_likelihood(left) + log_likelihood(right) - log_likelihood(np.r_[left, right])
    penalty = 1.5 * (4 + 10) / 2 * np.log(240)
    assert delta_bic(moments(left), moments(right), 1.5) == pytest.approx(gain - penalty, abs=0.01)


def test_changes_of_correlation_alone_are_found_where_they_are():
    rng = np.random.default_rng(0)
    lengths = [437, 212, 2650, 333]
    matrices = [matrix / np.linalg.norm(matrix, axis=0) for matrix in rng.normal(size=(4, 12, 12))]
    parts = [rng.normal(size=(length, 12)) @ matrix for length, matrix in zip(lengths, matrices, strict=True)]
    changes = speaker_changes(np.concatenate(parts), ChangeOptions())
    assert changes == pytest.approx(np.cumsum(lengths[:-1]), abs=5)
    assert speaker_changes(parts[2], ChangeOptions()) == []


@pytest.mark.parametrize("length", [1, 139, 140, 500])
def test_short_or_constant_frames_have_no_change(length):
    assert speaker_changes(np.zeros((length, 24)), ChangeOptions()) == []


@pytest.fixture(scope="module")
def segments():
    """Segment n is of speaker n % 3, who shifts each of four sounds in a way of their own."""
    rng = np.random.default_rng(0)
    voices = rng.normal(0, 6, (4, 5)) + rng.normal(0, 0.6, (3, 4, 5))
    sounds = (voices[n % 3][rng.integers(4, size=rng.integers(100, 400))] for n in range(18))
    return [np.float32(means + rng.normal(size=means.shape)) for means in sounds]


@pytest.mark.parametrize("options", [PAPER, replace(PAPER, size_power=0.5)])
def test_each_merge_joins_the_two_that_are_closest_by_eq_2(segments, options):
    background = Background(np.concatenate(segments), options)
    weights, _, variances = background.gmms.moments()
    frames = dict(enumerate(segments))

    def distance(pair):
        one, other = (background.means(background.sums(frames[label])) for label in pair)
        size = 1 / sum(1 / len(frames[label]) for label in pair)
        return (weights[:, None] * (one - other) ** 2 / variances).sum() * size**options.size_power

    for kept, merged in merge_order(background, np.array(list(map(background.sums, segments)))):
        assert (kept, merged) == min(combinations(frames, 2), key=distance)
        frames[kept] = np.r_[frames[kept], frames.pop(merged)]
    assert len(frames) == 1


def test_the_global_bic_is_eq_3_and_peaks_at_the_true_speakers(segments):
    background = Background(np.concatenate(segments), replace(PAPER, most_speakers=7))
    hierarchy = cluster(segments, background)
    weights, _, variances = background.gmms.moments()
    assert len(hierarchy.clusters) == 7 and hierarchy.best(1.0).tolist() == [0, 1, 2] * 6
    log_likelihood = 0
    for frames in (np.concatenate(segments[speaker::3]) for speaker in range(3)):
        means = background.means(background.sums(frames))
        densities = norm(means, np.sqrt(variances)).logpdf(frames[:, None])
        log_likelihood += logsumexp(densities.sum(axis=2), b=weights, axis=1).sum()
    expected = log_likelihood - 0.7 * (4 * 5 / 2) * 3 * np.log(sum(map(len, segments)))
    assert hierarchy.bic(0.7)[2] == pytest.approx(expected, rel=1e-5)
