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
    weights, (_, means, variances) = rng.uniform(0, 1, len(frames)), gmms.moments()
    shares = posteriors(gmms, frames, pdfs) * weights[:, None]

    def loss(flat):
        transform = flat.reshape(DIM, DIM + 1)
        densities = norm.logpdf(affine(frames, transform)[:, None], means, np.sqrt(variances)).sum(axis=2)
        return -(shares * densities).sum() / weights.sum() - np.linalg.slogdet(transform[:, :DIM])[1]

    stats = transforms.fmllr_stats(
        frames, weights.sum(), *gmm.expected_parameters(gmms, frames, pdfs, weights)
    )
    ours = transforms.best_transform(stats, np.eye(DIM, DIM + 1), 100)
    np.testing.assert_allclose(ours.ravel(), minimize(loss, np.eye(DIM, DIM + 1).ravel()).x, atol=1e-3)


def test_fmllr_undoes_a_speakers_distortion():
    gmms, clean, pdfs, rng = problem(20000)
    frames = affine(clean, np.eye(DIM, DIM + 1) + rng.normal(0, 0.15, (DIM, DIM + 1))).astype(np.float32)
    transform = np.eye(DIM, DIM + 1)
    for _ in range(10):
        expected = gmm.expected_parameters(gmms, affine(frames, transform), pdfs, np.ones(len(pdfs)))
        transform = transforms.best_transform(
            transforms.fmllr_stats(frames, len(pdfs), *expected), transform, 10
        )
    assert np.abs(affine(frames, transform) - clean).mean() < 0.03 < 0.3 < np.abs(frames - clean).mean()


def test_a_speaker_without_speech_gets_the_identity():
    gmms, _, _, rng = problem()
    start = np.eye(DIM, DIM + 1) + rng.normal(0, 0.1, (DIM, DIM + 1))
    found = transforms.best_transform(transforms.fmllr_prior(gmms).times(50), start, 200)
    np.testing.assert_allclose(found, np.eye(DIM, DIM + 1), atol=1e-3)


def test_mllt_reaches_the_optimum_that_a_general_optimiser_finds():
    gmms, frames, pdfs, rng = problem()
    frames += rng.normal(size=(len(frames), 1)).astype(np.float32)  # correlates the features
    shares, (_, means, variances), ones = posteriors(gmms, frames, pdfs), gmms.moments(), np.ones(len(pdfs))

    def loss(flat):
        rotation = flat.reshape(DIM, DIM)
        densities = norm.logpdf((frames[:, None] - means) @ rotation.T, 0, np.sqrt(variances)).sum(axis=2)
        return -(shares * densities).sum() / len(frames) - np.linalg.slogdet(rotation)[1]

    gmm.accumulate(gmms, frames, np.arange(len(pdfs)), pdfs, ones, sums := gmm.empty_sums(gmms))
    scatters = transforms.weighted_scatters(frames, gmm.expected_parameters(gmms, frames, pdfs, ones)[1])
    ours = transforms.best_transform(transforms.mllt_stats(gmms, sums, scatters), np.eye(DIM), 200)
    best = minimize(loss, np.eye(DIM).ravel()).fun
    assert loss(ours.ravel()) == pytest.approx(best, abs=1e-5) and best < loss(np.eye(DIM).ravel()) - 0.1
