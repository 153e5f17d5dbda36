from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

from phonerec.base.arrays import offsets
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import monophone_transitions
from phonerec.search.forward_backward import forward_backward
from phonerec.search.graph import transcript_graph
from phonerec.search.segments import segment_alignment
from phonerec.search.viterbi import best_path
from phonerec.training import gmm

OPTIONS = gmm.GmmOptions(variance_floor=1e-6, variance_prior=0, min_frames=1)


def random_gmms(sizes, rng):
    weights = np.concatenate([rng.dirichlet(np.full(size, 5)) for size in sizes])
    shape = sum(sizes), 5
    return Gmms.from_moments(offsets(sizes), weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape))


def statistics(gmms, frames, pdf=0):
    sums = gmm.empty_sums(gmms)
    return gmm.accumulate_aligned(gmms, frames, np.full(len(frames), pdf), sums), sums


@pytest.mark.parametrize("num_frames", [0, 1, 333])
def test_scores_equal_scipys(num_frames):
    rng = np.random.default_rng(0)
    gmms, frames = random_gmms([1, 7, 3], rng), rng.normal(0, 6, (num_frames, 5))
    weights, means, variances = gmms.moments()
    log_densities = norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2) + np.log(weights)
    expected = np.stack([logsumexp(part, axis=1) for part in np.split(log_densities, [1, 8], axis=1)], axis=1)
    np.testing.assert_allclose(gmms.score(frames), expected, rtol=1e-5)
    expected[:, 1] = -np.inf
    np.testing.assert_allclose(gmms.score(frames, np.array([0, 2])), expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:Best performing initialization")
def test_one_em_step_equals_scikit_learns():
    rng = np.random.default_rng(0)
    gmms, frames = random_gmms([4], rng), rng.normal(0, 1.5, (2000, 5))
    weights, means, variances = gmms.moments()
    start = {"weights_init": weights / weights.sum(), "means_init": means, "precisions_init": 1 / variances}
    peer = GaussianMixture(4, covariance_type="diag", max_iter=1, reg_covar=0, random_state=0, **start).fit(
        frames
    )
    log_likelihood, sums = statistics(gmms, frames)
    assert log_likelihood / len(frames) == pytest.approx(peer.lower_bound_, abs=1e-4)
    expected = peer.weights_, peer.means_, peer.covariances_
    for ours, theirs in zip(gmm.update(gmms, sums, OPTIONS).moments(), expected, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_the_prior_smooths_a_variance_towards_the_mean_of_its_states():
    rng = np.random.default_rng(0)
    gmms = random_gmms([4], rng)
    _, sums = statistics(gmms, rng.normal(0, 1.5, (200, 5)))
    weights, means, unsmoothed = gmm.update(gmms, sums, OPTIONS).moments()
    _, same_means, smoothed = gmm.update(gmms, sums, replace(OPTIONS, variance_prior=30)).moments()
    counts = 200 * weights[:, None]
    assert smoothed == pytest.approx(
        (counts * unsmoothed + 30 * weights @ unsmoothed) / (counts + 30), rel=1e-4
    )
    assert same_means == pytest.approx(means, abs=1e-5)


def test_splitting_and_em_find_two_clusters():
    rng = np.random.default_rng(0)
    frames = np.concatenate([rng.normal(-3, 1, (300, 2)), rng.normal(3, 1, (700, 2))])
    gmms = gmm.flat_gmms(1, 2)
    for _ in range(60):
        gmms = gmm.split(gmm.update(gmms, statistics(gmms, frames)[1], OPTIONS), np.array([2]), rng)
    weights, means, _ = gmms.moments()
    assert sorted(weights) == pytest.approx([0.3, 0.7], abs=0.01)
    assert sorted(means[:, 0]) == pytest.approx([-3, 3], abs=0.15)


def test_a_pdf_without_frames_becomes_the_global_gaussian():
    rng = np.random.default_rng(0)
    gmms, frames = random_gmms([2, 3], rng), rng.normal(1, 2, (500, 5))
    updated = gmm.update(gmms, statistics(gmms, frames)[1], OPTIONS)
    _, means, variances = updated.moments()
    assert updated.first.tolist() == [0, 2, 3]
    assert means[2] == pytest.approx(frames.mean(0), abs=1e-3)
    assert variances[2] == pytest.approx(frames.var(0), abs=1e-2)


@pytest.mark.parametrize(("growth", "sizes"), [(0, [1, 1, 4]), (0.5, [5, 1, 4]), (1, [9, 1, 5])])
def test_mixing_up_goes_part_of_the_way_and_removes_no_gaussian(growth, sizes):
    rng = np.random.default_rng(0)
    grown = gmm.mix_up(random_gmms([1, 1, 4], rng), np.array([9, 1, 5]), growth, rng)
    assert np.diff(grown.first).tolist() == sizes


def test_gaussians_are_shared_by_a_power_of_the_occupancy():
    assert gmm.share_gaussians(np.array([160000.0, 10000, 45, 0]), 33, 0.25, 20).tolist() == [20, 10, 2, 1]


@pytest.mark.parametrize("seed", range(6))
def test_a_search_that_scores_as_it_goes_finds_the_same(seed):
    rng = np.random.default_rng(seed)
    sizes, hmms = rng.integers(1, 11, 60), monophone_transitions(20, 3).hmms
    means, frames = rng.normal(size=(sizes.sum(), 5)), rng.normal(size=(int(rng.integers(60, 200)), 5))
    gmms = Gmms.from_moments(
        offsets(sizes), 1 / np.repeat(sizes, sizes), means, rng.uniform(0.2, 2, means.shape)
    )
    graph = transcript_graph([((int(phone),),) for phone in rng.integers(2, 21, 15)], 1)

    def deferred():
        scores = gmms.deferred(frames)
        scores.matrix.fill(np.nan)
        return scores

    for beam in 25, np.inf:
        lazy, known = deferred(), gmms.score(frames)
        path, expected = best_path(graph, hmms, lazy, beam), best_path(graph, hmms, known, beam)
        np.testing.assert_equal(path, expected)
        assert np.isnan(lazy.matrix).any() and (np.isnan(lazy.matrix) | (lazy.matrix == known)).all()
        np.testing.assert_equal(
            forward_backward(graph, hmms, deferred(), beam), forward_backward(graph, hmms, known, beam)
        )
    assert np.array_equal(
        segment_alignment(hmms, lazy, path.segments), segment_alignment(hmms, known, path.segments)
    )


@pytest.mark.parametrize("dim", [5, 39, 60])
def test_statistics_by_pdf_equal_those_of_single_entries(dim):
    rng = np.random.default_rng(0)
    first = np.array([0, 1, 4, 9, 41])
    means, variances = rng.normal(0, 0.3, (41, dim)), rng.uniform(0.8, 1.2, (41, dim))
    gmms = Gmms.from_moments(first, np.ones(41), means, variances)
    frames = rng.normal(size=(50, dim))
    rows, pdfs, weights = rng.integers(50, size=300), rng.choice([0, 1, 3], 300), rng.random(300)
    expected, sums = gmm.empty_sums(gmms), gmm.empty_sums(gmms)
    log_likelihood = gmm.accumulate(gmms, frames, rows, pdfs, weights, expected)
    assert gmm.accumulate_by_pdf(gmms, frames, rows, pdfs, weights, sums) == pytest.approx(
        log_likelihood, rel=1e-5
    )
    assert sums == pytest.approx(expected, abs=2e-3)
    with pytest.raises(ValueError, match="does not fit"):
        gmm.accumulate_by_pdf(gmms, frames, rows + 1, pdfs, weights, sums)


def test_statistics_by_pdf_do_not_depend_on_how_the_entries_are_divided():
    rng = np.random.default_rng(0)
    gmms, frames = random_gmms([3, 7], rng), rng.normal(size=(400, 5))
    rows, pdfs, weights = np.arange(400), rng.integers(2, size=400), rng.random(400)
    whole, in_parts = gmm.empty_sums(gmms), gmm.empty_sums(gmms)
    gmm.accumulate_by_pdf(gmms, frames, rows, pdfs, weights, whole)
    for part in np.split(rows, [7, 150]):
        gmm.accumulate_by_pdf(gmms, frames, part, pdfs[part], weights[part], in_parts)
    assert in_parts == pytest.approx(whole, abs=1e-11, rel=0)
