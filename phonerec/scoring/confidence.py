"""Confidence: the probability that a recognised phone or word is correct.

A hypothesis is rows of (symbol, start frame, end frame, lattice posterior or confidence).
"""

from collections.abc import Mapping

import numpy as np

from phonerec.base.arrays import Array, Floats, int32
from phonerec.scoring.calibration import calibration_error, fit_logistic, log_odds, probability
from phonerec.scoring.error_rate import Reference, Unscored

_PAUSE = 30  # frames
_CLEAR = 0.6  # the mean clarity from which nothing is capped


def _predictors(rows: Floats) -> Floats:
    """Symbols x 3: the posterior's log odds, the mean of its neighbours', and the log duration.

    A symbol is more often wrong if it is short, or stands beside a doubtful one.
    """
    odds = log_odds(rows[:, 3])
    padded = np.concatenate([odds[:1], odds, odds[-1:]])
    neighbours = (padded[:-2] + padded[2:]) / 2
    log_duration = np.log(np.maximum(rows[:, 2] - rows[:, 1], 1))
    return np.column_stack([odds, neighbours, log_duration])


def _scored(hypotheses: Mapping[str, Floats], references: Mapping[str, Reference]) -> Mapping[str, Floats]:
    return {key: rows for key, rows in hypotheses.items() if not isinstance(references[key], Unscored)}


def _are_correct(hypotheses: Mapping[str, Floats], references: Mapping[str, Reference]) -> Array:
    """A boolean for each symbol of all the hypotheses."""
    pairs = [references[key].align(int32(rows[:, 0])) for key, rows in hypotheses.items()]
    reference, hypothesis = np.concatenate([np.empty((0, 2), int), *pairs]).T
    return (reference == hypothesis)[hypothesis != 0]


def fit_confidence(hypotheses: Mapping[str, Floats], references: Mapping[str, Reference]) -> Floats:
    """The weights for `calibrated`, by logistic regression: one for each of three predictors, and a bias."""
    hypotheses = _scored(hypotheses, references)
    predictors = np.concatenate([np.empty((0, 3)), *map(_predictors, hypotheses.values())])
    return fit_logistic(predictors, _are_correct(hypotheses, references))


def calibrated(rows: Floats, weights: Floats) -> Floats:
    """The hypothesis with calibrated confidences in place of its posteriors."""
    return np.column_stack([rows[:, :3], probability(_predictors(rows) @ weights[:-1] + weights[-1])])


def stretch_numbers(start: Array, end: Array) -> Array:
    """Numbers the stretches between pauses from 0, for segments with these start and end frames."""
    return np.cumsum(start - np.append(start[:1], end[:-1]) > _PAUSE)


def capped_by_clarity(rows: Floats, clarity: Floats, least: float = 0.0) -> Floats:
    """The hypothesis, with low confidences wherever a whole stretch between pauses sounds like no phone.

    A lattice's posteriors only compare its paths, so they are high on a sneeze too. `clarity` is each frame's
    highest posterior of a phone. A stretch whose mean is under `least` is left out.
    """
    start, end = int32(rows[:, 1:3]).T
    stretch = stretch_numbers(start, end)
    totals = np.append(0, clarity.cumsum())
    means = np.bincount(stretch, totals[end] - totals[start]) / np.bincount(stretch, end - start)
    capped = np.column_stack([rows[:, :3], np.minimum(rows[:, 3], (means[stretch] / _CLEAR) ** 2)])
    return capped[means[stretch] >= least]


def hypothesis_calibration_error(
    hypotheses: Mapping[str, Floats], references: Mapping[str, Reference]
) -> float:
    """The expected calibration error of the hypotheses' confidences, in percent."""
    hypotheses = _scored(hypotheses, references)
    confidences = np.concatenate([np.empty(0), *(rows[:, 3] for rows in hypotheses.values())])
    return calibration_error(confidences, _are_correct(hypotheses, references))
