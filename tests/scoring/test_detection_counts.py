import numpy as np
import pytest
from sklearn.metrics import confusion_matrix

from phonerec.scoring.detection import (
    Detections,
    Events,
    bias_for_precision,
    confusion_counts,
    pooled_errors,
    weighted_measures,
)
from phonerec.scoring.error_rate import sum_errors


def test_confusion_counts_agree_with_scikit_learn():
    reference, hypothesis = np.random.default_rng(0).random((2, 50, 3)) < 0.3
    for detector, row in enumerate(confusion_counts(reference, hypothesis)):
        matrix = confusion_matrix(reference[:, detector], hypothesis[:, detector])
        (rejections, false_alarms), (misses, hits) = matrix
        assert Detections(*row) == Detections(hits, misses, false_alarms, rejections)


def test_the_pooled_error_rate_complements_the_weighted_accuracy():
    counts = np.random.default_rng(0).integers(9, size=(3, 4, len(Events._fields)))  # detectors, utterances
    errors = pooled_errors(list(counts))
    accuracy = weighted_measures([Events(*detector.sum(axis=0)) for detector in counts])["accuracy"]
    assert len(errors) == 4 and sum_errors(errors).percent == pytest.approx(100 - accuracy)


def test_bisection_finds_the_bias_for_a_precision_and_climbs_out_of_silence():
    def precision(bias):
        return None if bias < 0.5 else 100 - 10 * bias

    assert bias_for_precision(precision, 83, 4, 12) == pytest.approx((1.7, 83), abs=0.05)
    assert bias_for_precision(lambda _: 90, 90, 4, 6) == (0, 90)
