"""One utterance of an unknown speaker as every model takes it, and the packed models as knowledge sources."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.merger import ArcScoreOptions, Merger
from phonerec.detectors.plrm import Plrm, PlrmSource
from phonerec.features.cmvn import normalised_alone
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import MelOptions, hires_options, mel_front_end, with_dither
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.npz import Arrays, unnest
from phonerec.models.stc import Stc
from phonerec.models.transitions import duration_transitions, monophone_transitions
from phonerec.posteriors.distributions import floored_log
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.search.rescoring import FrameSource, KnowledgeSource


class Inputs(NamedTuple):
    features: str
    norm_vars: bool
    delta_order: int

    def to_arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Inputs":
        return cls(*(arrays[name].item() for name in cls._fields))


class Utterance:
    """Call it for the features that a model takes. Its own mean normalises them, until `shares` is set."""

    def __init__(self, samples: Floats, options: MelOptions, guesses: Mapping[str, CmvnEstimator]) -> None:
        self._samples, self._options, self._guesses = samples, options, guesses
        self._raw: dict[str, Floats] = {}
        self.shares: Floats | None = None  # of the frames, for each state

    def _features(self, kind: str) -> Floats:
        if kind not in self._raw:
            if kind == "mfcc":
                self._raw[kind] = mel_front_end(self._options).mfcc(self._features("fbank"))
            elif kind == "plp":
                self._raw[kind] = PlpFrontEnd(self._options).plp(self._samples)
            else:
                banks = [mel_front_end(own) for own in (self._options, hires_options(self._options))]
                dithered = with_dither(self._samples, self._options.dither, 0)
                self._raw["fbank"], self._raw["hires"] = banks[0].shared_log_bands(dithered, banks)
        return self._raw[kind]

    def __call__(self, inputs: Inputs) -> Floats:
        frames, guess = self._features(inputs.features), self._guesses.get(inputs.features)
        if guess and self.shares is not None:
            frames = guess.normalised(frames, self.shares, inputs.norm_vars)
        else:
            frames = normalised_alone(frames, inputs.norm_vars)
        return add_deltas(frames, inputs.delta_order) if inputs.delta_order else frames


PackedSource = Callable[[Utterance], KnowledgeSource]


def _stc(arrays: Arrays, inputs: Inputs, num_phones: int) -> PackedSource:
    stc = Stc.from_arrays(unnest("model", arrays))
    hmms = monophone_transitions(num_phones, len(stc.log_priors) // num_phones).hmms
    return lambda utterance: FrameSource(hmms, stc.score(utterance(inputs)))


def _merger(arrays: Arrays, inputs: Inputs, _: int) -> PackedSource:
    bank, merger = (
        DetectorBank.from_arrays(unnest("detectors", arrays)),
        Merger.from_arrays(unnest("model", arrays)),
    )

    def source(utterance: Utterance) -> KnowledgeSource:
        frames = utterance(inputs)
        ratios = bank.score(frames).llr if merger.inputs == "llr" else bank.state_llr(bank.gmms.score(frames))
        return merger.source(merger.score(ratios), ArcScoreOptions())

    return source


def _plrm(arrays: Arrays, inputs: Inputs, _: int) -> PackedSource:
    model = Plrm.from_arrays(unnest("model", arrays))
    return lambda utterance: PlrmSource(model, utterance(inputs), ArcScoreOptions(length_power=1.0))


def _posteriors(arrays: Arrays, inputs: Inputs, num_phones: int) -> PackedSource:
    first, second = (PhoneNetworks.from_arrays(unnest(name, arrays)) for name in ("regular", "model"))
    hmms = duration_transitions(num_phones, 1).hmms
    return lambda utterance: FrameSource(
        hmms, float32(floored_log(second.posteriors(first.posteriors(utterance(inputs)))))
    )


_BUILDERS = {"stc": _stc, "merger": _merger, "plrm": _plrm, "posteriors": _posteriors}


def packed_source(kind: str, arrays: Arrays, num_phones: int) -> PackedSource:
    return _BUILDERS[kind](arrays, Inputs.from_arrays(unnest("inputs", arrays)), num_phones)
