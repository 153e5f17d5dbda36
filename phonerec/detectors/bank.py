"""A bank of attribute detectors, each a target HMM and an anti HMM."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.io.kaldi_model import Gaussians
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, Transitions, monophone_transitions
from phonerec.search.graph import free_loop
from phonerec.search.segments import best_states
from phonerec.search.viterbi import best_path

KIND, FORMAT_VERSION = "attribute detectors", 1


class DetectorScores(NamedTuple):
    llr: Floats  # frames x attributes: log p(o | target) - log p(o | anti), both in the frame's state
    state_llr: Floats  # frames x (attributes x states): the same ratio in each state
    detected: Floats  # frames x attributes: 1 where the best path is in the target model


def units_of(has_attribute: Array) -> Ints:
    """Detector a (the last axis) has the target HMM 2a + 1 and the anti HMM 2a + 2."""
    return 2 * np.arange(has_attribute.shape[-1]) + 2 - has_attribute


def segments_for_detectors(phones: Segments, membership: Array) -> Segments:
    """Each phone segment once for every detector, as an example of its target or of its anti model."""
    count = membership.shape[1]
    units = units_of(membership[phones.symbol]).ravel()
    return Segments(units, np.repeat(phones.start, count), np.repeat(phones.end, count))


@dataclass(frozen=True)
class DetectorBank:
    names: Sequence[str]
    transitions: Transitions
    gmms: Gmms
    target_share: Floats  # of the training phones, for each attribute

    @property
    def num_states(self) -> int:
        return self.gmms.num_pdfs // (2 * len(self.names))

    @property
    def units(self) -> Ints:
        return np.arange(1, 2 * len(self.names) + 1, dtype=np.int32)

    def state_llr(self, scores: Floats) -> Floats:
        """That of `evidence`, from the mixtures' scores. It needs no search."""
        by_model = scores.reshape(len(scores), len(self.names), 2, self.num_states)
        return (by_model[:, :, 0] - by_model[:, :, 1]).reshape(len(scores), self.gmms.num_pdfs // 2)

    def score(self, frames: Floats) -> DetectorScores:
        """Each detector decodes the utterance as a loop of its two models, which fixes its state sequence."""
        scores, hmms = self.gmms.score(frames), self.transitions.hmms
        states = np.empty((len(frames), len(self.names)), np.int32)
        for index, share in enumerate(self.target_share.tolist()):
            target, anti = 2 * index + 1, 2 * index + 2
            path = best_path(free_loop((target, anti), (np.log(share), np.log1p(-share))), hmms, scores)
            too_short = Segments(np.array([anti]), np.array([0]), np.array([len(frames)]))
            states[:, index] = best_states(hmms, scores, path.segments if path else too_short)[1]
        flat, firsts = self.state_llr(scores), self.num_states * np.arange(len(self.names))
        llr = np.take_along_axis(flat, firsts + states % self.num_states, axis=1)
        return DetectorScores(llr, flat, float32(states // self.num_states % 2 == 0))

    def to_arrays(self) -> Arrays:
        arrays = {"names": np.array(self.names), "target_share": self.target_share}
        arrays["transition_log_probs"] = self.transitions.model.log_probs
        return arrays | nest("gmms", self.gmms.gaussians._asdict())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "DetectorBank":
        names, gmms = arrays["names"].tolist(), Gmms(Gaussians(**unnest("gmms", arrays)))
        model = monophone_transitions(2 * len(names), gmms.num_pdfs // max(2 * len(names), 1)).model
        log_probs = arrays["transition_log_probs"].reshape(model.log_probs.shape)
        transitions = Transitions(model._replace(log_probs=log_probs))
        return cls(names, transitions, gmms, arrays["target_share"].reshape(len(names)))

    def save(self, path: Path) -> None:
        write_npz(path, KIND, FORMAT_VERSION, self.to_arrays())

    @classmethod
    def load(cls, path: Path) -> "DetectorBank":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)
