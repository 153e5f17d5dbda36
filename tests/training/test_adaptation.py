import numpy as np
import pytest

from phonerec.base.arrays import offsets
from phonerec.models.gmm import Gmms
from phonerec.training import gmm
from phonerec.training.adaptation import Adapter, MllrOptions, regression_tree

COUNT, DIM = 40, 3
PLAIN = MllrOptions(least_frames=50, prior_frames=1e-9)


@pytest.fixture
def model():
    """One Gaussian a pdf, in two clusters of 20."""
    rng = np.random.default_rng(0)
    means = rng.normal(size=(COUNT, DIM)) + 8 * (np.arange(COUNT)[:, None] >= 20) - 4
    return Gmms.from_moments(offsets([1] * COUNT), np.ones(COUNT), means, rng.uniform(0.2, 2, (COUNT, DIM)))


def adapter(model, frames, pdfs, options=PLAIN):
    sums = gmm.empty_sums(model)
    gmm.accumulate(model, frames, np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)), sums)
    return Adapter(model, sums, regression_tree(model, np.zeros(COUNT, bool), 4), options)


def sampled_frames(model, pdfs, shift):
    _, means, variances = model.moments()
    noise = np.random.default_rng(1).normal(size=(len(pdfs), DIM)) * np.sqrt(variances[pdfs])
    return (means + shift)[pdfs] + noise


def test_global_mllr_is_weighted_least_squares_on_the_frames(model):
    pdfs = np.arange(300) % 30
    _, means, variances = model.moments()
    frames = sampled_frames(model, pdfs, 0) * [1.3, 0.8, 1] + [1, 0, -2]
    _, new_means, new_variances = adapter(model, frames, pdfs).mllr(1).moments()
    extended = np.c_[np.ones(COUNT), means]
    for d, scale in enumerate(variances[pdfs].T ** -0.5):
        row, residue = np.linalg.lstsq(extended[pdfs] * scale[:, None], frames[:, d] * scale)[:2]
        assert new_means[:, d] == pytest.approx(extended @ row, abs=1e-3)  # the ten unseen ones too
        assert new_variances[:, d] == pytest.approx(variances[:, d] * residue / 300, rel=1e-3)


def test_the_tree_gives_each_cluster_its_own_transform(model):
    pdfs = np.arange(8000) % COUNT
    means = model.moments()[1]
    shift = means * np.where(np.arange(COUNT) < 20, 0.5, -0.5)[:, None]
    speaker = adapter(model, sampled_frames(model, pdfs, shift), pdfs)
    errors = [abs(speaker.mllr(classes).moments()[1] - means - shift).mean() for classes in (1, 2)]
    assert errors[1] < 0.06 and errors[0] > 0.2


def test_short_data_backs_off_to_the_parent_and_then_to_nothing(model):
    pdfs = np.append(np.arange(400) % 20, np.arange(20, 40))
    frames = sampled_frames(model, pdfs, 1.0)
    by_root, by_tree = (adapter(model, frames, pdfs).mllr(classes).moments()[1] for classes in (1, 2))
    assert by_tree[20:] == pytest.approx(by_root[20:]) and by_tree[:20] != pytest.approx(by_root[:20])
    assert adapter(model, frames[:49], pdfs[:49]).mllr(4).natural == pytest.approx(model.natural, rel=1e-5)
    strong_prior = adapter(model, frames, pdfs, MllrOptions(least_frames=50, prior_frames=1e8)).mllr(2)
    assert strong_prior.moments()[1] == pytest.approx(model.moments()[1], abs=1e-3)


def test_map_is_eq_7(model):
    pdfs = np.array([3, 3, 3, 5])
    means = model.moments()[1]
    frames = sampled_frames(model, pdfs, 1.0)
    expected = means.copy()
    expected[3], expected[5] = (3 * frames[:3].mean(0) + 2 * means[3]) / 5, (frames[3] + 2 * means[5]) / 3
    assert adapter(model, frames, pdfs).map(2.0).moments()[1] == pytest.approx(expected, abs=1e-5)


def test_the_tree_splits_off_silence_first_and_stops_at_single_gaussians(model):
    is_silence = np.arange(COUNT) % 10 == 0
    parent, members = regression_tree(model, is_silence, 1000)
    assert (members[1] == is_silence).all() and len(parent) == 2 * COUNT - 1
    assert (members[1::2] ^ members[2::2] == members[parent[1::2]]).all()
