"""The penalised logistic regression machine: a segment's phone posteriors from the detectors' ratios."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from phonerec.base.arrays import Floats, Ints, float32, int32, paired, unpaired
from phonerec.detectors.bank import DetectorBank
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.kernels.types import Hmms
from phonerec.models.transitions import Segments
from phonerec.search.segments import best_states

KIND, FORMAT_VERSION = "PLRM", 1
GARBAGE = 0  # the label of a segment that is no phone


class Spans(NamedTuple):
    start: Ints
    end: Ints

    @classmethod
    def distinct(cls, segments: Segments) -> tuple["Spans", Ints]:
        """And for each segment, the index of its span."""
        spans, index = np.unique(paired(segments.start, segments.end), return_inverse=True)
        return cls(*map(int32, unpaired(spans))), index

    def for_each(self, units: Ints) -> Segments:
        """Span by span, a segment for each of `units`."""
        return Segments(np.tile(units, len(self.start)), *(np.repeat(edge, len(units)) for edge in self))

    @property
    def lengths(self) -> Ints:
        return np.maximum(self.end - self.start, 1)


def span_likelihoods(hmms: Hmms, scores: Floats, spans: Spans, units: Ints) -> Floats:
    """log p(x; lambda) along the best state sequence, spans x units."""
    return best_states(hmms, scores, spans.for_each(units))[0].reshape(-1, len(units))


def segment_features(likelihoods: Floats, spans: Spans) -> Floats:
    """Eq. 1 and 3, from the likelihoods of all the bank's units: each target model, then its anti model."""
    features = np.ones((len(likelihoods), 1 + likelihoods.shape[1] // 2), np.float32)
    features[:, 1:] = (likelihoods[:, 0::2] - likelihoods[:, 1::2]) / spans.lengths[:, None]
    return features


@dataclass(frozen=True)
class Plrm:
    bank: DetectorBank
    classes: Ints  # the label of each row of `weights`, sorted
    weights: Floats  # W
    unseen: float  # the log probability of a phone that had no training segment

    def log_posteriors(self, frames: Floats, segments: Segments) -> Floats:
        """Eq. 2 for each segment's own phone. Segments of one span share their features."""
        bank, (spans, span_of) = self.bank, Spans.distinct(segments)
        likelihoods = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), spans, bank.units)
        every = log_softmax(segment_features(likelihoods, spans) @ self.weights.T, axis=1)
        row = np.minimum(np.searchsorted(self.classes, segments.symbol), len(self.classes) - 1)
        return np.where(self.classes[row] == segments.symbol, every[span_of, row], self.unseen)

    def to_arrays(self) -> Arrays:
        own = {"classes": self.classes, "weights": self.weights, "unseen": np.array(self.unseen)}
        return own | nest("bank", self.bank.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Plrm":
        bank, classes = DetectorBank.from_arrays(unnest("bank", arrays)), int32(arrays["classes"])
        weights = float32(arrays["weights"]).reshape(len(classes), 1 + len(bank.names))
        return cls(bank, classes, weights, float(arrays["unseen"]))

    def save(self, path: Path) -> None:
        write_npz(path, KIND, FORMAT_VERSION, self.to_arrays())

    @classmethod
    def load(cls, path: Path) -> "Plrm":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)


@dataclass(frozen=True)
class PlrmSource:
    """A knowledge source: a segment's log posterior, counted for each of its frames ** (1 - length_power)."""

    model: Plrm
    frames: Floats
    length_power: float = 1.0

    def __call__(self, segments: Segments) -> Floats:
        lengths = Spans(segments.start, segments.end).lengths
        return self.model.log_posteriors(self.frames, segments) * lengths ** (1 - self.length_power)


def garbage_spans(heard: Segments, aligned: Segments, epsilon: int) -> Spans:
    """The distinct spans of `heard` that differ from every aligned segment in at least `epsilon` frames."""
    (start, end), _ = Spans.distinct(heard)
    shared = np.minimum(end[:, None], aligned.end) - np.maximum(start[:, None], aligned.start)
    apart = (end - start)[:, None] + (aligned.end - aligned.start) - 2 * np.maximum(shared, 0)
    is_garbage = (apart >= epsilon).all(axis=1)
    return Spans(start[is_garbage], end[is_garbage])
