"""A packed model's attribute detectors, and its rescoring models as knowledge sources."""

from collections.abc import Callable
from typing import NamedTuple

from phonerec.base.arrays import Floats, float32
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.merger import ArcScoreOptions, Merger
from phonerec.detectors.plrm import Plrm, PlrmSource
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.models.stc import Stc
from phonerec.models.transitions import duration_transitions, monophone_transitions
from phonerec.posteriors.distributions import floored_log
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recognizer.front_end import Inputs
from phonerec.search.rescoring import FrameSource, KnowledgeSource

SourceOf = Callable[[Floats], KnowledgeSource]  # given an utterance's features, frames x dim


class AttributeDetectors(NamedTuple):
    bank: DetectorBank
    inputs: Inputs

    def to_arrays(self) -> Arrays:
        return nest("detectors", self.bank.to_arrays()) | nest("detector_inputs", self.inputs.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "AttributeDetectors":
        bank = DetectorBank.from_arrays(unnest("detectors", arrays))
        return cls(bank, Inputs.from_arrays(unnest("detector_inputs", arrays)))


def _stc(arrays: Arrays, num_phones: int, _: DetectorBank) -> SourceOf:
    stc = Stc.from_arrays(unnest("model", arrays))
    hmms = monophone_transitions(num_phones, len(stc.log_priors) // num_phones).hmms
    return lambda frames: FrameSource(hmms, stc.score(frames))


def _merger(arrays: Arrays, _: int, bank: DetectorBank) -> SourceOf:
    merger = Merger.from_arrays(unnest("model", arrays))

    def source_of(frames: Floats) -> KnowledgeSource:
        if merger.inputs == "llr":
            frames = bank.score(frames).llr
        elif merger.inputs == "state_llr":
            frames = bank.state_llr(bank.gmms.score(frames))
        return merger.source(merger.score(frames), ArcScoreOptions())

    return source_of


def _plrm(arrays: Arrays, *_: object) -> SourceOf:
    model = Plrm.from_arrays(unnest("model", arrays))
    return lambda frames: PlrmSource(model, frames, ArcScoreOptions(length_power=1.0))


def _enhanced_posteriors(arrays: Arrays, num_phones: int, _: DetectorBank) -> SourceOf:
    regular = PhoneNetworks.from_arrays(unnest("regular", arrays))
    enhancer = PhoneNetworks.from_arrays(unnest("model", arrays))
    hmms = duration_transitions(num_phones, 1).hmms

    def source_of(frames: Floats) -> KnowledgeSource:
        posteriors = enhancer.posteriors(regular.posteriors(frames))
        return FrameSource(hmms, float32(floored_log(posteriors)))

    return source_of


_BUILDERS: dict[str, Callable[[Arrays, int, DetectorBank], SourceOf]] = {
    "stc": _stc,
    "merger": _merger,
    "plrm": _plrm,
    "posteriors": _enhanced_posteriors,
}


class PackedSource:
    def __init__(self, kind: str, arrays: Arrays, num_phones: int, detectors: DetectorBank) -> None:
        """`arrays` are the model's, as its final.npz has them, under `model`, and its `inputs`."""
        self.arrays, self.inputs = arrays, Inputs.from_arrays(unnest("inputs", arrays))
        self.source_of = _BUILDERS[kind](arrays, num_phones, detectors)
