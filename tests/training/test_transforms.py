import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from phonerec.features.transforms import affine, spliced
from phonerec.models.gmm import Gmms
from phonerec.training import gmm, transforms

DIM = 3


def problem(count=600):
    """Two pdfs of two Gaussians, and frames drawn from them."""
    rng = np.random.default_rng(0)
    means, variances = rng.normal(0, 2, (4, DIM)), rng.uniform(0.3, 2, (4, DIM))
    gmms = Gmms.from_moments(np.array([0, 2, 4]), np.full(4, 0.5), means, variances)
    drawn = rng.integers(4, size=count)
    return gmms, rng.normal(means[drawn], np.sqrt(variances[drawn])).astype(np.float32), drawn // 2, rng


def posteriors(gmms, frames, pdfs):
    _, means, variances = gmms.moments()
    densities = norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2)
    return softmax(np.where(np.arange(4) // 2 == pdfs[:, None], densities, -np.inf), axis=1)


def test_splicing_repeats_the_edges():
    assert spliced(np.array([[1, 2], [3, 4]]), 1).tolist() == [[1, 2, 1, 2, 3, 4], [1, 2, 3, 4, 3, 4]]
    assert spliced(np.empty((0, 2)), 1).shape == (0, 6)


def test_lda_statistics_equal_plain_sums():
    rng = np.random.default_rng(0)
    frames = rng.normal(size=(60, 4))
    classes = np.repeat(rng.integers(3, size=20), 3)
    utterances = [(frames[:25], classes[:25]), (frames[25:], classes[25:])]
    counts, sums, scatter = transforms.accumulate_lda(utterances, 4, 4)
    is_in_class = classes == np.arange(4)[:, None]
    assert counts.tolist() == is_in_class.sum(axis=1).tolist()
    assert sums == pytest.approx(is_in_class @ frames)
    assert scatter == pytest.approx(sum(np.outer(frame, frame) for frame in frames))


def test_lda_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    classes = rng.integers(5, size=900)
    frames = (rng.normal(size=(900, 4)) + rng.normal(size=(5, 4))[classes]) @ rng.normal(size=(4, 4))
    sums = np.array([frames[classes == c].sum(axis=0) for c in range(6)])  # the last class is never seen
    ours = transforms.lda(np.bincount(classes, minlength=6), sums, frames.T @ frames, 3)
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(frames, classes).scalings_.T[:3]
    np.testing.assert_allclose(
        ours, theirs * np.sign((ours * theirs).sum(axis=1))[:, None], atol=5e-3, rtol=5e-3
    )


def test_fmllr_reaches_the_optimum_that_a_general_optimiser_finds():
    gmms, frames, pdfs, rng = problem()
    frames = affine(frames, np.eye(DIM, DIM + 1) + rng.normal(0, 0.2, (DIM, DIM + 1))).astype(np.float32)
    weights = rng.uniform(0, 1, len(frames))
    _, means, variances = gmms.moments()
    occupancies = posteriors(gmms, frames, pdfs) * weights[:, None]

    def loss(flat):
        transform = flat.reshape(DIM, DIM + 1)
        densities = norm.logpdf(affine(frames, transform)[:, None], means, np.sqrt(variances)).sum(axis=2)
        return -(occupancies * densities).sum() / weights.sum() - np.linalg.slogdet(transform[:, :DIM])[1]

    stats = transforms.fmllr_stats(
        frames, weights.sum(), *gmm.expected_parameters(gmms, frames, pdfs, weights)
    )
    ours = transforms.best_transform(stats, np.eye(DIM, DIM + 1), 100)
    np.testing.assert_allclose(ours.ravel(), minimize(loss, np.eye(DIM, DIM + 1).ravel()).x, atol=1e-3)


def test_fmllr_undoes_a_speakers_distortion():
    gmms, clean, pdfs, rng = problem(20000)
    frames = affine(clean, np.eye(DIM, DIM + 1) + rng.normal(0, 0.15, (DIM, DIM + 1))).astype(np.float32)
    transform = np.eye(DIM, DIM + 1)
    no_prior = transforms.fmllr_prior(gmms).times(0)
    utterances = [(frames[half], pdfs[half], np.ones(10000)) for half in (slice(10000), slice(10000, None))]
    for _ in range(10):
        transform = transforms.estimate_fmllr(gmms, utterances, no_prior, transform, 10)
    assert np.abs(affine(frames, transform) - clean).mean() < 0.03 < 0.3 < np.abs(frames - clean).mean()


def test_a_speaker_without_speech_gets_the_identity():
    gmms, _, _, rng = problem()
    start = np.eye(DIM, DIM + 1) + rng.normal(0, 0.1, (DIM, DIM + 1))
    estimate = transforms.estimate_fmllr(gmms, [], transforms.fmllr_prior(gmms).times(50), start, 200)
    np.testing.assert_allclose(estimate, np.eye(DIM, DIM + 1), atol=1e-3)


def test_mllt_reaches_the_optimum_that_a_general_optimiser_finds():
    gmms, frames, pdfs, rng = problem()
    frames += rng.normal(size=(len(frames), 1)).astype(np.float32)  # correlates the features
    occupancies = posteriors(gmms, frames, pdfs)
    _, means, variances = gmms.moments()

    def loss(flat):
        rotation = flat.reshape(DIM, DIM)
        densities = norm.logpdf((frames[:, None] - means) @ rotation.T, 0, np.sqrt(variances)).sum(axis=2)
        return -(occupancies * densities).sum() / len(frames) - np.linalg.slogdet(rotation)[1]

    sums, scatters = transforms.accumulate_mllt(
        gmms, [(frames[:250], pdfs[:250]), (frames[250:], pdfs[250:])]
    )
    ours = transforms.best_transform(transforms.mllt_stats(gmms, sums, scatters), np.eye(DIM), 200)
    best = minimize(loss, np.eye(DIM).ravel()).fun
    assert loss(ours.ravel()) == pytest.approx(best, abs=1e-5) and best < loss(np.eye(DIM).ravel()) - 0.1
