"""The gradient by the detectors' means of any criterion of the segment features (the PLRM paper's eq. 3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, members, offsets
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.plrm import Spans, segment_features
from phonerec.kernels import mean_gradient as kernels
from phonerec.models.gmm import Gmms
from phonerec.search.segments import best_states

_SIMD_FRAMES = 16  # a ragged end would be summed without SIMD


class _Forward(NamedTuple):
    """What the gradient needs of the forward computation. Frames are padded to a multiple of _SIMD_FRAMES."""

    features: Floats  # spans x (1 + attributes)
    densities: Floats  # Gaussians x frames, scaled; over their pdf's row of `totals`, they are posteriors
    totals: Floats  # pdfs x frames
    states: Ints  # the best state sequence of each span under each trained unit, end to end


class TrainedMeans:
    """The means that joint training moves: the target models', or with `anti` those of all models.

    Only their Gaussians are evaluated, and "Gaussians" in the shapes below means these. `frames` is one
    utterance's features, frames x dim. `fixed` is its `span_likelihoods`, spans x all the bank's units, of
    which those of the trained units are computed anew.
    """

    def __init__(self, bank: DetectorBank, anti: bool) -> None:
        self._bank = bank
        self._units = bank.units if anti else bank.units[::2]
        hmms = bank.transitions.hmms
        states, _ = members(hmms.first, self._units)
        pdfs = hmms.pdf[states]
        # A model of the trained pdfs alone, numbered from 0.
        new_pdf = np.zeros(bank.gmms.num_pdfs, np.int32)
        new_pdf[pdfs] = np.arange(len(pdfs))
        self._hmms = hmms._replace(pdf=new_pdf[hmms.pdf])
        self._first = offsets(np.diff(bank.gmms.first)[pdfs])
        self._gaussians: Ints = members(bank.gmms.first, pdfs)[0]
        self._natural = bank.gmms.natural[self._gaussians]

    @property
    def shape(self) -> tuple[int, int]:
        """Gaussians x dim."""
        return len(self._gaussians), self._bank.gmms.dim

    def empty_sums(self) -> Floats:
        """Zero statistics, Gaussians x (dim + 1): for each, a weighted sum of frames [x, 1]."""
        return np.zeros((len(self._gaussians), self._bank.gmms.dim + 1))

    def _forward(self, frames: Floats, spans: Spans, fixed: Floats) -> _Forward:
        if fixed.shape != (len(spans.start), len(self._bank.units)):
            raise ValueError("expected a likelihood for each span and unit")
        padding = -len(frames) % _SIMD_FRAMES
        densities = self._natural @ self._bank.gmms.expand(frames, padding).T  # logs, until the kernel
        totals = np.empty((len(self._first) - 1, densities.shape[1]), np.float32)
        scores = np.empty(totals.shape[::-1], np.float32)
        kernels.mixture_densities(densities, self._first, totals, scores)
        trained, states = best_states(self._hmms, scores[: len(frames)], spans.for_each(self._units))
        likelihoods = fixed.copy()
        likelihoods[:, self._units - 1] = trained.reshape(-1, len(self._units))
        return _Forward(segment_features(likelihoods, spans), densities, totals, states)

    def features(self, frames: Floats, spans: Spans, fixed: Floats) -> Floats:
        """The `segment_features` under the present means, spans x (1 + attributes)."""
        return self._forward(frames, spans, fixed).features

    def accumulate(
        self,
        frames: Floats,
        spans: Spans,
        fixed: Floats,
        feature_gradients: Callable[[Floats], Floats],
        sums: Floats,
    ) -> None:
        """Add one utterance's statistics to `sums`.

        `feature_gradients` takes the spans' features to the criterion's gradients by them, of the same shape.
        """
        features, densities, totals, states = self._forward(frames, spans, fixed)
        llr_gradients = feature_gradients(features)[:, 1:] / spans.lengths[:, None]  # through eq. 3
        signs = np.where(self._units % 2, 1, -1)  # eq. 1: target less anti
        unit_gradients = llr_gradients[:, (self._units - 1) // 2] * signs
        extended = np.ones((densities.shape[1], sums.shape[1]), np.float32)  # [x, 1]
        extended[: len(frames), :-1] = frames
        _, starts, ends = map(int32, spans.for_each(self._units))
        paths = starts, ends, self._hmms.pdf[states], float32(unit_gradients).ravel()
        kernels.add_mean_statistics(densities, self._first, totals, *paths, extended, sums)

    def gradient(self, sums: Floats) -> Floats:
        """The gradient by the means, Gaussians x dim, each mean measured in its standard deviations."""
        _, means, variances = (moment[self._gaussians] for moment in self._bank.gmms.moments())
        return (sums[:, :-1] - sums[:, -1:] * means) / np.sqrt(variances)

    def moved(self, shifts: Floats) -> DetectorBank:
        """The bank with its means moved by `shifts`, Gaussians x dim, in standard deviations."""
        weights, means, variances = self._bank.gmms.moments()
        means[self._gaussians] += shifts * np.sqrt(variances[self._gaussians])
        return replace(self._bank, gmms=Gmms.from_moments(self._bank.gmms.first, weights, means, variances))
