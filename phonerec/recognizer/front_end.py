"""The features of one utterance by an unknown speaker, in the form that each packed model reads."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.cmvn import per_utterance_cmvn
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import MelOptions, hires_options, mel_front_end, with_dither
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.npz import Arrays

_FILTERBANK_OF = {"fbank": "fbank", "mfcc": "fbank", "hires": "hires"}  # PLP has a front end of its own


class Inputs(NamedTuple):
    """What a model reads. The fields' names are keys of model.npz."""

    features: str  # fbank, hires, mfcc or plp
    norm_vars: bool
    delta_order: int

    def to_arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Inputs":
        return cls(*(arrays[name].item() for name in cls._fields))


class UtteranceFeatures:
    """Call it for a model's input, frames x dim. Each kind of features is computed once, on first use.

    CMVN is per utterance until `occupancy` is set. From then on it is the speaker's, as far as `estimators`,
    which are by kind of features, can estimate it.
    """

    def __init__(
        self,
        samples: Floats,
        options: MelOptions,
        estimators: Mapping[str, CmvnEstimator],
        expected: Collection[Inputs],
    ) -> None:
        """The inputs that are `expected` share one FFT. Any other can be had too, at the price of another."""
        self._samples = samples
        self._options = options
        self._estimators = estimators
        self._expected_kinds = {inputs.features for inputs in expected}
        self._raw: dict[str, Floats] = {}
        self.occupancy: Floats | None = None  # each HMM state's share of the frames

    def _compute_filterbanks(self, kind: str) -> None:
        """The filterbank of `kind`, and those that the expected inputs still lack."""
        needed = {_FILTERBANK_OF.get(name) for name in (kind, *self._expected_kinds)} - self._raw.keys()
        options = {"fbank": self._options, "hires": hires_options(self._options)}
        banks = {name: mel_front_end(options[name]) for name in options if name in needed}
        dithered = with_dither(self._samples, self._options.dither, 0)
        log_bands = banks[kind].shared_log_bands(dithered, list(banks.values()))
        self._raw.update(zip(banks, log_bands, strict=True))

    def _unnormalised(self, kind: str) -> Floats:
        if kind not in self._raw:
            if kind == "mfcc":
                self._raw[kind] = mel_front_end(self._options).mfcc(self._unnormalised("fbank"))
            elif kind == "plp":
                self._raw[kind] = PlpFrontEnd(self._options).plp(self._samples)
            else:
                self._compute_filterbanks(kind)
        return self._raw[kind]

    def __call__(self, inputs: Inputs) -> Floats:
        frames = self._unnormalised(inputs.features)
        estimator = self._estimators.get(inputs.features)
        if estimator and self.occupancy is not None:
            frames = estimator.normalised(frames, self.occupancy, inputs.norm_vars)
        else:
            frames = per_utterance_cmvn(frames, inputs.norm_vars)
        return add_deltas(frames, inputs.delta_order) if inputs.delta_order else frames
