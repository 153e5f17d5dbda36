"""The gradient of any criterion of eq. 3's features, with respect to the detectors' means."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, members, offsets
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.plrm import Spans, segment_features
from phonerec.kernels import mean_gradient as kernels
from phonerec.models.gmm import Gmms
from phonerec.search.segments import best_states

_SIMD_FRAMES = 16  # a ragged end would be summed without SIMD


class TrainedMeans:
    """Those of the target models, or with `anti` those of all. Only their Gaussians are evaluated."""

    def __init__(self, bank: DetectorBank, anti: bool) -> None:
        self._bank, self._units = bank, bank.units[:: 1 if anti else 2]
        hmms = bank.transitions.hmms
        pdfs = hmms.pdf[members(hmms.first, self._units)[0]]
        column = np.zeros(bank.gmms.num_pdfs, np.int32)
        column[pdfs] = np.arange(len(pdfs))
        self._hmms = hmms._replace(pdf=column[hmms.pdf])
        self._first = offsets(np.diff(bank.gmms.first)[pdfs])
        self._gaussians: Ints = members(bank.gmms.first, pdfs)[0]
        self._natural = bank.gmms.natural[self._gaussians]

    def empty_sums(self) -> Floats:
        """For each Gaussian, a weighted sum of frames [x, 1]."""
        return np.zeros((len(self._gaussians), self._bank.gmms.dim + 1))

    def _forward(self, frames: Floats, spans: Spans, fixed: Floats) -> tuple[Floats, Floats, Floats, Ints]:
        if fixed.shape != (len(spans.start), len(self._bank.units)):
            raise ValueError("expected a likelihood for each span and unit")
        shares = self._natural @ self._bank.gmms.expand(frames, -len(frames) % _SIMD_FRAMES).T
        totals = np.empty((len(self._first) - 1, shares.shape[1]), np.float32)
        scores = np.empty(totals.shape[::-1], np.float32)
        kernels.share_mixtures(shares, self._first, totals, scores)
        found, states = best_states(self._hmms, scores[: len(frames)], spans.for_each(self._units))
        likelihoods = fixed.copy()
        likelihoods[:, self._units - 1] = found.reshape(-1, len(self._units))
        return segment_features(likelihoods, spans), shares, totals, states

    def features(self, frames: Floats, spans: Spans, fixed: Floats) -> Floats:
        """`fixed` has the `span_likelihoods` of all units; those of the trained ones are found anew."""
        return self._forward(frames, spans, fixed)[0]

    def accumulate(
        self, frames: Floats, spans: Spans, fixed: Floats, slope: Callable[[Floats], Floats], sums: Floats
    ) -> None:
        """`slope` takes the spans' features to the criterion's derivatives by them."""
        features, shares, totals, states = self._forward(frames, spans, fixed)
        by_ratio = slope(features)[:, 1:] / spans.lengths[:, None]
        by_unit = by_ratio[:, (self._units - 1) // 2] * np.where(self._units % 2, 1, -1)
        extended = np.ones((shares.shape[1], sums.shape[1]), np.float32)
        extended[: len(frames), :-1] = frames
        _, starts, ends = map(int32, spans.for_each(self._units))
        paths = starts, ends, self._hmms.pdf[states], float32(by_unit).ravel()
        kernels.add_mean_statistics(shares, self._first, totals, *paths, extended, sums)

    def gradient(self, sums: Floats) -> Floats:
        """By each mean, measured in its Gaussian's standard deviations."""
        _, means, variances = (moment[self._gaussians] for moment in self._bank.gmms.moments())
        return (sums[:, :-1] - sums[:, -1:] * means) / np.sqrt(variances)

    def moved(self, shifts: Floats) -> DetectorBank:
        """The bank with its means shifted by so many standard deviations."""
        weights, means, variances = self._bank.gmms.moments()
        means[self._gaussians] += shifts * np.sqrt(variances[self._gaussians])
        return replace(self._bank, gmms=Gmms.from_moments(self._bank.gmms.first, weights, means, variances))
