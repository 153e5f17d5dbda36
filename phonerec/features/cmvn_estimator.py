"""Estimating a speaker's CMVN from a single utterance.

An utterance's mean and variance depend both on the speaker and on its phonetic content. Given the occupancy
of each HMM state, the content's part can be predicted and taken out. That gives a rough estimate, which a
ridge regression then corrects.

A CMVN vector has 2 x dim entries: the means, then the log scales. Normalised frames are (x - mean) * scale.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, float64
from phonerec.features.cmvn import cmvn_stats, mean_and_scale

_PRIOR_SCALE_FRAMES = 100  # that the average speaker's scale counts for, against the utterance's frames
_PRIOR_STATE_FRAMES = 5  # of mean 0 and variance 1 in each state, so that an unseen one looks like any frame
_RIDGE = 200.0  # utterances' worth of pull from the correction to zero


def _one_hot(states: Ints, num_states: int) -> Floats:
    """States x frames."""
    return float64(np.arange(num_states)[:, None] == states)


def _num_predictors(dim: int) -> int:
    return 1 + 3 * dim


def moment_stats(frames: Floats, states: Ints, num_states: int, scale: Floats) -> tuple[Floats, Floats]:
    """One training utterance's statistics for `CmvnEstimator.from_moments`.

    `frames` (frames x dim) are normalised by speaker, `scale` is that speaker's, and `states` has each
    frame's state. Returns each state's counts, sums and sums of squares (3 x states x dim), and the log scale
    summed over the frames (dim).
    """
    powers = np.stack([frames**power for power in range(3)])
    return _one_hot(states, num_states) @ powers, len(frames) * np.log(float64(scale))


class CmvnEstimator(NamedTuple):
    """The fields' names are keys of model.npz."""

    means: Floats  # states x dim, of frames that are normalised by speaker
    squares: Floats  # states x dim: the means of their squares
    log_scale: Floats  # dim: the average speaker's
    correction: Floats  # predictors x (2 x dim): the regression for the rough estimate's error

    @classmethod
    def from_moments(cls, moments: Floats, log_scale_sum: Floats) -> "CmvnEstimator":
        """An estimator without a correction, from the sums of `moment_stats`."""
        counts, sums, squares = moments
        dim = len(log_scale_sum)
        smoothed_counts = counts + _PRIOR_STATE_FRAMES
        return cls(
            means=float32(sums / smoothed_counts),
            squares=float32((squares + _PRIOR_STATE_FRAMES) / smoothed_counts),
            log_scale=float32(log_scale_sum / counts.sum(axis=0)),
            correction=np.zeros((_num_predictors(dim), 2 * dim), np.float32),
        )

    def rough_estimate(self, frames: Floats, occupancy: Floats) -> tuple[Floats, Floats]:
        """The CMVN vector before correction, and the predictors of its error (1 + 3 x dim).

        `frames` (frames x dim) are not normalised. `occupancy` has each state's share of them, and sums to 1.
        No predictor changes with the level or the channel.
        """
        utterance_mean, utterance_scale = mean_and_scale(cmvn_stats(frames), True)
        # What these states would show in frames that are normalised by speaker.
        content_mean = occupancy @ self.means
        content_log_std = 0.5 * np.log(np.maximum(occupancy @ self.squares - content_mean**2, 1e-6))

        weight = len(frames) / (len(frames) + _PRIOR_SCALE_FRAMES)
        log_scale = weight * (content_log_std + np.log(utterance_scale)) + (1 - weight) * self.log_scale
        mean = utterance_mean - content_mean * np.exp(-log_scale)
        predictors = np.concatenate([[1], log_scale, content_mean, content_log_std])
        return np.concatenate([mean, log_scale]), predictors

    def regression_stats(
        self, frames: Floats, states: Ints, mean: Floats, scale: Floats
    ) -> tuple[Floats, Floats]:
        """One training utterance's terms of X'X and X'Y, for `with_correction`.

        X holds the predictors, and Y the rough estimate's error. `frames` (frames x dim) are normalised by
        the speaker's true `mean` and `scale`, and `states` has each frame's state.
        """
        occupancy = _one_hot(states, len(self.means)).mean(axis=1)
        estimate, predictors = self.rough_estimate(frames / scale + mean, occupancy)
        error = np.append(mean, np.log(scale)) - estimate
        return np.outer(predictors, predictors), np.outer(predictors, error)

    def with_correction(self, xx: Floats, xy: Floats) -> "CmvnEstimator":
        """The estimator with its ridge regression solved, from the sums of `regression_stats`."""
        count = xx[0, 0]  # the first predictor is the constant 1
        variances = np.diag(xx) / count - (xx[0] / count) ** 2
        # The penalty is that of standardised predictors, and spares the intercept.
        ridge = np.diag(_RIDGE * np.append(0, np.maximum(variances[1:], 1e-4)))
        return self._replace(correction=float32(np.linalg.solve(xx + ridge, xy)))

    def normalised(self, frames: Floats, occupancy: Floats, norm_vars: bool) -> Floats:
        """`frames` (frames x dim) with the estimated CMVN applied; `occupancy` is as in `rough_estimate`."""
        estimate, predictors = self.rough_estimate(frames, occupancy)
        mean, log_scale = np.split(estimate + predictors @ self.correction, 2)
        return float32((frames - mean) * (np.exp(log_scale) if norm_vars else 1))

    def fits(self, num_states: int) -> bool:
        """Whether the arrays' shapes agree with each other, and with a model of so many states."""
        dim = self.log_scale.size
        return (
            self.means.shape == self.squares.shape == (num_states, dim)
            and self.log_scale.shape == (dim,)
            and self.correction.shape == (_num_predictors(dim), 2 * dim)
        )
