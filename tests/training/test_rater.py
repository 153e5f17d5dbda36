"""The rater, its training and its measures, on made-up scores."""

import numpy as np
import pytest
from scipy.stats import pearsonr
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

from phonerec.models import rater as rater_module
from phonerec.models.rater import GRADES, PhoneScores, Rater, rater_inputs
from phonerec.models.transitions import Segments
from phonerec.scoring.ratings import Rated, correlation, interval, roc_area
from phonerec.training.doubtful_frames import well_rated_frames
from phonerec.training.rater import (
    RaterTrainingOptions,
    grade_shares,
    principal_components,
    swapped,
    train_rating_network,
)

OPTIONS = RaterTrainingOptions(hidden=(16,), epochs=20, batch_size=64, dropout=0, input_noise=0)


def random_scores(rng, count, ids=5):
    posteriors = np.float32(rng.dirichlet(np.ones(ids), count))
    end = np.cumsum(rng.integers(4, 20, count))
    word, ratios = np.cumsum(rng.random(count) < 0.3), np.float32(rng.normal(0, 9, (count, ids)))
    vectors = np.float32(rng.normal(size=(count, 2)))
    phone = rng.integers(1, ids, count)
    return PhoneScores(
        phone, word, end - 3, end, posteriors, np.log(posteriors), ratios, ratios[:, 0], vectors
    )


def test_it_learns_a_rule_survives_storage_and_rates_in_blocks_as_at_once(monkeypatch):
    rng, attributes = np.random.default_rng(0), np.eye(5, 3, dtype=bool)
    train, test = random_scores(rng, 3000), random_scores(rng, 500)

    def listeners(scores):
        return np.clip(6 * scores.posteriors[np.arange(len(scores.phone)), scores.phone], 0, 2)

    network = train_rating_network(
        rater_inputs(train, attributes), listeners(train), train.phone < 0, OPTIONS, rng
    )
    rater = Rater.from_arrays(Rater(np.eye(4, 2), attributes, (network,)).to_arrays(), 4, 5)
    ratings = rater.rate(test)
    assert np.corrcoef(ratings, listeners(test))[0, 1] > 0.95 and 0 <= ratings.min() < ratings.max() <= 2
    monkeypatch.setattr(rater_module, "_BLOCK", 70)
    assert rater.rate(test) == pytest.approx(ratings, abs=1e-4)
    assert len(rater.rate(test.only(slice(0)))) == 0 and len(rater.rate(test.only(slice(1)))) == 1
    with pytest.raises(ValueError, match="does not fit"):
        Rater.from_arrays(rater.to_arrays(), 8, 5)


def test_it_allows_for_the_phones_that_the_acoustic_model_was_trained_on():
    rng = np.random.default_rng(0)
    ratings, is_seen = np.float32(rng.uniform(0, 2, 4000)), rng.random(4000) < 0.5
    network = train_rating_network(np.float32(ratings + is_seen)[:, None], ratings, is_seen, OPTIONS, rng)
    unseen = np.float32([0.3, 1.0, 1.7])
    assert Rater(None, None, (network,)).of_inputs(unseen[:, None]) == pytest.approx(unseen, abs=0.1)


def test_grade_shares_have_the_rating_as_their_mean():
    ratings = np.linspace(0, 2, 11)
    assert grade_shares(ratings) @ GRADES == pytest.approx(ratings)
    assert grade_shares(ratings).sum(axis=1) == pytest.approx(1)


def test_the_principal_components_are_scikit_learns():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(500, 6)) @ rng.normal(size=(6, 6))
    ours = (vectors - vectors.mean(axis=0)) @ principal_components(vectors, 3)
    assert np.abs(ours) == pytest.approx(np.abs(PCA(3, whiten=True).fit_transform(vectors)), abs=1e-4)


def test_the_measures_are_scipys_and_scikit_learns():
    rng = np.random.default_rng(0)
    groups = [Rated(truth, np.round(truth + rng.normal(size=40), 1)) for truth in rng.uniform(0, 2, (20, 40))]
    listeners, rater = whole = Rated(*np.hstack(groups))
    assert correlation(whole) == pytest.approx(pearsonr(listeners, rater).statistic)
    assert roc_area(whole) == pytest.approx(roc_auc_score(listeners < 1, -rater))
    assert interval(correlation, groups) == pytest.approx(pearsonr(*whole).confidence_interval(), abs=0.025)
    assert interval(correlation, groups, groups) == (0, 0)


def test_only_silence_and_well_rated_phones_are_learnt_from():
    # Rated: 2 3 4 5 6. Aligned: a pause, 2 3, then 7 for 4, no 5, a pause and 6.
    segments = Segments(*np.array([[1, 2, 3, 7, 1, 6], [0, 1, 3, 5, 6, 7], [1, 3, 5, 6, 7, 9]]))
    kept = well_rated_frames(segments, [1], np.arange(2, 7), np.array([True, False, True, False, True]))
    assert kept.tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 1]


def test_swapped_phones_are_other_speech_and_mostly_near():
    attributes = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 0, 1], [1, 1, 1, 1]], bool)
    written = swapped(np.full(8000, 1), attributes, [1, 2, 3], 0.25, np.random.default_rng(0))
    _, kept, near, far = np.bincount(written) / len(written)  # 4 is no speech
    assert kept == pytest.approx(0.75, abs=0.03) and far / near == pytest.approx(np.exp(-2), abs=0.06)
