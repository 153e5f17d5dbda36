"""What a packed model holds for the phones as spoken."""

from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.lang.grammar import Grammar
from phonerec.lang.state_attributes import STATES
from phonerec.models.tdnn import Head
from phonerec.recognizer.task import checked_grammar

FILE = "narrow.npz"  # in a system's folder
STRESSES = 3


@dataclass(frozen=True)
class NarrowParts(StoredModel):
    """Two more heads for the model's network, with what the first needs to be decoded."""

    KIND = "narrow phones"

    names: list[str]  # by id. The dictionary's phones come first, with the ids that they have in the model
    ipa: list[str]
    rules: list[str]  # the lines of their table
    head: Head
    stress: Head
    log_probs: Floats  # of the HMMs' transitions
    bigram: Grammar
    longer_ngram: Grammar

    def to_arrays(self) -> Arrays:
        arrays = {name: np.array(getattr(self, name)) for name in ("names", "ipa", "rules", "log_probs")}
        for name in "head", "stress", "bigram", "longer_ngram":
            arrays |= nest(name, getattr(self, name)._asdict())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "NarrowParts":
        names, width = arrays["names"].tolist(), len(arrays["head.weights"])
        return cls(
            names,
            arrays["ipa"].reshape(len(names)).tolist(),
            arrays["rules"].tolist(),
            Head.from_arrays(unnest("head", arrays), width, STATES * (len(names) - 1)),
            Head.from_arrays(unnest("stress", arrays), width, STRESSES),
            float32(arrays["log_probs"]),
            *(checked_grammar(unnest(name, arrays)) for name in ("bigram", "longer_ngram")),
        )
