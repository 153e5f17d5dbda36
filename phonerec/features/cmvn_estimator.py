"""Normalising one utterance as its speaker's statistics would, without them.

An utterance's own mean and variance are partly the speaker's, and partly those of what was said. Given each
HMM state's share of the frames, the second part can be taken out.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.cmvn import cmvn_stats, mean_and_scale

_TYPICAL_FRAMES = 100  # that a typical speaker's scale counts for, against an utterance's own
_UNSEEN_FRAMES = 5  # a state that is never seen looks like any frame
_RIDGE = 200.0  # utterances' worth of pull from the correction to none


class CmvnEstimator(NamedTuple):
    """A norm is a speaker's means and then log scales."""

    means: Floats  # states x features, of frames that are normalised by speaker
    squares: Floats  # the means of their squares
    log_scale: Floats  # of a typical speaker
    correction: Floats  # cues x norm: a regression for what the rough norm leaves

    @classmethod
    def of(cls, powers: Floats, log_scale: Floats) -> "CmvnEstimator":
        """From each state's sums of the frames to the powers 0, 1 and 2. It has no correction yet."""
        (counts, sums, squares), dim = powers, len(log_scale)
        frames, correction = counts + _UNSEEN_FRAMES, np.zeros((1 + 3 * dim, 2 * dim))
        return cls(*map(float32, (sums / frames, (squares + _UNSEEN_FRAMES) / frames, log_scale, correction)))

    def rough(self, frames: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """A norm, and the cues for its correction. No cue changes with the level or the channel."""
        expected, (mean, own_scale) = shares @ self.means, mean_and_scale(cmvn_stats(frames), True)
        log_spread = 0.5 * np.log(np.maximum(shares @ self.squares - expected**2, 1e-6))
        trust = len(frames) / (len(frames) + _TYPICAL_FRAMES)
        log_scale = trust * (log_spread + np.log(own_scale)) + (1 - trust) * self.log_scale
        norm = np.concatenate([mean - expected * np.exp(-log_scale), log_scale])
        return norm, np.concatenate([[1], log_scale, expected, log_spread])

    def corrected(self, squares: Floats, products: Floats) -> "CmvnEstimator":
        """From the cues' summed outer products with themselves, and with the rough norm's error."""
        variances = np.diag(squares) / squares[0, 0] - (squares[0] / squares[0, 0]) ** 2
        ridge = np.diag(_RIDGE * np.append(0, np.maximum(variances[1:], 1e-4)))
        return self._replace(correction=float32(np.linalg.solve(squares + ridge, products)))

    def normalised(self, frames: Floats, shares: Floats, norm_vars: bool) -> Floats:
        norm, cues = self.rough(frames, shares)
        mean, log_scale = np.split(norm + cues @ self.correction, 2)
        return float32((frames - mean) * (np.exp(log_scale) if norm_vars else 1))

    def fits(self, num_states: int) -> bool:
        dim = self.log_scale.size
        return [own.shape for own in self] == [(num_states, dim)] * 2 + [(dim,), (1 + 3 * dim, 2 * dim)]
