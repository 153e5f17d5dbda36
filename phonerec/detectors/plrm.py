"""The penalised logistic regression machine: a segment's phone posteriors from the detectors' LLRs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, paired, unpaired
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.kernels.types import Hmms
from phonerec.models.network import log_softmax
from phonerec.models.transitions import Segments
from phonerec.search.segments import best_states

GARBAGE = 0  # the label of a segment that is no phone
_TYPICAL_FRAMES = 10  # of a phone


class Spans(NamedTuple):
    """Segments without labels: frames start[i] to end[i], which is excluded."""

    start: Ints
    end: Ints

    @classmethod
    def distinct(cls, segments: Segments) -> tuple["Spans", Ints]:
        """The distinct spans of `segments`, sorted, and for each segment the index of its span."""
        spans, index = np.unique(paired(segments.start, segments.end), return_inverse=True)
        return cls(*map(int32, unpaired(spans))), index

    def for_each(self, units: Ints) -> Segments:
        """Span by span, a segment for each of `units`."""
        return Segments(np.tile(units, len(self.start)), *(np.repeat(edge, len(units)) for edge in self))

    @property
    def lengths(self) -> Ints:
        """In frames, and at least 1, since they are divided by."""
        return np.maximum(self.end - self.start, 1)


def span_likelihoods(hmms: Hmms, scores: Floats, spans: Spans, units: Ints) -> Floats:
    """log p(x; lambda) along the best state sequence, spans x units, from frames x pdfs `scores`."""
    return best_states(hmms, scores, spans.for_each(units))[0].reshape(-1, len(units))


def segment_features(likelihoods: Floats, spans: Spans) -> Floats:
    """phi, spans x (1 + attributes): a 1, then each detector's LLR per frame.

    `likelihoods` is the `span_likelihoods` of all the bank's units: each target model, then its anti model.
    """
    features = np.ones((len(likelihoods), 1 + likelihoods.shape[1] // 2), np.float32)
    llr = likelihoods[:, 0::2] - likelihoods[:, 1::2]  # eq. 1
    features[:, 1:] = llr / spans.lengths[:, None]  # eq. 3
    return features


@dataclass(frozen=True)
class Plrm(StoredModel):
    """Detectors, and a logistic regression from their `segment_features` to phones and GARBAGE."""

    KIND = "PLRM"

    bank: DetectorBank
    classes: Ints  # the label of each row of `weights`, sorted
    counts: Ints  # training segments of each class
    weights: Floats  # W: classes x (1 + attributes)

    def log_posteriors(self, frames: Floats, segments: Segments, prior_weight: float = 0.0) -> Floats:
        """Each segment's log posterior of its label, over (its prior / the mean prior) ** prior_weight.

        `frames` is frames x dim. Segments of one span share their features. A phone without training
        segments gets 1 / (L + 1), L being the number of all training segments.
        """
        bank = self.bank
        spans, span_of = Spans.distinct(segments)
        likelihoods = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), spans, bank.units)
        by_class = log_softmax(segment_features(likelihoods, spans) @ self.weights.T)  # eq. 2
        by_class -= prior_weight * np.log(self.counts / self.counts[self.classes != GARBAGE].mean())
        unseen = -np.log(self.counts.sum() + 1)
        class_of = np.minimum(np.searchsorted(self.classes, segments.symbol), len(self.classes) - 1)
        return np.where(self.classes[class_of] == segments.symbol, by_class[span_of, class_of], unseen)

    def to_arrays(self) -> Arrays:
        arrays = {"classes": self.classes, "counts": self.counts, "weights": self.weights}
        return arrays | nest("bank", self.bank.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Plrm":
        bank = DetectorBank.from_arrays(unnest("bank", arrays))
        classes = int32(arrays["classes"])
        weights = float32(arrays["weights"]).reshape(len(classes), 1 + len(bank.names))
        return cls(bank, classes, int32(arrays["counts"]).reshape(classes.shape), weights)


@dataclass(frozen=True)
class PlrmSource:
    """A knowledge source on the scale of a sum over frames.

    A segment's log posterior counts once a frame or, with length_power 1, as often as in a typical phone.
    """

    model: Plrm
    frames: Floats  # the utterance's features, frames x dim
    options: ArcScoreOptions

    def __call__(self, segments: Segments) -> Floats:
        lengths = Spans(segments.start, segments.end).lengths
        power = self.options.length_power
        scores = self.model.log_posteriors(self.frames, segments, self.options.prior_weight)
        return scores * lengths ** (1 - power) * _TYPICAL_FRAMES**power


def garbage_spans(hypothesised: Segments, aligned: Segments, epsilon: int) -> Spans:
    """The distinct hypothesised spans that differ from every aligned segment in at least `epsilon` frames."""
    (start, end), _ = Spans.distinct(hypothesised)
    overlap = np.minimum(end[:, None], aligned.end) - np.maximum(start[:, None], aligned.start)
    differing = (end - start)[:, None] + (aligned.end - aligned.start) - 2 * np.maximum(overlap, 0)
    is_garbage = (differing >= epsilon).all(axis=1)
    return Spans(start[is_garbage], end[is_garbage])


def training_segments(hypothesised: Segments, aligned: Segments, epsilon: int) -> Segments:
    """One utterance's part of eq. 7: the aligned phones (eq. 5), then the garbage spans (eq. 6)."""
    garbage = garbage_spans(hypothesised, aligned, epsilon).for_each(int32([GARBAGE]))
    return Segments(*map(np.concatenate, zip(aligned, garbage, strict=True)))
