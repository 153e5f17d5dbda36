"""The probability that a recognised phone or word is right. Rows are (symbol, start, end, posterior)."""

from collections.abc import Mapping

import numpy as np

from phonerec.base.arrays import Array, Floats, int32
from phonerec.scoring.calibration import calibration_error, fit_odds, log_odds, probability
from phonerec.scoring.error_rate import Reference


def _cues(rows: Floats) -> Floats:
    """A symbol is more often wrong if it is short, or stands beside a doubtful one."""
    odds = log_odds(rows[:, 3])
    around = np.concatenate([odds[:1], odds, odds[-1:]])
    return np.column_stack(
        [odds, (around[:-2] + around[2:]) / 2, np.log(np.maximum(rows[:, 2] - rows[:, 1], 1))]
    )


def _are_right(rows: Mapping[str, Floats], references: Mapping[str, Reference]) -> Array:
    pairs = [references[key].align(int32(own[:, 0])) for key, own in rows.items()]
    said, heard = np.concatenate([np.empty((0, 2), int), *pairs]).T
    return (said == heard)[heard != 0]


def fit_confidence(rows: Mapping[str, Floats], references: Mapping[str, Reference]) -> Floats:
    return fit_odds(
        np.concatenate([np.empty((0, 3)), *map(_cues, rows.values())]), _are_right(rows, references)
    )


def calibrated(rows: Floats, weights: Floats) -> Floats:
    return np.column_stack([rows[:, :3], probability(_cues(rows) @ weights[:-1] + weights[-1])])


def confidence_error(rows: Mapping[str, Floats], references: Mapping[str, Reference]) -> float:
    confidences = np.concatenate([np.empty(0), *(own[:, 3] for own in rows.values())])
    return calibration_error(confidences, _are_right(rows, references))
