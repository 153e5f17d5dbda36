"""A bank of attribute detectors, each a target HMM and an anti HMM."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.io.kaldi_model import Gaussians
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, Transitions, monophone_transitions
from phonerec.search.graph import free_loop
from phonerec.search.segments import best_states
from phonerec.search.viterbi import best_path


class DetectorScores(NamedTuple):
    """One utterance's log-likelihood ratios (LLRs) and decisions. The fields' names are also file names."""

    llr: Floats  # frames x attributes: log p(o | target) - log p(o | anti), both in the frame's state
    state_llr: Floats  # frames x (attributes x states): the same ratio in each state
    detected: Floats  # frames x attributes: 1 where the best path is in the target model


def units_of(has_attribute: Array) -> Ints:
    """The HMM for each of the booleans, whose last axis is the attributes.

    Detector a has the target HMM 2a + 1, for true, and the anti HMM 2a + 2.
    """
    return 2 * np.arange(has_attribute.shape[-1]) + 2 - has_attribute


def segments_for_detectors(phones: Segments, membership: Array) -> Segments:
    """Each phone segment once for every detector, as an example of its target or of its anti model.

    `membership` is booleans, phone ids x attributes.
    """
    num_detectors = membership.shape[1]
    units = units_of(membership[phones.symbol]).ravel()
    return Segments(units, np.repeat(phones.start, num_detectors), np.repeat(phones.end, num_detectors))


@dataclass(frozen=True)
class DetectorBank(StoredModel):
    """The HMMs of all detectors, numbered as in `units_of`, in one model."""

    KIND = "attribute detectors"

    names: Sequence[str]  # of the attributes
    transitions: Transitions
    gmms: Gmms
    target_share: Floats  # for each attribute, the share of the training phones that have it

    @property
    def num_states(self) -> int:
        """The states of each HMM."""
        return self.gmms.num_pdfs // (2 * len(self.names))

    @property
    def units(self) -> Ints:
        """All HMMs: each detector's target, then its anti model."""
        return np.arange(1, 2 * len(self.names) + 1, dtype=np.int32)

    def state_llr(self, scores: Floats) -> Floats:
        """`DetectorScores.state_llr` from the GMMs' frames x pdfs `scores`. It needs no search."""
        by_model = scores.reshape(len(scores), len(self.names), 2, self.num_states)
        return (by_model[:, :, 0] - by_model[:, :, 1]).reshape(len(scores), self.gmms.num_pdfs // 2)

    def _decode(self, detector: int, scores: Floats) -> Ints:
        """Each frame's state on the best path through a loop of one detector's two models."""
        hmms = self.transitions.hmms
        target, anti = 2 * detector + 1, 2 * detector + 2
        prior = float(self.target_share[detector])
        path = best_path(free_loop((target, anti), (np.log(prior), np.log1p(-prior))), hmms, scores)
        if path:
            segments = path.segments
        else:  # the utterance is shorter than either model
            segments = Segments(np.array([anti]), np.array([0]), np.array([len(scores)]))
        return best_states(hmms, scores, segments)[1]

    def _classify(self, detector: int, scores: Floats, boundaries: Ints) -> Ints:
        """Each frame's state in whichever of one detector's two models is the likelier for its segment."""
        starts, ends = boundaries[:-1], boundaries[1:]
        (target_scores, target_states), (anti_scores, anti_states) = (
            best_states(self.transitions.hmms, scores, Segments(np.full(len(starts), unit), starts, ends))
            for unit in (2 * detector + 1, 2 * detector + 2)
        )
        return np.where(np.repeat(target_scores > anti_scores, ends - starts), target_states, anti_states)

    def score(self, frames: Floats, boundaries: Ints | None = None) -> DetectorScores:
        """Run every detector on frames x dim features. Its best path fixes the state of each frame's LLR.

        With `boundaries`, which rise from 0 to the number of frames, it classifies the segments between them.
        """
        scores = self.gmms.score(frames)
        states = np.empty((len(frames), len(self.names)), np.int32)
        for detector in range(len(self.names)):
            if boundaries is None:
                states[:, detector] = self._decode(detector, scores)
            else:
                states[:, detector] = self._classify(detector, scores, boundaries)
        state_llr = self.state_llr(scores)
        first_columns = self.num_states * np.arange(len(self.names))
        llr = np.take_along_axis(state_llr, first_columns + states % self.num_states, axis=1)
        is_target = states // self.num_states % 2 == 0
        return DetectorScores(llr, state_llr, float32(is_target))

    def to_arrays(self) -> Arrays:
        arrays = {"names": np.array(self.names), "target_share": self.target_share}
        arrays["transition_log_probs"] = self.transitions.model.log_probs
        return arrays | nest("gmms", self.gmms.gaussians._asdict())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "DetectorBank":
        names = arrays["names"].tolist()
        gmms = Gmms(Gaussians(**unnest("gmms", arrays)))
        num_hmms = 2 * len(names)
        model = monophone_transitions(num_hmms, gmms.num_pdfs // max(num_hmms, 1)).model
        log_probs = arrays["transition_log_probs"].reshape(model.log_probs.shape)
        transitions = Transitions(model._replace(log_probs=log_probs))
        return cls(names, transitions, gmms, arrays["target_share"].reshape(len(names)))
