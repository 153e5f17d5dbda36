"""A speaker embedding: a linear map of an encoder's first layers and the filterbank, averaged over speech."""

from dataclasses import dataclass
from functools import cache

from phonerec.base.arrays import Floats, float32
from phonerec.encoders.identity import Identity
from phonerec.io.npz import Arrays, StoredModel
from phonerec.shipped import VOICES


@dataclass(frozen=True)
class VoiceEmbedding(StoredModel):
    """It has a map for wide-band speech, and then one for the telephone's.

    Within one voice, a second's mean has about unit variance in each dimension.
    """

    KIND = "speaker embedding"

    encoder: Identity
    means: Floats  # 2 x the columns of `Encoder.rows`
    projections: Floats  # 2 x those columns x dimensions

    def of_rows(self, rows: Floats, is_narrow: bool) -> Floats:
        return (rows - self.means[int(is_narrow)]) @ self.projections[int(is_narrow)]

    def to_arrays(self) -> Arrays:
        return self.encoder.to_arrays() | {"means": self.means, "projections": self.projections}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "VoiceEmbedding":
        return cls(Identity.from_arrays(arrays), float32(arrays["means"]), float32(arrays["projections"]))


@cache
def shipped_embedding() -> VoiceEmbedding:
    return VoiceEmbedding.load(VOICES)
