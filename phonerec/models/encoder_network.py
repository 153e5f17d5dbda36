"""A time-delay network on a pretrained encoder's vectors, with filterbanks beside them for sharp times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.encoders.encoder import BANDS, FRAMES_PER_ROW, as_frames
from phonerec.encoders.identity import Identity
from phonerec.io.npz import Arrays, StoredModel
from phonerec.models.tdnn import STRIDE, Tdnn


@dataclass(frozen=True)
class EncoderNetwork(StoredModel):
    """Its inputs are normalised by fixed statistics, so it needs none of a speaker or an utterance."""

    KIND = "network on an encoder"
    FORMAT_VERSION = 2  # version 1 names its encoder by a checksum alone

    encoder: Identity
    mean: Floats  # of each column of `Encoder.rows` in the training set
    scale: Floats
    tdnn: Tdnn

    @classmethod
    def initial(
        cls,
        encoder: Identity,
        sample: Floats,
        width: int,
        dilations: Sequence[int],
        log_priors: Floats,
        rng: np.random.Generator,
    ) -> "EncoderNetwork":
        """`sample` is some of the training set's rows."""
        pooled = sample.shape[1] - FRAMES_PER_ROW * BANDS
        tdnn = Tdnn.initial(pooled + BANDS, width, dilations, log_priors, 0, rng, pooled)
        deviations = np.maximum(sample.std(axis=0, dtype=np.float64), 1e-3)
        return cls(encoder, float32(sample.mean(axis=0, dtype=np.float64)), float32(1 / deviations), tdnn)

    @property
    def log_priors(self) -> Floats:
        return self.tdnn.log_priors

    def frames(self, rows: Floats, count: int) -> Floats:
        """The input of `score`: `count` normalised frames of 10 ms, from `Encoder.rows`."""
        return as_frames((rows - self.mean) * self.scale, count)

    def score(self, frames: Floats) -> Floats:
        """Log posteriors of the states, frames x pdfs."""
        return self.tdnn.score(frames)

    def with_states(self, states: Ints) -> "EncoderNetwork":
        """For another phone set, whose states are these of ours. One may stand several times."""
        tdnn = self.tdnn
        columns = (np.arange(STRIDE)[:, None] * len(tdnn.log_priors) + states).ravel()
        shares = np.log(np.bincount(states)[states])
        log_priors = tdnn.log_priors[states] - shares
        outputs = replace(
            tdnn,
            weights=[*tdnn.weights[:-1], float32(tdnn.weights[-1][:, columns])],
            norms=[*tdnn.norms[:-1], float32(tdnn.norms[-1][columns] - np.tile(shares, STRIDE))],
            log_priors=float32(log_priors - np.logaddexp.reduce(log_priors)),
        )
        return replace(self, tdnn=outputs)

    def with_priors(self, log_priors: Floats) -> "EncoderNetwork":
        """The same scaled likelihoods, as posteriors under other priors."""
        tdnn = self.tdnn
        biases = float32(tdnn.norms[-1] + np.tile(log_priors - tdnn.log_priors, STRIDE))
        return replace(
            self, tdnn=replace(tdnn, norms=[*tdnn.norms[:-1], biases], log_priors=float32(log_priors))
        )

    def with_outputs_of(self, other: "EncoderNetwork") -> "EncoderNetwork":
        """With those after its own. The two have the same hidden layers."""
        tdnns = self.tdnn, other.tdnn
        layers = [
            np.vstack([one.weights[-1], one.norms[-1]]).reshape(one.width + 1, STRIDE, -1) for one in tdnns
        ]
        layer = np.concatenate(layers, axis=2).reshape(self.tdnn.width + 1, -1)
        tdnn = replace(
            self.tdnn,
            weights=[*self.tdnn.weights[:-1], float32(layer[:-1])],
            norms=[*self.tdnn.norms[:-1], float32(layer[-1])],
            log_priors=np.concatenate([one.log_priors for one in tdnns]),
        )
        return replace(self, tdnn=tdnn)

    def to_arrays(self) -> Arrays:
        return self.tdnn.to_arrays() | self.encoder.to_arrays() | {"mean": self.mean, "scale": self.scale}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "EncoderNetwork":
        tdnn, encoder = Tdnn.from_arrays(arrays), Identity.from_arrays(arrays)
        columns = tdnn.pooled + FRAMES_PER_ROW * BANDS
        mean, scale = (float32(arrays[name]).reshape(columns) for name in ("mean", "scale"))
        return cls(encoder, mean, scale, tdnn)
