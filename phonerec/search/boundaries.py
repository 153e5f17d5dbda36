"""Placing the boundaries of a string of phones, each near its first time and all in their order."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.features.fine_bands import FINE_SHIFT

REACH = 170  # fine frames by which a boundary may move: an aligner can miss most of a word's last vowel

_TOUCH = 1e-6  # seconds
_SHORTEST = 4  # fine frames from one boundary to the next
_IMPOSSIBLE = 1e-30  # and yet not 0, so that limits which leave no room still give an answer


class Prior(NamedTuple):
    """How far a boundary tends to lie from an aligner's: the scale of a Laplace distribution, in seconds."""

    least: float = 0.012
    share: float = 0.15  # of the mean duration of the two phones, in addition
    at_pause: float = 0.06


class PhoneTimes(NamedTuple):
    """Phones in the order of time, without pauses. Times are in seconds."""

    phone: Ints
    start: Floats
    end: Floats

    def only(self, rows: Array | slice) -> "PhoneTimes":
        return PhoneTimes(self.phone[rows], self.start[rows], self.end[rows])

    def later(self, seconds: float) -> "PhoneTimes":
        return self._replace(start=self.start + seconds, end=self.end + seconds)

    @property
    def touches_next(self) -> Array:
        return np.append(self.start[1:] - self.end[:-1] < _TOUCH, False)[: len(self.phone)]

    @property
    def between_pauses(self) -> list[list[int]]:
        """The phone ids of each stretch of speech without a pause."""
        return [run.tolist() for run in np.split(self.phone, np.flatnonzero(~self.touches_next)[:-1] + 1)]


class Boundaries(NamedTuple):
    """Two phones that touch share one. A pause is phone 0."""

    seconds: Floats
    left: Ints
    right: Ints
    first: Ints  # for each phone, the boundary at its start. The next is at its end

    @classmethod
    def of(cls, phones: PhoneTimes) -> "Boundaries":
        sizes = 2 - phones.touches_next
        first = np.cumsum(sizes) - sizes
        seconds, (left, right) = np.zeros(sizes.sum()), np.zeros((2, sizes.sum()), np.int32)
        seconds[first + 1], left[first + 1] = phones.end, phones.phone
        seconds[first], right[first] = phones.start, phones.phone
        return cls(seconds, left, right, first)

    @property
    def phones(self) -> PhoneTimes:
        return PhoneTimes(self.right[self.first], self.seconds[self.first], self.seconds[self.first + 1])

    @property
    def windows(self) -> Ints:
        """Boundaries x (2 * REACH + 1): the fine frames that each may go to. Some lie outside the sound."""
        return np.rint(self.seconds / FINE_SHIFT).astype(int)[:, None] + np.arange(-REACH, REACH + 1)

    def log_priors(self, prior: Prior) -> Floats:
        """Over the `windows`."""
        durations = np.diff(self.seconds).clip(max=0.4)
        within = prior.least + prior.share * np.convolve(durations, [0.5, 0.5])
        scales = np.where((self.left == 0) | (self.right == 0), prior.at_pause, within)
        return -np.abs(self.windows * FINE_SHIFT - self.seconds[:, None]) / scales[:, None]


def _forward(weights: Floats, steps: Ints) -> Floats:
    """The forward pass: for each frame of each window, the weight of all earlier boundaries that fit it."""
    size = weights.shape[1]
    latest = np.clip(np.arange(size) + steps[:, None] - _SHORTEST + 1, 0, size)
    alphas, sums = [np.ones(size)], np.zeros(size + 1)
    for own, frames in zip(weights, latest, strict=False):
        np.add.accumulate(own * alphas[-1], out=sums[1:])
        alphas.append(sums[frames] / sums[-1] + _IMPOSSIBLE)
    return np.array(alphas)


def posterior_medians(scores: Floats, windows: Ints) -> Floats:
    """The seconds of each boundary, by forward-backward over all placings that keep their order.

    `scores` are log weights, shaped as `windows`. The median has the least expected error.
    """
    weights = np.exp(scores - scores.max(axis=1, keepdims=True), dtype=np.float64) + _IMPOSSIBLE
    steps = np.diff(windows[:, 0])
    backward = _forward(weights[::-1, ::-1], steps[::-1])[::-1, ::-1]
    posteriors = weights * _forward(weights, steps) * backward
    sums, rows = posteriors.cumsum(axis=1), np.arange(len(scores))
    half = sums[:, -1] / 2
    middle = (sums >= half[:, None]).argmax(axis=1)
    beyond = (sums[rows, middle] - half) / posteriors[rows, middle]  # the share of that frame
    return (windows[rows, middle] + 0.5 - beyond) * FINE_SHIFT
