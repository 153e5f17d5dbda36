"""Recognising phones, or words: a first pass and what rescores it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, float64, int32, unpaired
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.lang.grammar import Grammar
from phonerec.search.lattice import Weights
from phonerec.search.scored_lattice import CombinationWeights, ExpansionOptions
from phonerec.search.viterbi import LatticeOptions


def plain_arrays(options: object) -> Arrays:
    """Of a dataclass of numbers."""
    return {name: np.array(value) for name, value in vars(options).items()}


def plain_values(arrays: Arrays) -> dict[str, Any]:
    return {name: value.item() for name, value in arrays.items()}


def _grammar(arrays: Arrays) -> Grammar:
    """A kernel checks no index."""
    keys, target, weight, back_off, paid = (arrays[name].reshape(-1) for name in Grammar._fields)
    grammar = Grammar(keys.astype(np.int64), int32(target), float64(weight), int32(back_off), float64(paid))
    states = np.concatenate([unpaired(grammar.keys)[0], grammar.target, np.maximum(grammar.back_off, 0)])
    if not (
        len(keys) == len(target) == len(weight)
        and 0 <= states.min() <= states.max() < len(back_off) == len(paid)
    ):
        raise ValueError("an n-gram does not fit together")
    return grammar


@dataclass(frozen=True)
class Task:
    symbols: list[str]  # by label
    ngram: Grammar
    silence_probability: float
    prior_weight: float
    weights: Weights
    lattice: LatticeOptions
    longer_ngram: Grammar
    expansion: ExpansionOptions
    sources: list[str]
    mix: CombinationWeights
    confidence: Floats

    def to_arrays(self) -> Arrays:
        arrays = {
            name: np.array(getattr(self, name))
            for name in ("symbols", "silence_probability", "prior_weight", "weights", "confidence")
        }
        arrays |= {
            "sources": np.array(self.sources, str),
            **nest("mix", {name: np.array(own) for name, own in self.mix._asdict().items()}),
        }
        arrays |= nest("ngram", self.ngram._asdict()) | nest("longer_ngram", self.longer_ngram._asdict())
        return (
            arrays
            | nest("lattice", plain_arrays(self.lattice))
            | nest("expansion", plain_arrays(self.expansion))
        )

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Task":
        sources, mix = arrays["sources"].tolist(), unnest("mix", arrays)
        return cls(
            arrays["symbols"].tolist(),
            _grammar(unnest("ngram", arrays)),
            float(arrays["silence_probability"]),
            float(arrays["prior_weight"]),
            Weights(*arrays["weights"].tolist()),
            LatticeOptions(**plain_values(unnest("lattice", arrays))),
            _grammar(unnest("longer_ngram", arrays)),
            ExpansionOptions(**plain_values(unnest("expansion", arrays))),
            sources,
            CombinationWeights(
                tuple(mix["sources"].reshape(len(sources)).tolist()),
                float(mix["ngram_share"]),
                Weights(*mix["weights"].tolist()),
            ),
            arrays["confidence"].reshape(4),
        )
