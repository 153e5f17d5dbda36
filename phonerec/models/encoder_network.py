"""A time-delay network on a pretrained encoder's vectors, with filterbanks beside them for sharp times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.encoders.encoder import BANDS, FRAMES_PER_ROW, Encoder, as_frames
from phonerec.encoders.identity import Identity
from phonerec.io.npz import Arrays, StoredModel
from phonerec.models.tdnn import STRIDE, Head, Tdnn


@dataclass(frozen=True)
class EncoderNetwork(StoredModel):
    """Its inputs are normalised by fixed statistics, so it needs none of a speaker or an utterance."""

    KIND = "network on an encoder"
    FORMAT_VERSION = 3  # version 1 names its encoder by a checksum alone, and 3 adds `pads`

    encoder: Identity
    mean: Floats  # of each column of `Encoder.rows` in the training set
    scale: Floats
    tdnn: Tdnn
    pads: bool = False  # whether it reads `Encoder.padded_rows`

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

    def rows(self, encoder: Encoder, samples: Floats) -> Floats:
        return encoder.padded_rows(samples) if self.pads else encoder.rows(samples)

    def frames(self, rows: Floats, count: int) -> Floats:
        """The input of `score`: `count` normalised frames of 10 ms, from `Encoder.rows`."""
        return as_frames((rows - self.mean) * self.scale, count)

    def score(self, frames: Floats) -> Floats:
        """Log posteriors of the states, frames x pdfs."""
        return self.tdnn.score(frames)

    def with_head(self, head: Head) -> "EncoderNetwork":
        return replace(self, tdnn=self.tdnn.with_head(head))

    def with_states(self, states: Ints) -> "EncoderNetwork":
        """For another phone set, whose states are these of ours. One may stand several times."""
        return self.with_head(self.tdnn.head.with_states(states))

    def with_priors(self, log_priors: Floats) -> "EncoderNetwork":
        """The same scaled likelihoods, as posteriors under other priors."""
        head = self.tdnn.head
        biases = float32(head.biases + np.tile(log_priors - head.log_priors, STRIDE))
        return self.with_head(Head(head.weights, biases, float32(log_priors)))

    def with_outputs_of(self, other: "EncoderNetwork") -> "EncoderNetwork":
        """With those after its own. The two have the same hidden layers."""
        return self.with_head(Head.joined([self.tdnn.head, other.tdnn.head]))

    def to_arrays(self) -> Arrays:
        arrays = self.tdnn.to_arrays() | self.encoder.to_arrays() | {"mean": self.mean, "scale": self.scale}
        return arrays | ({"pads": np.array(True)} if self.pads else {})

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "EncoderNetwork":
        tdnn, encoder = Tdnn.from_arrays(arrays), Identity.from_arrays(arrays)
        columns = tdnn.pooled + FRAMES_PER_ROW * BANDS
        mean, scale = (float32(arrays[name]).reshape(columns) for name in ("mean", "scale"))
        return cls(encoder, mean, scale, tdnn, "pads" in arrays)
